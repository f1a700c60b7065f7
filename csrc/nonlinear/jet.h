/* The motion of one mode at one point: u, and then the Taylor series of everything.
 *
 * The active u keep at zero the derivatives g of their y in which u first appears. Each Taylor
 * coefficient of g is affine in the same coefficient of u, with the matrix R = dg/du of the point
 * itself. So each order costs one pass with u's coefficient left out, and a correction. */
#ifndef LCS_NONLINEAR_JET_H
#define LCS_NONLINEAR_JET_H

#include "linalg/context.h"
#include "nonlinear/model.h"
#include "taylor/series.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_context *context;
    const lcs_nonlinear_model *model;
    lcs_values values;
    lcs_series series;
    lcs_node_list of_state, of_input; /* the nodes without u in them, and with it */
    bool affine;                      /* whether R is free of u */

    lcs_side *sides;
    int *active, actives;
    bool compiled;   /* the series, for this mode */
    int program;     /* counts the compilations */
    lcs_mat inverse; /* of R, on the active pairs */

    double *change; /* of each node, for a change of u */
    lcs_mat work;
    int *order, *outputs;
} lcs_jet;

/* The caller checks the arena. */
void lcs_jet_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                  lcs_jet *jet);

/* x and u at the point. They can be read and written in place. */
static inline lcs_sized lcs_jet_state(const lcs_jet *jet)
{
    return (lcs_sized){jet->values.value + LCS_FIRST_STATE_NODE,
                       jet->values.size + LCS_FIRST_STATE_NODE};
}

static inline double *lcs_jet_input(const lcs_jet *jet)
{ return jet->values.value + lcs_input_node(jet->model, 0); }

/* Move to a point, and evaluate all that is free of u; or do the latter after x has been changed.
 */
void lcs_jet_place(lcs_jet *jet, double t, lcs_sized x);
void lcs_jet_update(lcs_jet *jet);

/* The sign of the j-th derivative of y[pair] in the time of the run, below its relative degree. */
int lcs_jet_output_sign(const lcs_jet *jet, int pair, int j, double tolerance);

/* Choose the mode, with a guess at the active u, which is kept within the bounds. */
void lcs_jet_hold(lcs_jet *jet, const lcs_side *sides, const double *guess);

/* Solve for the active u by Newton's method. Returns LCS_SINGULAR if R is, or no root is found, and
 * LCS_UNDEFINED if the rates or the outputs are not finite. */
lcs_status lcs_jet_solve(lcs_jet *jet);

/* Set `change` to the first-order effect of a change in the u of some pairs. */
void lcs_jet_push(const lcs_jet *jet, const int *pairs, const double *changes, int count);

/* In a solved jet, give every node in `size` the size that follows from those of t, x and the
 * constants there. With `rounded`, each node adds its own modulus. */
void lcs_jet_spread_sizes(const lcs_jet *jet, bool rounded, double *size);

/* Make the program of the series that of the mode, if it is not. */
void lcs_jet_compile(lcs_jet *jet);

/* After a solve, compute order p of the series in (time of the run) / `unit`, for p = 1, 2, ... in
 * turn; with `sized`, their sizes too. */
lcs_status lcs_jet_extend(lcs_jet *jet, int p, double unit, bool sized);
/* The same for all orders from 1 to `order`. */
lcs_status lcs_jet_expand(lcs_jet *jet, int order, double unit, bool sized);

#endif
