#include "linear/guards.h"

typedef struct {
    const lcs_guards *guards;
    const lcs_flow *flow;
    lcs_watch watch;
    lcs_crossing first;
} search;

lcs_guards lcs_guards_take(lcs_arena *arena, int k)
{
    lcs_guards guards = {.series = lcs_mat_take(arena, k, LCS_MAX_DEGREE + 1)};
    guards.sizes = lcs_mat_take(arena, k, LCS_MAX_DEGREE + 1);
    guards.low = lcs_vec_take(arena, k);
    guards.high = lcs_vec_take(arena, k);
    return guards;
}

/* Row i of a series, times `sign`, on the first `fraction` of the step. */
static void extract(lcs_mat series, int i, double sign, double fraction, lcs_poly *poly)
{
    double factor = sign;
    poly->degree = 0;
    for (int p = 0; p < series.cols; p++) {
        poly->c[p] = factor * LCS_AT(series, i, p);
        if (poly->c[p] != 0) { poly->degree = p; }
        factor *= fraction;
    }
}

/* Watch one end of a pair's interval, the lower if `direction` < 0, up to the first crossing so
 * far.
 */
static void watch_limit(search *s, int i, lcs_side side, int direction, double limit)
{
    const lcs_flow *flow = s->flow;
    const double span = s->first.fraction;
    lcs_poly guard, noise;
    extract(s->guards->series, i, -direction, span, &guard);
    extract(s->guards->sizes, i, 1, span, &noise);
    guard.c[0] += direction * limit;

    double t = 1, slope = 0;
    lcs_scan found = LCS_SCAN_CLEAR;
    lcs_guard_prepare(s->watch, &guard, &noise);
    if (flow->transients.split) {
        found = lcs_transients_scan(&flow->transients, i, -direction, span * flow->h, &guard,
                                    &noise, s->watch, &t);
    } else if (lcs_guard_crossing(&guard, &noise, s->watch.late, &t)) {
        found = LCS_SCAN_CROSSES;
    } else if (flow->cut_by_patience && span == 1) {
        s->first.undecided |= lcs_poly_value(&guard, 1, &slope) < 0;
    }
    if (found == LCS_SCAN_CLEAR) { return; }
    const lcs_move move = {found == LCS_SCAN_CROSSES ? i : -1, lcs_side_beyond(side, direction)};
    s->first = (lcs_crossing){.fraction = span * t, .move = move, .limit = limit};
}

static void expand(lcs_guards *guards, const lcs_flow *flow)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_split *split = flow->transients.split;
    guards->series.cols = flow->terms.cols;
    guards->sizes.cols = flow->sizes.cols;
    lcs_operator_multiply(kernels, &flow->motion->output, flow->terms, guards->series);
    lcs_operator_multiply_abs(kernels, split ? &split->output_size : &flow->motion->output,
                              flow->sizes, guards->sizes);
    kernels->enclose(&guards->series, guards->low, guards->high);
    if (split) { lcs_transients_enclose(&flow->transients, flow->h, guards->low, guards->high); }
}

lcs_crossing lcs_guards_search(lcs_guards *guards, const lcs_flow *flow, const lcs_side *sides,
                               lcs_watch watch)
{
    const lcs_bounds bounds = lcs_system_bounds(flow->system);
    search s = {guards, flow, watch, {.fraction = 1, .move = {.pair = -1}}};
    expand(guards, flow);
    for (int i = 0; i < bounds.k && s.first.fraction > 0; i++) {
        if (flow->mode->steady[i]) { continue; }
        const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
        if (guards->low[i] < interval.low) { watch_limit(&s, i, sides[i], -1, interval.low); }
        if (guards->high[i] > interval.high) { watch_limit(&s, i, sides[i], 1, interval.high); }
    }
    return s.first;
}

void lcs_guards_settle(lcs_flow *flow, lcs_crossing crossing)
{
    const lcs_plant *plant = &flow->system->plant;
    const lcs_sized z = flow->z;
    double *row = flow->scratch.value, excess = -crossing.limit, room = 0;
    lcs_operator_row(&flow->mode->motion.output, crossing.move.pair, row);
    for (int j = 0; j < plant->size; j++) {
        excess += row[j] * z.value[j];
        if (j < plant->n) { room += fabs(row[j]) * z.size[j]; }
    }
    if (excess == 0 || room == 0) { return; }
    const double share = lcs_max(lcs_min(excess / room, LCS_TIE), -LCS_TIE);
    for (int j = 0; j < plant->n; j++) {
        if (row[j] != 0) { z.value[j] -= share * copysign(z.size[j], row[j]); }
    }
    lcs_mode_project(flow->mode, z);
}
