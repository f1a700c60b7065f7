/* The self-check of a linear run: whether a state obeys the law of every pair in its mode.
 *
 * It shares nothing with the step that led to the state. The active u come from the state itself,
 * not from the series or the stiffness split, and y comes from the plant's own equations, not from
 * the cached mode. The tolerance is a share of the largest state of the run so far, so it does not
 * depend on the propagated sizes or on the width of ties. */
#ifndef LCS_LINEAR_CHECK_H
#define LCS_LINEAR_CHECK_H

#include "linear/flow.h"

typedef struct {
    const lcs_flow *flow;
    lcs_operator on_state, on_input; /* y = on_state z + on_input u */
    bool has_feedthrough;
    bool drifted;  /* the last check passed a y of the wrong sign */
    double peak;   /* the largest state so far */
    double *scale; /* what stands for the size of each state: the peak, or see derivatives.h */
    lcs_sized u, y, through; /* scratch; the last is on_input u */
} lcs_checker;

lcs_status lcs_checker_open(lcs_arena *arena, const lcs_flow *flow, lcs_checker *checker);

/* Raise the peak to the moduli of the components of z. */
void lcs_checker_note(lcs_checker *checker, const double *z);

/* A pair whose law the flow's state breaks on the given sides, which are its mode's; or -1. */
int lcs_checker_find_fault(lcs_checker *checker, const lcs_side *sides);

#endif
