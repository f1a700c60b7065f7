#include "linear/crossing.h"

static lcs_scan scan(const void *self, const lcs_guard *guard, lcs_watch watch, double *t)
{
    const lcs_flow *flow = self;
    return lcs_transients_scan(&flow->transients, guard, guard->span * flow->h, watch, t);
}

/* Whether an unknown, transients included, ends the step outside its interval. */
static bool ends_outside(const lcs_guards *guards, lcs_flow *flow, const lcs_side *sides)
{
    const lcs_bounds bounds = lcs_system_bounds(flow->system);
    double *unknown = guards->low;
    bool outside = false;
    lcs_flow_peek(flow, 1, flow->scratch.value, unknown);
    for (int i = 0; i < bounds.k; i++) {
        const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
        outside |=
            !flow->mode->steady[i] && (unknown[i] < interval.low || unknown[i] > interval.high);
    }
    return outside;
}

lcs_crossing lcs_crossing_find(lcs_guards *guards, lcs_flow *flow, const lcs_side *sides,
                               lcs_watch watch)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_split *split = flow->transients.split;
    const lcs_bounds bounds = lcs_system_bounds(flow->system);
    watch.leniency = lcs_max(lcs_flow_drift(flow), watch.leniency);
    guards->series.cols = flow->terms.cols;
    guards->sizes.cols = flow->sizes.cols;
    guards->scan = split ? scan : NULL;
    guards->self = flow;
    lcs_operator_multiply(kernels, &flow->motion->output, flow->terms, guards->series);
    lcs_operator_multiply_abs(kernels, split ? &split->output_size : &flow->motion->output,
                              flow->sizes, guards->sizes);
    kernels->enclose(&guards->series, guards->low, guards->high);
    if (split) { lcs_transients_enclose(&flow->transients, flow->h, guards->low, guards->high); }
    for (int i = 0; i < bounds.k; i++) {
        if (!flow->mode->steady[i]) { continue; }
        guards->low[i] = INFINITY;
        guards->high[i] = -INFINITY;
    }
    lcs_crossing crossing = lcs_guards_search(guards, bounds, sides, 1, watch);
    if (split && flow->cut_by_patience && crossing.fraction == 1 && crossing.move.pair < 0) {
        crossing.undecided = ends_outside(guards, flow, sides);
    }
    return crossing;
}

void lcs_crossing_settle(lcs_flow *flow, lcs_crossing crossing)
{
    const lcs_plant *plant = &flow->system->plant;
    const lcs_sized z = flow->z;
    double *row = flow->scratch.value, excess = -crossing.limit, room = 0;
    lcs_operator_row(&flow->mode->motion.output, crossing.move.pair, row);
    for (int j = 0; j < plant->size; j++) {
        if (row[j] == 0) { continue; }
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
