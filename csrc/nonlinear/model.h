/* x' = f(t, x, u), y = h(t, x, u), traced to a tape whose inputs are t, x and u. */
#ifndef LCS_NONLINEAR_MODEL_H
#define LCS_NONLINEAR_MODEL_H

#include "lcp/sides.h"
#include "taylor/tape.h"

/* All arrays are borrowed. */
typedef struct {
    int n, k;
    lcs_tape tape;
    const int32_t *rate; /* the nodes of f */
    /* From chain_start[i] on: the nodes of y[i] and its derivatives, up to the first that has u. */
    const int32_t *chain, *chain_start;
    const double *lower, *upper;
    const double *restitution; /* of a mechanical system, else NULL */
    bool unique;               /* no second continuation can exist */

    double direction; /* 1, or -1 to reverse time */
    double tolerance; /* on each component's error in one step */
} lcs_nonlinear_model;

enum { LCS_TIME_NODE = 0, LCS_FIRST_STATE_NODE = 1 };

static inline int lcs_input_node(const lcs_nonlinear_model *model, int pair)
{ return LCS_FIRST_STATE_NODE + model->n + pair; }

static inline int lcs_relative_degree(const lcs_nonlinear_model *model, int pair)
{ return model->chain_start[pair + 1] - model->chain_start[pair] - 1; }

/* The node of the j-th derivative of y[pair]. */
static inline int lcs_output_node(const lcs_nonlinear_model *model, int pair, int j)
{ return model->chain[model->chain_start[pair] + j]; }

/* The node that an active pair's u must keep at zero. */
static inline int lcs_equation_node(const lcs_nonlinear_model *model, int pair)
{ return lcs_output_node(model, pair, lcs_relative_degree(model, pair)); }

static inline int lcs_unknown_node(const lcs_nonlinear_model *model, int pair, lcs_side side)
{ return side == LCS_ACTIVE ? lcs_input_node(model, pair) : lcs_output_node(model, pair, 0); }

/* The share of its size by which the flow may have let a constraint drift: what wide ties leave of
 * a crossing, and the errors of some dozen steps. */
static inline double lcs_nonlinear_drift(const lcs_nonlinear_model *model)
{ return LCS_CHECK + 0x1p6 * model->tolerance; }

static inline lcs_bounds lcs_nonlinear_bounds(const lcs_nonlinear_model *model)
{ return lcs_bounds_of(model->k, model->lower, model->upper); }

#endif
