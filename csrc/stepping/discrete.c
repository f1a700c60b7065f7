#include "stepping/discrete.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"
#include "stepping/inputs.h"

typedef struct {
    lcs_context *context;
    const lcs_discrete_problem *problem;
    lcs_scheme scheme;
    lcs_inputs inputs;
    lcs_box box;
    double *x, *u, *y, *next;
    lcs_side *sides;
    double *q, *lower, *upper; /* in the order of the box */
    double work;               /* of the products in a step */
} iteration;

/* Add row i of a matrix of `width` columns, times x. */
static inline lcs_total add_row(const lcs_kernels *kernels, lcs_total sum, const lcs_source *matrix,
                                int i, int width, const double *x)
{
    if (!matrix->data) { return sum; }
    const lcs_square rows =
        matrix->indptr ? lcs_square_compressed(width, matrix->indptr, matrix->indices, matrix->data)
                       : lcs_square_dense(width, matrix->data + (long)i * width, width);
    const lcs_total row = lcs_square_apply(kernels, &rows, matrix->indptr ? i : 0, 0, x);
    return (lcs_total){sum.value + row.value, sum.size + row.size};
}

static double entries(const lcs_source *matrix, int rows, int width)
{ return matrix->indptr ? matrix->indptr[rows] : (double)rows * (matrix->data ? width : 0); }

/* Solve the problem of the state `next`, and make that the current point. */
static lcs_status settle(iteration *s)
{
    const lcs_linear_model *model = s->problem->model;
    const lcs_kernels *kernels = s->context->kernels;
    const int32_t *ordering = s->problem->ordering;
    for (int at = 0; at < model->k; at++) {
        lcs_total q = {0, 0};
        q = add_row(kernels, q, &model->C, ordering[at], model->n, s->next);
        q = add_row(kernels, q, &model->F, ordering[at], model->m, s->inputs.v);
        if (!isfinite(q.size)) { return LCS_DIVERGED; }
        /* Rounding must not decide a tie, or make the problem of a singular D infeasible. */
        s->q[at] = fabs(q.value) <= LCS_LAST_BITS * q.size ? 0 : q.value;
    }
    if (model->k > 0) {
        const lcs_bounds bounds = lcs_bounds_of(model->k, s->lower, s->upper);
        const lcs_status status = lcs_box_solve(&s->box, s->q, bounds);
        if (status != LCS_OK) { return lcs_step_failure(status, lcs_largest(s->q, model->k)); }
    }
    for (int at = 0; at < model->k; at++) {
        const lcs_side side = s->box.sides[at];
        s->u[ordering[at]] = s->box.z[at] + 0.0; /* turns -0 into 0 */
        s->y[ordering[at]] = side == LCS_ACTIVE ? 0 : s->box.w[at];
        s->sides[ordering[at]] = side;
    }
    lcs_vec_copy(s->x, s->next, model->n);
    s->scheme.modes = (size_t)s->box.factorisations;
    return LCS_OK;
}

static lcs_status step(void *self, const lcs_time_step *times)
{
    (void)times;
    iteration *s = self;
    const lcs_linear_model *model = s->problem->model;
    const lcs_kernels *kernels = s->context->kernels;
    LCS_TRY(lcs_context_charge(s->context, s->work));
    for (int i = 0; i < model->n; i++) {
        lcs_total x = {0, 0};
        x = add_row(kernels, x, &model->A, i, model->n, s->x);
        x = add_row(kernels, x, &model->B, i, model->k, s->u);
        x = add_row(kernels, x, &model->E, i, model->m, s->inputs.v);
        if (!isfinite(x.size)) { return LCS_DIVERGED; }
        s->next[i] = x.value;
    }
    LCS_TRY(lcs_inputs_advance(&s->inputs));
    return settle(s);
}

static lcs_status prepare(lcs_arena *arena, const lcs_step_plan *plan, iteration *s)
{
    const lcs_discrete_problem *problem = s->problem;
    const lcs_linear_model *model = problem->model;
    const int n = model->n, k = model->k, m = model->m;
    double **of_pairs[] = {&s->u, &s->y, &s->q, &s->lower, &s->upper};
    for (size_t v = 0; v < sizeof of_pairs / sizeof *of_pairs; v++) {
        *of_pairs[v] = lcs_vec_take(arena, k);
    }
    s->x = LCS_TAKE(arena, double, n);
    s->next = LCS_TAKE(arena, double, n);
    s->sides = LCS_TAKE(arena, lcs_side, k);
    lcs_box_open(s->context, arena, problem->d, problem->outside, &s->box);
    if (arena->failed) { return LCS_NO_MEMORY; }
    for (int at = 0; at < k; at++) {
        s->lower[at] = model->lower[problem->ordering[at]];
        s->upper[at] = model->upper[problem->ordering[at]];
        s->u[at] = s->y[at] = NAN;
        s->sides[at] = s->box.sides[at] = LCS_LOWER;
    }
    lcs_vec_copy(s->x, problem->x0, n);
    lcs_vec_copy(s->next, problem->x0, n);
    s->work = entries(&model->A, n, n) + entries(&model->B, n, k) + entries(&model->E, n, m) +
              entries(&model->C, k, n) + entries(&model->F, k, m);
    s->scheme =
        (lcs_scheme){s, n, k, s->x, s->u, s->y, s->sides, .knows_start = true, .step = step};
    LCS_TRY(lcs_inputs_open(arena, model, problem->breakpoints, plan, &s->inputs));
    return lcs_box_load(&s->box);
}

lcs_status lcs_stepping_discrete(lcs_context *context, const lcs_discrete_problem *problem,
                                 const lcs_step_plan *plan, lcs_step_output *output)
{
    lcs_arena arena = {0};
    iteration s = {.context = context, .problem = problem};
    lcs_status status = prepare(&arena, plan, &s);
    if (status == LCS_OK) {
        const lcs_status start = settle(&s);
        lcs_step_plan reachable = *plan;
        if (start != LCS_OK) {
            reachable.steps = 0;
            reachable.end = plan->start;
        }
        status = lcs_stepping_run(context, &s.scheme, &reachable, output);
        if (status == LCS_OK) { status = start; }
    }
    lcs_arena_free(&arena);
    return status;
}
