/* The equations of one step of the theta method for a traced model. With (x, u) at the old time and
 * (x+, u+) at the new, and each f at the time of its x,
 *
 *     (x+ - x) / dt = min(theta, gamma) f(x+, u+) + (1 - max(theta, gamma)) f(x, u)
 *                     + |gamma - theta| (f(x, u+) if gamma > theta, and otherwise f(x+, u)),
 *
 * so theta weighs the new x and gamma the new u. For gamma = theta this is (75) of Schumacher,
 * "Complementarity systems in optimization". The law holds between u+ and y+, or in a mechanical
 * model between u+ and the rate of y+ plus an offset. */
#ifndef LCS_STEPPING_NONLINEAR_THETA_H
#define LCS_STEPPING_NONLINEAR_THETA_H

#include "nonlinear/model.h"
#include "stepping/driver.h"
#include "stepping/newton_solve.h"
#include "taylor/jacobian.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_context *context;
    const lcs_nonlinear_model *model;
    double theta, gamma; /* the caller's to set, also between steps */
    double *x, *u, *y;   /* after the last step that was accepted */
    lcs_side *sides;
    lcs_sized offset; /* of each pair's row; zero at first */

    lcs_newton newton; /* for (x+, u+) */
    /* The rows are f, what the law applies to, and in a mechanical model y; the columns, x and u.
     */
    lcs_jacobian jacobian;
    lcs_values now, mixed;
    lcs_node_list all_nodes, rate_nodes;
    lcs_sized known; /* the terms of each state's row that hold no unknown */
    lcs_time_step step;
    double weight_now, weight_mixed; /* with the step's length and direction */
} lcs_traced_step;

/* `ordering` lists the n + k unknowns so that the Jacobian is banded, or is NULL. */
lcs_status lcs_traced_step_open(lcs_context *context, lcs_arena *arena,
                                const lcs_nonlinear_model *model, const int32_t *ordering,
                                lcs_traced_step *traced);

/* Evaluate the nodes of a list at (t, x, u). */
void lcs_traced_step_place(const lcs_traced_step *traced, const lcs_values *values,
                           lcs_node_list list, double t, const double *x, const double *u);

/* The band of the Jacobian's first `size` rows. A problem of a larger size than n + k extends the
 * equations of `newton`, whose matrix then gets the further rows too. */
lcs_newton_shape lcs_traced_step_shape(const lcs_traced_step *traced, int size, const int *place);

/* Set up the equations of the next step. */
void lcs_traced_step_begin(lcs_traced_step *traced, const lcs_time_step *step);

/* Solve them for `newton.z`, at which `now` is then evaluated. The statuses are Newton's. */
lcs_status lcs_traced_step_solve(lcs_traced_step *traced);

/* Take x, u, y and the sides from the last solution, of these equations or of an extension. */
void lcs_traced_step_accept(lcs_traced_step *traced, const lcs_newton *newton);

#endif
