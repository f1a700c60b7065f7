/* A linear system in discrete time. At each point, u and y = C x + D u + F v obey the law of
 * lcp/sides.h, and the next point has x+ = A x + B u + E v. Each problem starts from the sides of
 * the last. A point counts as reached once its own problem is solved. */
#ifndef LCS_STEPPING_DISCRETE_H
#define LCS_STEPPING_DISCRETE_H

#include "lcp/box.h"
#include "linear/model.h"
#include "stepping/driver.h"

/* All arrays are borrowed. */
typedef struct {
    const lcs_linear_model *model; /* its D is not read, and its bounds are those of piece 0 */
    const double *breakpoints, *x0;
    const int32_t *ordering; /* the pair in each row and column of `d` */
    lcs_square d;
    const lcs_outside_lu *outside; /* as for lcs_box_open */
} lcs_discrete_problem;

/* As lcs_stepping_run, except that the output stays empty if the run cannot begin. Where the
 * problem of the start is not solved, that is the only point, and its u and y are NaN. */
lcs_status lcs_stepping_discrete(lcs_context *context, const lcs_discrete_problem *problem,
                                 const lcs_step_plan *plan, lcs_step_output *output);

#endif
