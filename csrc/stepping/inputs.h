/* The inputs and the bounds of a linear model at the points of a plan, one point after the other.
 *
 * v is as accurate at the last point as at the first, wherever the breakpoints fall. One that is
 * within rounding of a point counts as lying on it, and there v has two values. */
#ifndef LCS_STEPPING_INPUTS_H
#define LCS_STEPPING_INPUTS_H

#include "linear/model.h"
#include "stepping/driver.h"

typedef struct {
    /* At the current point: what holds from it on, and what held up to it, in the order of the run.
     * At the start the two agree. The pointers stay fixed. */
    double *v, *v_before;
    int piece, piece_before;

    /* The rest is private. */
    const lcs_linear_model *model;
    const double *breakpoints;
    const lcs_step_plan *plan;
    int64_t point;
    double origin, next; /* where this piece and the next begin, measured from the plan's start */
    double *w;
    struct lcs_input_block *blocks;
    struct lcs_triplet *gains; /* the entries of H */
    int block_count, gain_count;
} lcs_inputs;

/* Begin at point 0. All arguments are borrowed, and `model->backward` is not read. S must be dense
 * and block diagonal, with blocks [a], [a -b; b a], and chains that have entries only just above
 * the diagonal; otherwise this returns LCS_UNDEFINED. It may also return LCS_NO_MEMORY. */
lcs_status lcs_inputs_open(lcs_arena *arena, const lcs_linear_model *model,
                           const double *breakpoints, const lcs_step_plan *plan,
                           lcs_inputs *inputs);

/* Go to the next point. Returns LCS_DIVERGED if v overflows. */
lcs_status lcs_inputs_advance(lcs_inputs *inputs);

static inline lcs_bounds lcs_inputs_bounds(const lcs_inputs *inputs, int piece)
{
    const lcs_linear_model *model = inputs->model;
    const long first = model->bounds_by_piece ? (long)piece * model->k : 0;
    return lcs_bounds_of(model->k, model->lower + first, model->upper + first);
}

#endif
