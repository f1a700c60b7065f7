/* The event-driven simulation of a nonlinear model, and the mode that it selects at a point. */
#ifndef LCS_NONLINEAR_SIMULATE_H
#define LCS_NONLINEAR_SIMULATE_H

#include "hybrid/loop.h"
#include "nonlinear/model.h"

/* As lcs_hybrid_run, without breakpoints. `x` holds the initial state, and gets the final one. */
lcs_status lcs_nonlinear_simulate(lcs_context *context, const lcs_nonlinear_model *model,
                                  const lcs_run_settings *settings, double *x, lcs_record *record,
                                  lcs_run_info *info);

/* Select the mode at (t, x), where no jump may be needed. Row j of `terms`, for j up to `order` <=
 * LCS_MAX_DEGREE, gets the Taylor coefficients of x, u and y, with ties as zeros. */
lcs_status lcs_nonlinear_expand(lcs_context *context, const lcs_nonlinear_model *model, double t,
                                const double *x, int order, lcs_side *sides, double *terms);

#endif
