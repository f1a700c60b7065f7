#include "nonlinear/linearised.h"

lcs_linearised lcs_linearised_take(lcs_arena *arena, const lcs_nonlinear_model *model)
{
    lcs_linearised linear = {model, lcs_tangent_take(arena, &model->tape), .smooth = true};
    linear.sides = LCS_TAKE(arena, lcs_side, model->k);
    linear.outputs = LCS_TAKE(arena, int, model->n + model->k);
    linear.residual = LCS_TAKE(arena, lcs_lanes, model->k);
    linear.change = lcs_vec_take(arena, model->tape.count);
    linear.weight = lcs_vec_take(arena, model->tape.count);
    return linear;
}

void lcs_linearised_push(const lcs_linearised *linear, const lcs_jet *jet, double dt, lcs_mat dx,
                         int row)
{
    double *change = linear->change;
    lcs_vec_clear(change, linear->model->tape.inputs);
    change[LCS_TIME_NODE] = dt;
    for (int j = 0; j < dx.cols; j++) { change[LCS_FIRST_STATE_NODE + j] = LCS_AT(dx, row, j); }
    lcs_values_push(&jet->values, jet->of_state, change);
    lcs_values_push(&jet->values, jet->of_input, change);
}

void lcs_linearised_follow(const lcs_linearised *linear, const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = linear->model;
    for (int c = 0; c < jet->actives; c++) {
        const double residual = linear->change[lcs_equation_node(model, jet->active[c])];
        for (int r = 0; r < jet->actives; r++) {
            linear->change[lcs_input_node(model, jet->active[r])] -=
                LCS_AT(jet->inverse, r, c) * residual;
        }
    }
    if (jet->actives > 0) { lcs_values_push(&jet->values, jet->of_input, linear->change); }
}

/* Make the program for the mode of a jet that has been extended. */
static void compile(lcs_linearised *linear, const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = linear->model;
    lcs_tangent *tangent = &linear->tangent;
    if (linear->compiled && memcmp(linear->sides, jet->sides, (size_t)model->k) == 0) { return; }
    memcpy(linear->sides, jet->sides, (size_t)model->k);
    linear->compiled = true;
    tangent->wide = jet->context->kernels->fused;
    int count = 0;
    for (int j = 0; j < model->n; j++) {
        tangent->moves[LCS_FIRST_STATE_NODE + j] = true;
        linear->outputs[count++] = model->rate[j];
    }
    for (int i = 0; i < model->k; i++) {
        const int node = lcs_input_node(model, i);
        tangent->moves[node] = tangent->amended[node] = jet->sides[i] == LCS_ACTIVE;
        if (tangent->moves[node]) { linear->outputs[count++] = lcs_equation_node(model, i); }
    }
    lcs_tangent_compile(tangent, &jet->series, linear->outputs, count);
}

static lcs_lanes *state_terms(const lcs_linearised *linear, int j)
{ return linear->tangent.term[LCS_FIRST_STATE_NODE + j].c; }

static const lcs_lanes *rate_terms(const lcs_linearised *linear, int j)
{ return linear->tangent.term[linear->model->rate[j]].c; }

/* Compute order p of the rates from that of x. In lane l, the equation of the active pair number
 * `first` + l is made to change by 1, if `first` >= 0. */
static void extend(lcs_linearised *linear, const lcs_jet *jet, int p, int first)
{
    const lcs_nonlinear_model *model = linear->model;
    const lcs_tangent *tangent = &linear->tangent;
    for (int r = 0; r < jet->actives; r++) {
        tangent->term[lcs_input_node(model, jet->active[r])].c[p] = (lcs_lanes){0};
    }
    linear->smooth &= lcs_tangent_extend(tangent, &jet->series, p);
    for (int r = 0; r < jet->actives; r++) {
        linear->residual[r] = tangent->term[lcs_equation_node(model, jet->active[r])].c[p];
        if (first >= 0 && r >= first && r < first + LCS_LANES) {
            linear->residual[r][r - first] -= 1;
        }
    }
    for (int r = 0; r < jet->actives; r++) {
        const int node = lcs_input_node(model, jet->active[r]);
        lcs_lanes u = {0};
        for (int c = 0; c < jet->actives; c++) {
            u -= LCS_AT(jet->inverse, r, c) * linear->residual[c];
        }
        tangent->change[node] = tangent->term[node].c[p] = u;
    }
    lcs_tangent_amend(tangent, p);
}

static lcs_status charge(const lcs_linearised *linear, const lcs_jet *jet, int orders)
{
    const double each = (4.0 + orders) * linear->tangent.length + jet->actives * jet->actives;
    return lcs_context_charge(jet->context, 50 + orders * (each + linear->model->n));
}

lcs_status lcs_linearised_expand(lcs_linearised *linear, const lcs_jet *jet, double unit,
                                 lcs_mat terms)
{
    const int n = linear->model->n, ld = lcs_padded(n);
    compile(linear, jet);
    lcs_tangent_begin(&linear->tangent, &jet->series);
    for (int first = 0; first < n; first += LCS_LANES) {
        for (int j = 0; j < n; j++) {
            *state_terms(linear, j) = LCS_LANES_AT(&terms.data[first + j * ld]);
        }
        for (int p = 1; p < terms.cols; p++) {
            const double factor = linear->model->direction * unit / p;
            extend(linear, jet, p - 1, -1);
            for (int j = 0; j < n; j++) {
                state_terms(linear, j)[p] = factor * rate_terms(linear, j)[p - 1];
                LCS_LANES_AT(&LCS_AT(terms, first + j * ld, p)) = state_terms(linear, j)[p];
            }
        }
        LCS_TRY(charge(linear, jet, terms.cols));
    }
    return LCS_OK;
}

/* Replace the series v in x by A v + B w - v', where w is as `extend` says. From v = 0 that gives
 * the direction of an impulse in w, and from each such direction that of the impulse's derivative.
 */
static void bracket(lcs_linearised *linear, const lcs_jet *jet, int orders, int first, double unit)
{
    for (int p = 0; p < orders; p++) { extend(linear, jet, p, p == 0 ? first : -1); }
    for (int p = 0; p < orders; p++) {
        /* A rate may be a state's own node, so all are read before any is written. */
        for (int j = 0; j < linear->model->n; j++) {
            linear->tangent.change[LCS_FIRST_STATE_NODE + j] =
                rate_terms(linear, j)[p] -
                (p + 1) * linear->model->direction / unit * state_terms(linear, j)[p + 1];
        }
        for (int j = 0; j < linear->model->n; j++) {
            state_terms(linear, j)[p] = linear->tangent.change[LCS_FIRST_STATE_NODE + j];
        }
    }
}

/* Cancel the change of a node by the direction in one lane, which changes that node by 1. */
static void cancel(const lcs_linearised *linear, const lcs_jet *jet, int node, int lane, lcs_mat dx)
{
    const double *gradient = linear->weight + LCS_FIRST_STATE_NODE;
    lcs_values_gradient(&jet->values, node, linear->weight);
    for (int row = 0; row < dx.rows; row++) {
        double excess = 0;
        for (int j = 0; j < dx.cols; j++) { excess += gradient[j] * LCS_AT(dx, row, j); }
        for (int j = 0; j < dx.cols; j++) {
            LCS_AT(dx, row, j) -= excess * state_terms(linear, j)[0][lane];
        }
    }
}

/* Each constraint is a chain of integrators from its w. So the direction of the m-th derivative of
 * an impulse moves the m-th link of one chain and no other, and there is no system to solve. */
lcs_status lcs_linearised_project(lcs_linearised *linear, lcs_jet *jet, double unit, lcs_mat dx)
{
    const lcs_nonlinear_model *model = linear->model;
    int depth = 0;
    for (int r = 0; r < jet->actives; r++) {
        const int degree = lcs_relative_degree(model, jet->active[r]);
        depth = degree > depth ? degree : depth;
    }
    if (depth == 0) { return LCS_OK; }
    LCS_TRY(lcs_jet_expand(jet, depth > 1 ? depth - 1 : 1, unit, false));
    compile(linear, jet);
    lcs_tangent_begin(&linear->tangent, &jet->series);
    for (int first = 0; first < jet->actives; first += LCS_LANES) {
        for (int j = 0; j < model->n; j++) {
            memset(state_terms(linear, j), 0, (size_t)(depth + 1) * sizeof(lcs_lanes));
        }
        for (int m = 0; m < depth; m++) {
            bracket(linear, jet, depth - m, m == 0 ? first : -1, unit);
            for (int r = first; r < first + LCS_LANES && r < jet->actives; r++) {
                const int link = lcs_relative_degree(model, jet->active[r]) - 1 - m;
                if (link < 0) { continue; }
                cancel(linear, jet, lcs_output_node(model, jet->active[r], link), r - first, dx);
            }
            LCS_TRY(lcs_context_charge(jet->context, 8.0 * dx.rows * dx.cols));
            LCS_TRY(charge(linear, jet, depth));
        }
    }
    return LCS_OK;
}
