/* How first-order changes pass an event: Aizerman and Gantmacher's saltation matrix. The changes
 * move with the flow to the shifted time of the event, jump there, and flow back in the new mode.
 */
#ifndef LCS_NONLINEAR_SALTATION_H
#define LCS_NONLINEAR_SALTATION_H

#include "nonlinear/variation.h"

/* Impacts in turn, each a row of every array. */
typedef struct {
    long count;
    const lcs_side *sides;
    const double *before, *impulse; /* x, and for each pair */
} lcs_impacts;

/* The passage from one mode to another, at the time of the variation's flow. */
typedef struct {
    const lcs_side *before, *after;
    lcs_impacts impacts;
    int guard;         /* the pair whose unknown sets the time, or -1 if that is fixed */
    const bool *taken; /* the pairs whose impulses count */
} lcs_passage;

typedef struct {
    lcs_variation *variation;
    lcs_mat rate;   /* one row */
    lcs_mat speeds; /* a row for each direction, and a column for each pair */
    lcs_side *sides;
    double *impulse, *restitution;
} lcs_saltation;

/* The caller checks the arena. */
lcs_saltation lcs_saltation_take(lcs_arena *arena, lcs_variation *variation);

/* Solve the flow's jet at its point in another mode, and copy the rates. */
lcs_status lcs_saltation_place(const lcs_saltation *saltation, const lcs_side *sides);

/* With the jet so placed, find how the time at which a pair's unknown has its value changes. */
void lcs_saltation_delay(const lcs_saltation *saltation, int pair, double *delay);

/* Carry dx and the flow's point through a passage, and set `delay` as above, or to zero. Returns
 * LCS_SINGULAR or LCS_UNDEFINED if one of its modes has no motion. */
lcs_status lcs_saltation_pass(const lcs_saltation *saltation, lcs_passage passage, double *delay);

#endif
