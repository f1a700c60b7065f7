/* The derivatives of a recorded nonlinear run by its initial state. */
#ifndef LCS_NONLINEAR_SENSITIVITY_H
#define LCS_NONLINEAR_SENSITIVITY_H

#include "nonlinear/saltation.h"

typedef struct {
    long events; /* at least one; see record.h for the arrays */
    const double *time, *time_low;
    const int8_t *kind;
    const lcs_side *sides;
    const double *state;

    lcs_impacts impacts;
    const int64_t *impact_event; /* ascending */
    double final_time, max_step;
} lcs_nonlinear_run;

typedef struct {
    double *state, *times; /* by rows: n of them, and one for each event */
    const char
        *doubt; /* why they may not exist, as lcsys/_results/sensitivity.py names it; or NULL */
    double doubt_time;
} lcs_nonlinear_derivatives;

/* What cannot be computed is NaN, with a doubt. Changes off the constraints that are active at the
 * start are projected on them, as by lcs_linearised_project. */
lcs_status lcs_nonlinear_sensitivity(lcs_context *context, const lcs_nonlinear_model *model,
                                     const lcs_nonlinear_run *run,
                                     lcs_nonlinear_derivatives *result);

#endif
