/* The self-check of a nonlinear run: whether a state obeys the law of every pair in its mode.
 *
 * It reads plain values of the functions at the state, not the series of the step. Its tolerance
 * follows from the largest modulus that each state has had, so it does not depend on the propagated
 * sizes or on the width of ties. */
#ifndef LCS_NONLINEAR_CHECK_H
#define LCS_NONLINEAR_CHECK_H

#include "nonlinear/jet.h"

typedef struct {
    double *peak;            /* of each state */
    double *u, *y;           /* the scales of each pair, as last derived from the peaks */
    double *of_node, *reach; /* scratch, for each node and each state */
    double step;             /* the longest so far */
} lcs_jet_checker;

/* The caller checks the arena. */
lcs_jet_checker lcs_jet_checker_take(lcs_arena *arena, const lcs_nonlinear_model *model);

/* Check a solved jet, after a step of the given length or none. Returns LCS_FAILED_CHECK, and
 * blames the pair, if it breaks the law of one. */
lcs_status lcs_jet_check(lcs_jet_checker *checker, const lcs_jet *jet, double step);

#endif
