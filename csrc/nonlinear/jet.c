#include "nonlinear/jet.h"

#include "linalg/inverse.h"
#include "linalg/random.h"
#include "linalg/rounding.h"

enum { MOST_NEWTON_STEPS = 100, MOST_HALVINGS = 40, RESTARTS = 8 };

/* The columns of `work` after the two that an inversion takes. */
enum { RESIDUAL = 2, STEP, TRIAL, ORIGIN, WEIGHT, SCALE, WORK_COLUMNS };

/* How a node depends on u. */
enum { FREE, AFFINE, CURVED };

static int dependence(lcs_node node, const int *known)
{
    const int a = node.a >= 0 ? known[node.a] : FREE, b = node.b >= 0 ? known[node.b] : FREE;
    const int either = a > b ? a : b;
    const bool keeps = node.op == LCS_OP_ADD || node.op == LCS_OP_SUBTRACT ||
                       node.op == LCS_OP_NEGATIVE ||
                       (node.op == LCS_OP_MULTIPLY && (a == FREE || b == FREE)) ||
                       (node.op == LCS_OP_DIVIDE && b == FREE);
    return keeps || either == FREE ? either : CURVED;
}

static void sort_nodes(lcs_jet *jet, int *known)
{
    const lcs_nonlinear_model *model = jet->model;
    for (int i = 0; i < model->tape.count; i++) {
        const lcs_node node = model->tape.node[i];
        known[i] = node.op == LCS_OP_INPUT && i >= lcs_input_node(model, 0)
                       ? AFFINE
                       : dependence(node, known);
        lcs_node_list *list = known[i] == FREE ? &jet->of_state : &jet->of_input;
        if (node.op > LCS_OP_CONSTANT) { list->node[list->count++] = i; }
    }
    jet->affine = true;
    for (int i = 0; i < model->k; i++) {
        jet->affine &= known[lcs_equation_node(model, i)] != CURVED;
    }
}

void lcs_jet_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                  lcs_jet *jet)
{
    const int count = model->tape.count, k = model->k;
    *jet = (lcs_jet){
        .context = context, .model = model, .values = lcs_values_take(arena, &model->tape)};
    jet->series = lcs_series_take(arena, &jet->values);
    jet->of_state.node = LCS_TAKE(arena, int, count);
    jet->of_input.node = LCS_TAKE(arena, int, count);
    jet->sides = LCS_TAKE(arena, lcs_side, k);
    jet->active = LCS_TAKE(arena, int, k);
    jet->inverse = lcs_mat_take(arena, k, k);
    jet->change = lcs_vec_take(arena, count);
    jet->work = lcs_mat_take(arena, k, WORK_COLUMNS);
    jet->order = LCS_TAKE(arena, int, k);
    jet->outputs = LCS_TAKE(arena, int, model->n + k);
    int *known = LCS_TAKE(arena, int, count); /* NULL if anything before it is */
    if (known) { sort_nodes(jet, known); }
}

void lcs_jet_place(lcs_jet *jet, double t, lcs_sized x)
{
    jet->values.value[LCS_TIME_NODE] = t;
    jet->values.size[LCS_TIME_NODE] = fabs(t);
    lcs_sized_copy(lcs_jet_state(jet), x, jet->model->n);
    lcs_jet_update(jet);
}

void lcs_jet_update(lcs_jet *jet)
{ lcs_values_compute(&jet->values, jet->of_state); }

int lcs_jet_output_sign(const lcs_jet *jet, int pair, int j, double tolerance)
{
    const int node = lcs_output_node(jet->model, pair, j);
    const double value = jet->values.value[node];
    return lcs_sign(j % 2 ? jet->model->direction * value : value, jet->values.size[node],
                    tolerance);
}

void lcs_jet_hold(lcs_jet *jet, const lcs_side *sides, const double *guess)
{
    const lcs_bounds bounds = lcs_nonlinear_bounds(jet->model);
    double *u = lcs_jet_input(jet);
    jet->actives = 0;
    for (int i = 0; i < bounds.k; i++) {
        jet->compiled &= (sides[i] == LCS_ACTIVE) == (jet->sides[i] == LCS_ACTIVE);
        jet->sides[i] = sides[i];
        const double within = lcs_min(bounds.upper[i], lcs_max(bounds.lower[i], guess[i]));
        u[i] = sides[i] == LCS_ACTIVE ? within : lcs_side_value(bounds, i, sides[i]);
        if (sides[i] == LCS_ACTIVE) { jet->active[jet->actives++] = i; }
    }
    jet->inverse.rows = jet->inverse.cols = jet->actives;
}

void lcs_jet_push(const lcs_jet *jet, const int *pairs, const double *changes, int count)
{
    double *input = jet->change + lcs_input_node(jet->model, 0);
    lcs_vec_clear(input, jet->model->k);
    for (int c = 0; c < count; c++) { input[pairs[c]] = changes[c]; }
    lcs_values_push(&jet->values, jet->of_input, jet->change);
}

void lcs_jet_spread_sizes(const lcs_jet *jet, bool rounded, double *size)
{
    const lcs_nonlinear_model *model = jet->model;
    double *u = size + lcs_input_node(model, 0);
    for (int i = 0; i < model->k; i++) { u[i] = rounded ? fabs(lcs_jet_input(jet)[i]) : 0; }
    lcs_values_push_sizes(&jet->values, jet->of_state, rounded, size);
    lcs_values_push_sizes(&jet->values, jet->of_input, rounded, size);
    for (int c = 0; c < jet->actives; c++) {
        const double equation = size[lcs_equation_node(model, jet->active[c])];
        for (int r = 0; r < jet->actives; r++) {
            u[jet->active[r]] += fabs(LCS_AT(jet->inverse, r, c)) * equation;
        }
    }
    if (jet->actives > 0) { lcs_values_push_sizes(&jet->values, jet->of_input, rounded, size); }
}

/* Evaluate what depends on u. The active u may have sizes beyond their moduli. */
static lcs_status evaluate(const lcs_jet *jet, const double *sizes)
{
    const int first = lcs_input_node(jet->model, 0);
    double *size = jet->values.size + first;
    for (int i = 0; i < jet->model->k; i++) { size[i] = fabs(jet->values.value[first + i]); }
    for (int r = 0; r < jet->actives && sizes; r++) {
        size[jet->active[r]] = lcs_max(sizes[r], size[jet->active[r]]);
    }
    lcs_values_compute(&jet->values, jet->of_input);
    return lcs_context_charge(jet->context, 50 + 10.0 * jet->model->tape.count);
}

/* Where y is curved in u, the pairs can have unrelated units, as a force and its multiplier do. The
 * test for a singular R must not see those, so each u is measured in units of itself. */
static double unit_of(const lcs_jet *jet, int r)
{
    const double u = lcs_jet_input(jet)[jet->active[r]];
    return jet->affine || !isnormal(u) ? 1 : ldexp(1, ilogb(u));
}

static lcs_status invert(const lcs_jet *jet)
{
    for (int c = 0; c < jet->actives; c++) {
        lcs_jet_push(jet, &jet->active[c], &(double){unit_of(jet, c)}, 1);
        for (int r = 0; r < jet->actives; r++) {
            LCS_AT(jet->inverse, r, c) = jet->change[lcs_equation_node(jet->model, jet->active[r])];
        }
        LCS_TRY(lcs_context_charge(jet->context, 2.0 * jet->of_input.count));
    }
    LCS_TRY(lcs_mat_invert(jet->context, jet->inverse, jet->work, jet->order));
    for (int r = 0; r < jet->actives && !jet->affine; r++) {
        const double unit = unit_of(jet, r);
        for (int c = 0; c < jet->actives; c++) { LCS_AT(jet->inverse, r, c) *= unit; }
    }
    return LCS_OK;
}

/* Column `to` of the work = -R^-1 times its residual column, or |R^-1| times that. */
static double *divide(const lcs_jet *jet, int to, bool absolute)
{
    const lcs_mat residual = lcs_mat_columns(jet->work, RESIDUAL, 1),
                  result = lcs_mat_columns(jet->work, to, 1);
    const lcs_kernels *kernels = jet->context->kernels;
    (absolute ? kernels->multiply_abs : kernels->multiply)(&jet->inverse, &residual, &result);
    for (int r = 0; r < jet->actives && !absolute; r++) { result.data[r] = -result.data[r]; }
    return result.data;
}

/* Newton's step, or the size of u, from the equations' values or sizes. */
static double *from_equations(const lcs_jet *jet, int to, bool sizes)
{
    const double *source = sizes ? jet->values.size : jet->values.value;
    for (int r = 0; r < jet->actives; r++) {
        LCS_AT(jet->work, r, RESIDUAL) = source[lcs_equation_node(jet->model, jet->active[r])];
    }
    return divide(jet, to, sizes);
}

/* The length of a change of the active u, in the units of the column of weights. */
static double weighted_length(const lcs_jet *jet, const double *step)
{
    const double *weight = lcs_mat_column(jet->work, WEIGHT);
    double length = 0;
    for (int r = 0; r < jet->actives; r++) {
        if (weight[r] > 0) { length += fabs(step[r]) / weight[r]; }
    }
    return length;
}

/* Take a share of Newton's step after which the next one, with the same R, would be shorter. That
 * is the natural monotonicity test of Deuflhard, "Newton Methods for Nonlinear Problems". */
static lcs_status damped_step(const lcs_jet *jet, const double *step, const double *size)
{
    double *u = lcs_jet_input(jet), *origin = lcs_mat_column(jet->work, ORIGIN);
    lcs_vec_copy(origin, u, jet->model->k);
    for (int r = 0; r < jet->actives; r++) {
        LCS_AT(jet->work, r, WEIGHT) = size[r] + fabs(u[jet->active[r]]);
    }
    const double length = weighted_length(jet, step);
    for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
        for (int r = 0; r < jet->actives; r++) {
            u[jet->active[r]] = origin[jet->active[r]] + ldexp(step[r], -halvings);
        }
        LCS_TRY(evaluate(jet, NULL));
        if (jet->affine || weighted_length(jet, from_equations(jet, TRIAL, false)) < length) {
            return LCS_OK;
        }
    }
    return LCS_SINGULAR;
}

/* An entry of R that is only a rounding error, as x^2 is where x crosses zero, gives a huge u with
 * no correct digit. That shows in its size, which outgrows the one at the guess by more than the
 * inverse of a tie. Such an R counts as singular. */
static lcs_status newton(const lcs_jet *jet)
{
    double *u = lcs_jet_input(jet), first_size = 0;
    for (int count = 0; count < MOST_NEWTON_STEPS; count++) {
        if (count == 0 || !jet->affine) { LCS_TRY(invert(jet)); }
        const double *step = from_equations(jet, STEP, false),
                     *size = from_equations(jet, TRIAL, true);
        bool settled = true;
        for (int r = 0; r < jet->actives; r++) {
            settled &= fabs(step[r]) <= LCS_TIE * size[r] + LCS_TINY;
        }
        if (count == 0) { first_size = lcs_largest(size, jet->actives); }
        if (settled) {
            if (jet->affine && LCS_TIE * lcs_largest(size, jet->actives) > first_size) { break; }
            for (int r = 0; r < jet->actives; r++) { u[jet->active[r]] += step[r]; }
            return evaluate(jet, size);
        }
        if (isnan(lcs_largest(step, jet->actives))) { break; }
        LCS_TRY(damped_step(jet, step, size));
    }
    return LCS_SINGULAR;
}

static bool is_within_bounds(const lcs_jet *jet)
{
    const double *u = lcs_jet_input(jet);
    for (int r = 0; r < jet->actives; r++) {
        const int i = jet->active[r];
        if (u[i] < jet->model->lower[i] || u[i] > jet->model->upper[i]) { return false; }
    }
    return true;
}

/* The value of a u at a distance from the point of its interval that is nearest to zero. Towards a
 * finite bound the distance is compressed so as to stay inside. */
static double within_bounds(const lcs_nonlinear_model *model, int i, double distance)
{
    const double lower = model->lower[i], upper = model->upper[i];
    const double nearest = lcs_max(lcs_min(0, upper), lower), length = fabs(distance);
    const bool upward = nearest == lower || (nearest < upper && distance >= 0);
    const double offset = length / (1 + length / (upward ? upper - nearest : nearest - lower));
    return upward ? nearest + offset : nearest - offset;
}

/* Whether some equation has moved from the value in the column ORIGIN by the size in WEIGHT. */
static bool is_felt(const lcs_jet *jet)
{
    for (int r = 0; r < jet->actives; r++) {
        const double value = jet->values.value[lcs_equation_node(jet->model, jet->active[r])];
        const double size = LCS_AT(jet->work, r, WEIGHT);
        if (size > 0 && !(fabs(value - LCS_AT(jet->work, r, ORIGIN)) < size / 2)) { return true; }
    }
    return false;
}

/* Give the active u number r a scale that follows its units: the least power of two at which its
 * terms rival the others in some equation, by bisection on the exponent. The u is left there. */
static lcs_status find_scale(const lcs_jet *jet, int r)
{
    enum { WIDEST = 256 };
    const int i = jet->active[r];
    double *u = lcs_jet_input(jet);
    u[i] = within_bounds(jet->model, i, 0);
    LCS_TRY(evaluate(jet, NULL));
    for (int c = 0; c < jet->actives; c++) {
        const int node = lcs_equation_node(jet->model, jet->active[c]);
        LCS_AT(jet->work, c, ORIGIN) = jet->values.value[node];
        LCS_AT(jet->work, c, WEIGHT) = jet->values.size[node];
    }
    int low = -WIDEST, high = WIDEST;
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        u[i] = within_bounds(jet->model, i, ldexp(1, middle));
        LCS_TRY(evaluate(jet, NULL));
        *(is_felt(jet) ? &high : &low) = middle;
    }
    const double width = jet->model->upper[i] - jet->model->lower[i];
    const bool found = high < WIDEST && low > -WIDEST;
    LCS_AT(jet->work, r, SCALE) = found ? ldexp(1, high) : isinf(width) ? 1 : width;
    u[i] = within_bounds(jet->model, i, LCS_AT(jet->work, r, SCALE));
    return LCS_OK;
}

/* Run Newton's method from a start within the bounds. The starts take turns in their signs and in
 * their distances from zero, and differ from pair to pair. */
static lcs_status restart(const lcs_jet *jet, int attempt)
{
    static const double DISTANCES[RESTARTS] = {0.5, -0.5, 0.5, -0.5, 0x1p-8, -0x1p-8, 32, -32};
    for (int r = 0; r < jet->actives; r++) {
        const int i = jet->active[r];
        const double sign = attempt / 2 % 2 == 1 && r % 2 == 1 ? -1 : 1;
        const double distance = sign * DISTANCES[attempt] * lcs_scatter(i, attempt);
        lcs_jet_input(jet)[i] =
            within_bounds(jet->model, i, distance * LCS_AT(jet->work, r, SCALE));
    }
    LCS_TRY(evaluate(jet, NULL));
    return newton(jet);
}

/* Where y is curved in u, a guess can be unlucky, as 0 is for u^3. Of the roots that other starts
 * lead to, one within the bounds is preferred, since no other lets the mode go on. */
static lcs_status find_root(const lcs_jet *jet)
{
    lcs_status status = newton(jet);
    if (status != LCS_SINGULAR || jet->affine) { return status; }
    /* The first pass starts from zero; the second sees the terms in products of several u. */
    for (int r = 0; r < jet->actives; r++) {
        lcs_jet_input(jet)[jet->active[r]] = within_bounds(jet->model, jet->active[r], 0);
    }
    for (int at = 0; at < 2 * jet->actives; at++) { LCS_TRY(find_scale(jet, at % jet->actives)); }
    int found = -1;
    for (int attempt = 0; attempt < RESTARTS; attempt++) {
        status = restart(jet, attempt);
        if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
        if (status == LCS_OK && found < 0) {
            lcs_context_count(jet->context, LCS_NEWTON_RESTARTS);
            found = attempt;
        }
        if (status == LCS_OK && is_within_bounds(jet)) { return LCS_OK; }
    }
    return found < 0 ? LCS_SINGULAR : restart(jet, found);
}

static bool is_defined(const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = jet->model;
    bool defined = true;
    for (int j = 0; j < model->n; j++) {
        defined &= isfinite(jet->values.value[model->rate[j]]) != 0;
    }
    for (int i = 0; i < model->k; i++) {
        defined &= !isnan(jet->values.value[lcs_output_node(model, i, 0)]);
    }
    return defined;
}

lcs_status lcs_jet_solve(lcs_jet *jet)
{
    LCS_TRY(evaluate(jet, NULL));
    if (jet->actives > 0) {
        if (jet->affine && !is_defined(jet)) { return LCS_UNDEFINED; }
        LCS_TRY(find_root(jet));
    }
    return is_defined(jet) ? LCS_OK : LCS_UNDEFINED;
}

void lcs_jet_compile(lcs_jet *jet)
{
    if (jet->compiled) { return; }
    const lcs_nonlinear_model *model = jet->model;
    for (int i = 0; i < model->tape.inputs; i++) { jet->series.varies[i] = true; }
    for (int j = 0; j < model->n; j++) { jet->outputs[j] = model->rate[j]; }
    for (int i = 0; i < model->k; i++) {
        const bool active = jet->sides[i] == LCS_ACTIVE;
        const int node = lcs_input_node(model, i);
        jet->series.varies[node] = active;
        jet->series.term[node] = jet->series.size[node] = (lcs_terms){{0}};
        jet->outputs[model->n + i] =
            active ? lcs_equation_node(model, i) : lcs_output_node(model, i, 0);
    }
    lcs_series_compile(&jet->series, jet->outputs, model->n + model->k);
    jet->compiled = true;
    jet->program++;
}

/* Order p of x from order p - 1 of its rate; and that of u is left out for now. */
static void integrate(const lcs_jet *jet, lcs_terms *terms, int p, double unit)
{
    const lcs_nonlinear_model *model = jet->model;
    const double factor = unit / p;
    for (int j = 0; j < model->n; j++) {
        terms[LCS_FIRST_STATE_NODE + j].c[p] = factor * terms[model->rate[j]].c[p - 1];
    }
    terms[LCS_TIME_NODE].c[p] = p == 1 ? unit : 0;
    for (int r = 0; r < jet->actives; r++) {
        terms[lcs_input_node(model, jet->active[r])].c[p] = 0;
    }
}

/* Order p of the active u, or of their sizes. */
static const double *solve_order(const lcs_jet *jet, lcs_terms *terms, int p, bool sizes)
{
    for (int r = 0; r < jet->actives; r++) {
        LCS_AT(jet->work, r, RESIDUAL) = terms[lcs_equation_node(jet->model, jet->active[r])].c[p];
    }
    const double *u = divide(jet, STEP, sizes);
    for (int r = 0; r < jet->actives; r++) {
        terms[lcs_input_node(jet->model, jet->active[r])].c[p] = u[r];
    }
    return u;
}

/* Solve for order p of the active u, and add its effect to that order of every node. */
static void correct(const lcs_jet *jet, int p)
{
    const lcs_series *series = &jet->series;
    double factor = 1;
    if (jet->actives == 1) { /* the effect is the same at every order, up to a factor */
        if (p == 1) { lcs_jet_push(jet, jet->active, &factor, 1); }
        factor = -jet->inverse.data[0] *
                 series->term[lcs_equation_node(jet->model, jet->active[0])].c[p];
        series->term[lcs_input_node(jet->model, jet->active[0])].c[p] = factor;
    } else {
        lcs_jet_push(jet, jet->active, solve_order(jet, series->term, p, false), jet->actives);
    }
    for (int at = 0; at < jet->of_input.count; at++) {
        const int node = jet->of_input.node[at];
        if (series->varies[node]) { series->term[node].c[p] += factor * jet->change[node]; }
    }
}

lcs_status lcs_jet_extend(lcs_jet *jet, int p, double unit, bool sized)
{
    const lcs_series *series = &jet->series;
    lcs_jet_compile(jet);
    if (p == 1) { lcs_series_begin(series); }
    integrate(jet, series->term, p, jet->model->direction * unit);
    lcs_series_extend(series, p);
    if (jet->actives > 0) { correct(jet, p); }
    if (sized) {
        integrate(jet, series->size, p, unit);
        lcs_series_extend_sizes(series, p);
    }
    if (sized && jet->actives > 0) {
        solve_order(jet, series->size, p, true);
        lcs_series_extend_sizes(series, p);
    }
    return lcs_context_charge(jet->context,
                              (4.0 + p) * series->length + jet->actives * jet->actives);
}

lcs_status lcs_jet_expand(lcs_jet *jet, int order, double unit, bool sized)
{
    for (int p = 1; p <= order; p++) { LCS_TRY(lcs_jet_extend(jet, p, unit, sized)); }
    return LCS_OK;
}
