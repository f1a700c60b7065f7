#include "nonlinear/variation.h"

#include "linalg/rounding.h"

#include <float.h>

/* The last terms of a derivative are larger than those of the motion, by about their order. With
 * this allowance most steps of the motion serve for both. */
#define ALLOWANCE 0x1p7

/* A change below this is dropped, before underflow can hold the steps short. */
#define FADED 0x1p-900

void lcs_variation_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                        lcs_variation *variation)
{
    const int n = model->n, entries = lcs_padded(n) * n;
    lcs_taylor_open(context, arena, model, &variation->flow);
    lcs_taylor_open(context, arena, model, &variation->aside);
    variation->linear = lcs_linearised_take(arena, model);
    variation->terms = lcs_mat_take(arena, entries, variation->flow.degree + 1);
    variation->dx = (lcs_mat){variation->terms.data, n, n, lcs_padded(n)};
    variation->end = lcs_sized_take(arena, entries);
    variation->start = lcs_vec_take(arena, lcs_point_width(model));
}

double lcs_variation_scale(const lcs_jet *jet, double unit, int j)
{ return lcs_jet_state(jet).size[j] + unit * jet->values.size[jet->model->rate[j]]; }

double lcs_variation_norm(const lcs_jet *jet, double unit, lcs_mat dx, int row)
{
    double norm = 0;
    for (int j = 0; j < dx.cols; j++) {
        const double scale = lcs_variation_scale(jet, unit, j);
        if (scale > 0) { norm = lcs_max(fabs(LCS_AT(dx, row, j)) / scale, norm); }
    }
    return norm;
}

/* Whether an entry starts from zero at so high an order that it has no scale yet. */
static bool is_newcomer(lcs_mat terms, int r)
{
    for (int p = 0; 2 * p < terms.cols; p++) {
        if (LCS_AT(terms, r, p) != 0) { return false; }
    }
    return true;
}

/* Evaluate the series at `reach`, and return how many times their last terms exceed the tolerance
 * in the worst entry; infinity if they overflow. */
static double evaluate(const lcs_variation *variation, const lcs_taylor *flow, double reach)
{
    lcs_mat terms = variation->terms;
    terms.cols = flow->hopping ? 2 : terms.cols;
    flow->jet.context->kernels->evaluate(&terms, reach, variation->end.value, variation->end.size);
    if (!(lcs_largest(variation->end.value, terms.rows) < INFINITY)) { return INFINITY; }
    if (flow->hopping) { return 0; }
    const double *last = lcs_mat_column(terms, flow->degree), *before = last - terms.ld;
    const double tolerance = lcs_min(ALLOWANCE * flow->model->tolerance, 1e-3);
    double power = 1, worst = 0;
    for (int p = 1; p < flow->degree; p++) { power *= reach; }
    for (int r = 0; r < terms.rows; r++) {
        const double tail = lcs_max(fabs(before[r]), fabs(last[r]) * reach) * power;
        const double allowed = tolerance * variation->end.size[r] + LCS_TINY;
        if (tail > worst * allowed && !is_newcomer(terms, r)) { worst = tail / allowed; }
    }
    return worst;
}

static lcs_status expand(lcs_variation *variation, const lcs_taylor *flow)
{
    lcs_mat terms = variation->terms;
    terms.cols = flow->hopping ? 2 : terms.cols;
    return lcs_linearised_expand(&variation->linear, &flow->jet, flow->point.unit, terms);
}

static void accept(const lcs_variation *variation)
{
    for (int r = 0; r < variation->terms.rows; r++) {
        const double value = variation->end.value[r];
        variation->dx.data[r] = fabs(value) < FADED ? 0 : value;
    }
}

/* Take one step aside, of at most `left`, that suits the changes too. */
static lcs_status step_aside(lcs_variation *variation, double left, double least, double *taken)
{
    lcs_taylor *aside = &variation->aside;
    double fraction = 0, worst = INFINITY;
    for (;; aside->point.unit /= 0x1p16) {
        if (!(aside->point.unit > LCS_TINY)) { return LCS_DIVERGED; }
        LCS_TRY(lcs_taylor_expand(aside, 0));
        LCS_TRY(expand(variation, aside));
        fraction = lcs_min(left / aside->h, 1);
        worst = evaluate(variation, aside, fraction * aside->reach);
        if (worst < INFINITY) { break; }
        if (aside->hopping || aside->point.unit < least) { return LCS_DIVERGED; }
    }
    while (worst > 1 && fraction * aside->h > least) {
        fraction *= lcs_min(0.97 * pow(worst, -1.0 / aside->degree), 0.9);
        worst = evaluate(variation, aside, fraction * aside->reach);
    }
    const double planned = fraction;
    LCS_TRY(lcs_taylor_advance(aside, &fraction));
    if (fraction < planned) { evaluate(variation, aside, fraction * aside->reach); }
    accept(variation);
    *taken = fraction == left / aside->h ? left : fraction * aside->h;
    return LCS_OK;
}

/* Carry dx over the step that the flow has just taken from `time`. */
static lcs_status divide_step(lcs_variation *variation, lcs_clock time, double step)
{
    const lcs_taylor *flow = &variation->flow;
    lcs_taylor *aside = &variation->aside;
    const double least = DBL_EPSILON * fabs(lcs_clock_span(flow->origin, time)) + LCS_TINY;
    aside->origin = flow->origin;
    lcs_taylor_restore(aside, time, variation->start);
    lcs_taylor_begin(aside, flow->sides);
    aside->longest = flow->longest;
    for (lcs_clock left = {step, 0}; left.high > 0;) {
        double taken = 0;
        LCS_TRY(step_aside(variation, left.high, least, &taken));
        left = taken == left.high ? (lcs_clock){0, 0} : lcs_clock_add(left, -taken);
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
    if (evaluate(variation, flow, *fraction * flow->reach) > 1) {
        return divide_step(variation, time, *fraction * flow->h);
    }
    accept(variation);
    return LCS_OK;
}
