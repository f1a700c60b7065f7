#include "nonlinear/variation.h"

#include "linalg/rounding.h"

#include <float.h>

/* The last terms of a derivative are larger than those of the motion, by about their order. With
 * this allowance most steps of the motion serve for both. */
#define ALLOWANCE 0x1p7

/* A change below this is dropped, before underflow can hold the steps short. */
#define FADED 0x1p-900
#define OVERFLOWN 0x1p900

/* A step that is too long for the changes is cut to this share at least. */
#define LEAST_CUT 0.9

void lcs_variation_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                        lcs_variation *variation)
{
    const int n = model->n, entries = lcs_padded(n) * n;
    lcs_taylor_open(context, arena, model, &variation->flow);
    lcs_taylor_open(context, arena, model, &variation->aside);
    variation->flow.shares = variation->aside.shares = true;
    variation->linear = lcs_linearised_take(arena, model);
    variation->terms = lcs_mat_take(arena, entries, variation->flow.high_degree + 1);
    variation->dx = (lcs_mat){variation->terms.data, n, n, lcs_padded(n)};
    variation->peak = lcs_mat_take(arena, n, n);
    variation->end = lcs_sized_take(arena, entries);
    variation->start = lcs_vec_take(arena, lcs_point_width(model));
}

void lcs_variation_note(const lcs_variation *variation)
{
    for (int r = 0; r < variation->terms.rows; r++) {
        variation->peak.data[r] = lcs_max(fabs(variation->dx.data[r]), variation->peak.data[r]);
    }
}

double lcs_variation_scale(const lcs_variation *variation, int j)
{
    const lcs_jet *jet = &variation->flow.jet;
    return lcs_jet_state(jet).size[j] +
           variation->flow.point.unit * jet->values.size[jet->model->rate[j]];
}

double lcs_variation_norm(const lcs_variation *variation, lcs_mat dx, int row)
{
    double norm = 0;
    for (int j = 0; j < dx.cols; j++) {
        const double scale = lcs_variation_scale(variation, j);
        const double noise = LCS_TIE / LCS_DISTINCT * LCS_AT(variation->peak, row, j);
        if (scale > 0) { norm = lcs_max((fabs(LCS_AT(dx, row, j)) + noise) / scale, norm); }
    }
    return norm;
}

static lcs_mat terms_for(const lcs_variation *variation, const lcs_taylor *flow)
{ return lcs_mat_columns(variation->terms, 0, flow->hopping ? 2 : flow->degree + 1); }

/* Evaluate the series at `reach`, and return how many times their last terms exceed the tolerance
 * in the worst entry; infinity if they overflow. */
static double evaluate(const lcs_variation *variation, const lcs_taylor *flow, double reach)
{
    const lcs_mat terms = terms_for(variation, flow);
    flow->jet.context->kernels->evaluate(&terms, reach, variation->end.value, variation->end.size);
    if (!(lcs_largest(variation->end.value, terms.rows) < INFINITY)) { return INFINITY; }
    if (flow->hopping) { return 0; }
    const double *last = lcs_mat_column(terms, flow->degree), *before = last - terms.ld;
    const double tolerance = lcs_min(ALLOWANCE * flow->model->tolerance, 1e-3);
    const double power = lcs_whole_power(reach, flow->degree - 1);
    double worst = 0;
    for (int r = 0; r < terms.rows; r++) {
        const double tail = lcs_max(fabs(before[r]), fabs(last[r]) * reach) * power;
        const double allowed = tolerance * variation->end.size[r] + LCS_TINY;
        if (tail > worst * allowed && !lcs_taylor_starts_late(terms, r)) { worst = tail / allowed; }
    }
    return worst;
}

/* Whether an entry in a row of dx has no last terms to judge a step by. */
static bool has_gap(const lcs_variation *variation, const lcs_taylor *flow, int row)
{
    const lcs_mat terms = terms_for(variation, flow);
    for (int r = row; r < terms.rows; r += variation->dx.ld) {
        if (LCS_AT(terms, r, terms.cols - 1) == 0 && LCS_AT(terms, r, terms.cols - 2) == 0) {
            return true;
        }
    }
    return false;
}

/* Whether the rates of such rows, at the point of a solved jet, are those of the flow's series
 * at `reach`. An entry may have no size of its own, so that of its row counts too. */
static bool rates_agree(const lcs_variation *variation, const lcs_taylor *flow, const lcs_jet *jet,
                        double reach, double step)
{
    const lcs_nonlinear_model *model = flow->model;
    const lcs_mat end = {variation->end.value, model->n, model->n, variation->dx.ld};
    const double tolerance = 0x1p5 * (ALLOWANCE * model->tolerance + LCS_TIE);
    for (int row = 0; row < model->n && !flow->hopping; row++) {
        if (!has_gap(variation, flow, row)) { continue; }
        lcs_linearised_push(&variation->linear, jet, 0, end, row);
        lcs_linearised_follow(&variation->linear, jet);
        const double norm = lcs_variation_norm(variation, end, row);
        double largest = 0;
        for (int r = row; r < variation->terms.rows; r += end.ld) {
            largest = lcs_max(variation->end.size[r], largest);
        }
        for (int j = 0; j < model->n; j++) {
            const double rate = model->direction * step * variation->linear.change[model->rate[j]];
            const double size = lcs_max(norm * lcs_variation_scale(variation, j), largest);
            double slope = 0;
            for (int p = flow->degree; p > 0; p--) {
                slope = (slope + p * LCS_AT(variation->terms, row + j * end.ld, p)) * reach;
            }
            if (lcs_sign(rate - slope, size, tolerance)) { return false; }
        }
    }
    return true;
}

static lcs_status expand(lcs_variation *variation, const lcs_taylor *flow)
{
    const lcs_mat terms = terms_for(variation, flow);
    if (!(lcs_largest(terms.data, terms.rows) < OVERFLOWN)) { return LCS_DIVERGED; }
    return lcs_linearised_expand(&variation->linear, &flow->jet, flow->point.unit, terms);
}

static void accept(const lcs_variation *variation)
{
    for (int r = 0; r < variation->terms.rows; r++) {
        const double value = variation->end.value[r];
        variation->dx.data[r] = fabs(value) < FADED ? 0 : value;
    }
}

/* Cut a fraction of a flow's step, at which the last terms are `worst` times the tolerance, until
 * they are within it or the step is `least`. */
static double shorten(const lcs_variation *variation, const lcs_taylor *flow, double fraction,
                      double worst, double least)
{
    while (worst > 1 && fraction * flow->h > least) {
        fraction *= lcs_min(lcs_taylor_resize(flow, worst), LEAST_CUT);
        worst = evaluate(variation, flow, fraction * flow->reach);
    }
    return fraction;
}

/* Take one step aside, of at most `left`, that suits the changes too. If the rates at its end belie
 * the series, return LCS_NOT_FOUND, with dx as it was. */
static lcs_status step_aside(lcs_variation *variation, double left, double least, double *taken)
{
    lcs_taylor *aside = &variation->aside;
    double fraction = 0, worst = INFINITY;
    for (;; aside->point.unit /= LCS_UNIT_RETREAT) {
        if (!(aside->point.unit > LCS_TINY)) { return LCS_DIVERGED; }
        aside->raised = variation->flow.degree > aside->usual_degree;
        LCS_TRY(lcs_taylor_expand(aside));
        LCS_TRY(expand(variation, aside));
        fraction = lcs_min(left / aside->h, 1);
        worst = evaluate(variation, aside, fraction * aside->reach);
        if (worst < INFINITY) { break; }
        if (aside->hopping || aside->point.unit < least) { return LCS_DIVERGED; }
    }
    const double planned = fraction = shorten(variation, aside, fraction, worst, least);
    LCS_TRY(lcs_taylor_advance(aside, &fraction));
    if (fraction < planned) { evaluate(variation, aside, fraction * aside->reach); }
    *taken = fraction == left / aside->h ? left : fraction * aside->h;
    if (*taken > least &&
        !rates_agree(variation, aside, &aside->jet, fraction * aside->reach, *taken)) {
        return LCS_NOT_FOUND;
    }
    accept(variation);
    return LCS_OK;
}

static void start_aside(lcs_variation *variation, lcs_clock time)
{
    lcs_taylor *aside = &variation->aside;
    lcs_taylor_restore(aside, time, variation->start);
    lcs_taylor_begin(aside, variation->flow.sides);
    aside->origin = variation->flow.origin;
    aside->longest = variation->flow.longest;
}

/* The shortest step that counts at a time. */
static double least_step(const lcs_variation *variation, lcs_clock time)
{ return DBL_EPSILON * fabs(lcs_clock_span(variation->flow.origin, time)) + LCS_TINY; }

/* Carry dx over `fraction` of the flow's step from `time`, where its series have been evaluated,
 * and make that the start. Returns LCS_NOT_FOUND, with both as they were, if the rates there belie
 * the series. */
static lcs_status salvage(lcs_variation *variation, lcs_clock *time, double fraction)
{
    const lcs_taylor *flow = &variation->flow;
    lcs_taylor *aside = &variation->aside;
    const lcs_clock later = lcs_clock_add(*time, flow->model->direction * fraction * flow->h);
    const lcs_sized x = aside->point.x, rows = aside->end;
    start_aside(variation, later);
    flow->jet.context->kernels->evaluate(&flow->terms, fraction, rows.value, rows.size);
    for (int j = 0; j < flow->model->n; j++) {
        x.value[j] = rows.value[j];
        x.size[j] = lcs_max(rows.size[j], flow->point.x.size[j]);
    }
    lcs_vec_copy(aside->point.u, rows.value + flow->model->n, flow->model->k);
    const lcs_status status = lcs_taylor_solve(aside);
    if (status != LCS_OK) { return status == LCS_UNDEFINED ? LCS_NOT_FOUND : status; }
    if (!rates_agree(variation, flow, &aside->jet, fraction * flow->reach, fraction * flow->h)) {
        return LCS_NOT_FOUND;
    }
    accept(variation);
    lcs_taylor_save(aside, variation->start);
    *time = later;
    return LCS_OK;
}

/* Carry dx from the start, at `time`, over what is left of the flow's step. */
static lcs_status divide_step(lcs_variation *variation, lcs_clock time, double step)
{
    lcs_taylor *aside = &variation->aside;
    const double least = least_step(variation, time);
    lcs_status status = LCS_NOT_FOUND;
    double most = INFINITY, taken = 0;
    for (lcs_clock left = {step, 0}; left.high > 0;) {
        if (status == LCS_NOT_FOUND) { start_aside(variation, time); }
        status = step_aside(variation, lcs_min(left.high, most), least, &taken);
        most = status == LCS_NOT_FOUND ? taken / 2 : INFINITY;
        if (status == LCS_NOT_FOUND) { continue; }
        LCS_TRY(status);
        left = taken == left.high ? (lcs_clock){0, 0} : lcs_clock_add(left, -taken);
        time = aside->point.time;
        lcs_taylor_save(aside, variation->start);
    }
    return LCS_OK;
}

lcs_status lcs_variation_advance(lcs_variation *variation, double *fraction)
{
    lcs_taylor *flow = &variation->flow;
    lcs_clock time = flow->point.time;
    lcs_taylor_save(flow, variation->start);
    LCS_TRY(expand(variation, flow));
    LCS_TRY(lcs_taylor_advance(flow, fraction));
    const double reach = *fraction * flow->reach, step = *fraction * flow->h;
    const double worst = evaluate(variation, flow, reach);
    if (worst <= 1 && rates_agree(variation, flow, &flow->jet, reach, step)) {
        accept(variation);
        return LCS_OK;
    }
    if (worst <= 1 || isinf(worst)) { return divide_step(variation, time, step); }
    const double part = shorten(variation, flow, *fraction, worst, least_step(variation, time));
    const lcs_status status = salvage(variation, &time, part);
    if (status != LCS_NOT_FOUND) { LCS_TRY(status); }
    return divide_step(variation, time, status == LCS_OK ? step - part * flow->h : step);
}
