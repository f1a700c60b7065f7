/* Fixed steps for linear and mechanical systems, whose difference equations the caller has written
 * as in stage.h. The known vector is s = (1, x, u if it is carried, v after the old point, v before
 * the new one), and the result is the new x and then the opening of each contact.
 *
 * For a mechanical system this is the scheme of Moreau, "Unilateral contact and dry friction in
 * finite freedom dynamics", and Jean, "The non-smooth contact dynamics method". A contact acts in a
 * step if its row of `gaps` is not positive, or if it pushed in the last step. Friction has its
 * kinetic level against the sliding of the last step, and its static level otherwise. */
#ifndef LCS_STEPPING_LINEAR_H
#define LCS_STEPPING_LINEAR_H

#include "linear/model.h"
#include "stepping/driver.h"
#include "stepping/stage.h"

typedef struct {
    const lcs_linear_model *model; /* for its sizes, inputs, bounds and surfaces */
    const double *breakpoints;
    const lcs_stage_equations *whole, *last; /* `last` is NULL unless the last step is shorter */
    const double *x0, *y0;
    const double *u0; /* NULL unless u is carried */
} lcs_linear_steps;

/* As lcs_stepping_run, except that the output stays empty if the run cannot begin. */
lcs_status lcs_stepping_linear(lcs_context *context, const lcs_linear_steps *problem,
                               const lcs_step_plan *plan, lcs_step_output *output);

#endif
