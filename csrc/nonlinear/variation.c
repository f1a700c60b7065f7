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

/* Whether the rates of such rows, at the point that a flow has advanced to, are those of the series
 * at `reach`. An entry may have no size of its own, so that of its row counts too. */
static bool rates_agree(const lcs_variation *variation, const lcs_taylor *flow, double reach,
                        double step)
{
    const lcs_nonlinear_model *model = flow->model;
    const lcs_mat end = {variation->end.value, model->n, model->n, variation->dx.ld};
    const double tolerance = 0x1p5 * (ALLOWANCE * model->tolerance + LCS_TIE);
    for (int row = 0; row < model->n && !flow->hopping; row++) {
        if (!has_gap(variation, flow, row)) { continue; }
        lcs_linearised_push(&variation->linear, &flow->jet, 0, end, row);
        lcs_linearised_follow(&variation->linear, &flow->jet);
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

/* Take one step aside, of at most `left`, that suits the changes too. If the rates at its end belie
 * the series, return LCS_NOT_FOUND, with dx as it was. */
static lcs_status step_aside(lcs_variation *variation, double left, double least, double *taken)
{
    lcs_taylor *aside = &variation->aside;
    double fraction = 0, worst = INFINITY;
    for (;; aside->point.unit /= LCS_UNIT_RETREAT) {
        if (!(aside->point.unit > LCS_TINY)) { return LCS_DIVERGED; }
        LCS_TRY(lcs_taylor_expand(aside));
        LCS_TRY(expand(variation, aside));
        fraction = lcs_min(left / aside->h, 1);
        worst = evaluate(variation, aside, fraction * aside->reach);
        if (worst < INFINITY) { break; }
        if (aside->hopping || aside->point.unit < least) { return LCS_DIVERGED; }
    }
    while (worst > 1 && fraction * aside->h > least) {
        fraction *= lcs_min(lcs_taylor_resize(aside, worst), LEAST_CUT);
        worst = evaluate(variation, aside, fraction * aside->reach);
    }
    const double planned = fraction;
    LCS_TRY(lcs_taylor_advance(aside, &fraction));
    if (fraction < planned) { evaluate(variation, aside, fraction * aside->reach); }
    *taken = fraction == left / aside->h ? left : fraction * aside->h;
    if (*taken > least && !rates_agree(variation, aside, fraction * aside->reach, *taken)) {
        return LCS_NOT_FOUND;
    }
    accept(variation);
    return LCS_OK;
}

/* Carry dx over the step that the flow has just taken from `time`. */
static lcs_status divide_step(lcs_variation *variation, lcs_clock time, double step)
{
    const lcs_taylor *flow = &variation->flow;
    lcs_taylor *aside = &variation->aside;
    const double least = DBL_EPSILON * fabs(lcs_clock_span(flow->origin, time)) + LCS_TINY;
    aside->origin = flow->origin;
    lcs_status status = LCS_NOT_FOUND;
    double most = INFINITY, taken = 0;
    for (lcs_clock left = {step, 0}; left.high > 0;) {
        if (status == LCS_NOT_FOUND) {
            lcs_taylor_restore(aside, time, variation->start);
            lcs_taylor_begin(aside, flow->sides);
            aside->longest = flow->longest;
        }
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
    const lcs_clock time = flow->point.time;
    lcs_taylor_save(flow, variation->start);
    LCS_TRY(expand(variation, flow));
    LCS_TRY(lcs_taylor_advance(flow, fraction));
    const double reach = *fraction * flow->reach, step = *fraction * flow->h;
    if (evaluate(variation, flow, reach) > 1 || !rates_agree(variation, flow, reach, step)) {
        return divide_step(variation, time, step);
    }
    accept(variation);
    return LCS_OK;
}
