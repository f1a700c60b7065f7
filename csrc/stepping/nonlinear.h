/* A fixed-step run of a traced model: the theta method of nonlinear_theta.h, or the scheme of
 * hamiltonian.h if the model has restitution. */
#ifndef LCS_STEPPING_NONLINEAR_H
#define LCS_STEPPING_NONLINEAR_H

#include "nonlinear/model.h"
#include "stepping/driver.h"

/* All arrays are borrowed. */
typedef struct {
    double theta, gamma; /* a mechanical model ignores gamma */
    const double *x0;
    const double *u0;        /* if it is NULL, the first step has gamma = 1 */
    const int32_t *ordering; /* of x and u together, that makes their Jacobian a band; or NULL */
} lcs_traced_settings;

/* As lcs_stepping_run, except that the output stays empty if the run cannot begin. `leap` is the
 * time at which the first step began whose solution lay beyond a fold, or NaN. */
lcs_status lcs_stepping_nonlinear(lcs_context *context, const lcs_nonlinear_model *model,
                                  const lcs_traced_settings *settings, const lcs_step_plan *plan,
                                  lcs_step_output *output, double *leap);

#endif
