/* The exact flow of a linear mode, by Taylor series that are summed until their terms vanish in
 * rounding. A mode that wastes steps on stiffness is split as it goes. Times are the solver's. */
#ifndef LCS_LINEAR_FLOW_H
#define LCS_LINEAR_FLOW_H

#include "linear/transient.h"

typedef struct {
    lcs_context *context;
    const lcs_system *system;
    lcs_modes *modes;
    lcs_mode *mode;
    lcs_sized z;
    const bool *derivative; /* see derivatives.h */
    int depth;              /* the number of derivatives to which the sizes of z are carried */

    /* The series are those of `moving` under `motion`: z itself, or the slow part of a split. */
    lcs_motion *motion;
    lcs_sized moving;
    lcs_transients transients; /* its split is NULL while none is in use */

    /* The step, in powers of t / h. */
    double h;
    bool cut_by_rate, cut_by_patience;
    lcs_mat terms, sizes;
    lcs_sized end;   /* the sum of the terms */
    double largest;  /* of its sizes */
    int full_degree; /* that a step of full length needs */

    double plain_time; /* for which no split may be used; the caller's to set in a mode */
    long age;          /* the steps of full length since the mode was entered */
    double visit_work; /* of all steps since then */
    double split_work; /* of splitting a mode */
    lcs_sized slow, scratch, fast;
} lcs_flow;

/* The caller checks the arena. */
lcs_flow lcs_flow_take(lcs_context *context, lcs_arena *arena, lcs_modes *modes);

/* Enter a regular mode at the state z, which is on its V. Ties were broken by derivatives up to
 * `depth`, so the guards' noise must be known that far. */
void lcs_flow_begin(lcs_flow *flow, lcs_mode *mode, int depth);

/* Choose a step no longer than `limit` or `patience`, and expand the motion on it. */
lcs_status lcs_flow_expand(lcs_flow *flow, double limit, double patience);

/* z and the pairs' unknowns at `fraction` of the step. */
void lcs_flow_peek(lcs_flow *flow, double fraction, double *z, double *unknowns);

/* Move to `fraction` of the step. */
void lcs_flow_advance(lcs_flow *flow, double fraction);

#endif
