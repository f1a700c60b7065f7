#include "stepping/nonlinear_theta.h"

#include "linalg/rounding.h"

/* Shares of an interval, or distances from its one end, at which to look for the domain of u. */
static const double INSIDE[] = {0.5, 0x1p-10, 0x1p-30, 1 - 0x1p-10, 0x1p10, 0x1p30};

void lcs_traced_step_place(const lcs_traced_step *traced, const lcs_values *values,
                           lcs_node_list list, double t, const double *x, const double *u)
{
    const lcs_nonlinear_model *model = traced->model;
    values->value[LCS_TIME_NODE] = t;
    lcs_vec_copy(values->value + LCS_FIRST_STATE_NODE, x, model->n);
    lcs_vec_copy(values->value + lcs_input_node(model, 0), u, model->k);
    for (int i = 0; i < model->tape.inputs; i++) { values->size[i] = fabs(values->value[i]); }
    lcs_values_compute(values, list);
}

static void add_rates(const lcs_nonlinear_model *model, const lcs_values *values, double weight,
                      lcs_sized f)
{
    for (int i = 0; i < model->n && weight != 0; i++) {
        f.value[i] -= weight * values->value[model->rate[i]];
        f.size[i] += fabs(weight) * values->size[model->rate[i]];
    }
}

static double law_sign(const lcs_nonlinear_model *model)
{ return model->restitution ? model->direction : 1; }

static void evaluate(void *self, const double *z, lcs_sized f)
{
    const lcs_traced_step *traced = self;
    const lcs_nonlinear_model *model = traced->model;
    const int n = model->n;
    for (int i = 0; i < n; i++) {
        f.value[i] = (z[i] - traced->x[i]) + traced->known.value[i];
        f.size[i] = lcs_max(fabs(z[i]), fabs(traced->x[i])) + traced->known.size[i];
    }
    if (traced->weight_mixed != 0) {
        const bool old_x = traced->gamma > traced->theta;
        lcs_traced_step_place(traced, &traced->mixed, traced->rate_nodes,
                              old_x ? traced->step.t_old : traced->step.t_new,
                              old_x ? traced->x : z, old_x ? z + n : traced->u);
        add_rates(model, &traced->mixed, traced->weight_mixed, f);
    }
    lcs_traced_step_place(traced, &traced->now, traced->all_nodes, traced->step.t_new, z, z + n);
    add_rates(model, &traced->now, traced->weight_now, f);
    for (int i = 0; i < model->k; i++) {
        const int node = traced->jacobian.output[n + i];
        f.value[n + i] = law_sign(model) * traced->now.value[node] + traced->offset.value[i];
        f.size[n + i] = traced->now.size[node] + traced->offset.size[i];
    }
}

/* Add a multiple of those entries of a row whose columns are from `first` and before `end`. */
static void add_row(const lcs_jacobian *jacobian, int row, double factor, int first, int end,
                    const lcs_newton_model *matrix)
{
    for (long at = jacobian->start[row]; at < jacobian->start[row + 1]; at++) {
        const int column = jacobian->column[at];
        if (column < first || column >= end) { continue; }
        *lcs_newton_entry(matrix, row, column) += factor * jacobian->entry[at];
    }
}

static lcs_status linearize(void *self, const lcs_newton_model *matrix)
{
    const lcs_traced_step *traced = self;
    const lcs_jacobian *jacobian = &traced->jacobian;
    const int n = traced->model->n, end = n + traced->model->k, size = matrix->shape.size;
    LCS_TRY(lcs_jacobian_compute(traced->context, jacobian, &traced->now, size));
    for (int i = 0; i < size; i++) {
        if (i < n) { *lcs_newton_entry(matrix, i, i) = 1; }
        const double sign = i < end ? law_sign(traced->model) : 1;
        add_row(jacobian, i, i < n ? -traced->weight_now : sign, 0, end, matrix);
    }
    if (traced->weight_mixed == 0) { return LCS_OK; }
    const bool old_x = traced->gamma > traced->theta;
    LCS_TRY(lcs_jacobian_compute(traced->context, jacobian, &traced->mixed, n));
    for (int i = 0; i < n; i++) {
        add_row(jacobian, i, -traced->weight_mixed, old_x ? n : 0, old_x ? end : n, matrix);
    }
    return LCS_OK;
}

lcs_newton_shape lcs_traced_step_shape(const lcs_traced_step *traced, int size, const int *place)
{
    const lcs_jacobian *jacobian = &traced->jacobian;
    lcs_newton_shape shape = {size, traced->model->n, place, 0, 0};
    for (int row = 0; row < size; row++) {
        for (long at = jacobian->start[row]; at < jacobian->start[row + 1]; at++) {
            lcs_newton_shape_include(&shape, row, jacobian->column[at]);
        }
    }
    return shape;
}

static lcs_status open_jacobian(lcs_arena *arena, lcs_traced_step *traced)
{
    const lcs_nonlinear_model *model = traced->model;
    const int n = model->n, k = model->k, order = model->restitution != NULL;
    int32_t *output = LCS_TAKE(arena, int32_t, n + 2 * k);
    if (!output) { return LCS_NO_MEMORY; }
    for (int i = 0; i < n; i++) { output[i] = model->rate[i]; }
    for (int i = 0; i < k; i++) {
        output[n + i] = lcs_output_node(model, i, order);
        output[n + k + i] = lcs_output_node(model, i, 0);
    }
    traced->all_nodes = lcs_nodes_needed(arena, &model->tape, output, n + 2 * k);
    traced->rate_nodes = lcs_nodes_needed(arena, &model->tape, output, n);
    traced->jacobian = (lcs_jacobian){.tape = &model->tape,
                                      .output = output,
                                      .rows = n + k + order * k,
                                      .skipped = LCS_FIRST_STATE_NODE};
    return lcs_jacobian_open(traced->context, arena, &traced->jacobian);
}

lcs_status lcs_traced_step_open(lcs_context *context, lcs_arena *arena,
                                const lcs_nonlinear_model *model, const int32_t *ordering,
                                lcs_traced_step *traced)
{
    const int n = model->n, k = model->k;
    *traced = (lcs_traced_step){.context = context, .model = model, .x = lcs_vec_take(arena, n)};
    traced->u = lcs_vec_take(arena, k);
    traced->y = lcs_vec_take(arena, k);
    traced->sides = LCS_TAKE(arena, lcs_side, k);
    traced->offset = lcs_sized_take(arena, k);
    traced->known = lcs_sized_take(arena, n);
    traced->now = lcs_values_take(arena, &model->tape);
    traced->mixed = lcs_values_take(arena, &model->tape);
    int *place = LCS_TAKE(arena, int, n + k);
    LCS_TRY(open_jacobian(arena, traced));
    for (int at = 0; at < n + k; at++) { place[ordering ? ordering[at] : at] = at; }
    const lcs_equations equations = {traced, evaluate, linearize, 20.0 * traced->all_nodes.count};
    lcs_newton_open(context, arena, equations, lcs_traced_step_shape(traced, n + k, place),
                    &traced->newton);
    if (arena->failed) { return LCS_NO_MEMORY; }
    lcs_vec_copy(traced->newton.model.lower + n, model->lower, k);
    lcs_vec_copy(traced->newton.model.upper + n, model->upper, k);
    return LCS_OK;
}

void lcs_traced_step_begin(lcs_traced_step *traced, const lcs_time_step *step)
{
    const lcs_nonlinear_model *model = traced->model;
    const double dt = model->direction * step->length;
    const double now = dt * lcs_min(traced->theta, traced->gamma);
    const double mixed = dt * fabs(traced->gamma - traced->theta);
    const double old = dt * (1 - lcs_max(traced->theta, traced->gamma));
    traced->newton.outdated |= now != traced->weight_now || mixed != traced->weight_mixed;
    traced->step = *step;
    traced->weight_now = now;
    traced->weight_mixed = mixed;
    lcs_sized_clear(traced->known, model->n);
    if (old == 0) { return; }
    lcs_traced_step_place(traced, &traced->mixed, traced->rate_nodes, step->t_old, traced->x,
                          traced->u);
    add_rates(model, &traced->mixed, old, traced->known);
}

/* Move the guess for u off its bounds, where a function such as log u is not defined. */
static bool enter_domain(lcs_newton *newton)
{
    const lcs_newton_model *model = &newton->model;
    if (lcs_newton_evaluate(newton)) { return false; }
    for (size_t trial = 0; trial < sizeof INSIDE / sizeof *INSIDE; trial++) {
        for (int i = model->shape.states; i < model->shape.size; i++) {
            const double low = model->lower[i], high = model->upper[i], share = INSIDE[trial];
            if (isfinite(high - low)) {
                newton->z[i] = low + lcs_min(share, 1) * (high - low);
            } else {
                newton->z[i] = isfinite(high) ? high - share : share + (isfinite(low) ? low : 0);
            }
        }
        if (lcs_newton_evaluate(newton)) { return true; }
    }
    return false;
}

lcs_status lcs_traced_step_solve(lcs_traced_step *traced)
{
    lcs_newton *newton = &traced->newton;
    lcs_vec_copy(newton->z, traced->x, traced->model->n);
    lcs_vec_copy(newton->z + traced->model->n, traced->u, traced->model->k);
    const lcs_status status = lcs_newton_solve(newton);
    return status == LCS_UNDEFINED && enter_domain(newton) ? lcs_newton_solve(newton) : status;
}

void lcs_traced_step_accept(lcs_traced_step *traced, const lcs_newton *newton)
{
    const lcs_nonlinear_model *model = traced->model;
    lcs_vec_copy(traced->x, newton->z, model->n);
    for (int i = 0; i < model->k; i++) {
        traced->u[i] = newton->z[model->n + i];
        traced->y[i] = traced->now.value[lcs_output_node(model, i, 0)];
        traced->sides[i] = lcs_newton_side(newton, model->n + i);
    }
}
