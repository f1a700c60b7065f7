#include "linear/crossing.h"

/* A step adds a rounding error or two, so this many add up to a guard's usual noise. The allowance
 * for that ends where it would hide a crossing of 1e-10. */
#define STEPS_PER_NOISE 64.0
#define MOST_DRIFT 0x1p12

/* How many times its usual noise a guard may have drifted by, over the steps in this mode. Without
 * this allowance a motion that touches a limit once in each period would cross it in the end. */
static double drift(const lcs_flow *flow)
{ return lcs_min((double)flow->age / STEPS_PER_NOISE, MOST_DRIFT); }

/* Whether a guard is a tie by the state itself, as selection has seen it. The noise of the split
 * can be far wider, and must not swallow a gap that selection found open. */
static bool starts_tied(const lcs_flow *flow, const lcs_guard *guard, double leniency)
{
    double *row = flow->scratch.value, value = -guard->limit, size = 0;
    lcs_operator_row(&flow->mode->motion.output, guard->pair, row);
    for (int j = 0; j < flow->terms.rows; j++) {
        value += row[j] * flow->z.value[j];
        size += fabs(row[j]) * flow->z.size[j];
    }
    return guard->sign * lcs_sign(value, size, LCS_TIE * leniency) <= 0;
}

static lcs_scan scan(const void *self, const lcs_guard *guard, lcs_watch watch, double *t)
{
    const lcs_flow *flow = self;
    watch.fresh = watch.fresh && starts_tied(flow, guard, watch.leniency);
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

void lcs_crossing_observe(lcs_guards *guards, const lcs_flow *flow)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_operator *output = &flow->motion->output;
    guards->series.cols = flow->terms.cols;
    guards->sizes.cols = flow->sizes.cols;
    if (output->dense.data) {
        kernels->observe(&output->dense, &flow->terms, &guards->series, guards->low, guards->high);
    } else {
        lcs_operator_multiply(kernels, output, flow->terms, guards->series);
        kernels->enclose(&guards->series, guards->low, guards->high);
    }
}

/* Whether the bounds on some unknown leave room for a crossing. Those of a steady one do not. */
static bool may_cross(const lcs_guards *guards, const lcs_flow *flow, const lcs_side *sides)
{
    const lcs_bounds bounds = lcs_system_bounds(flow->system);
    const bool *steady = flow->mode->steady;
    bool may = false;
    for (int i = 0; i < bounds.k; i++) {
        if (sides[i] == LCS_LOWER && guards->low[i] >= 0) { continue; } /* the usual case */
        if (steady[i]) {
            guards->low[i] = INFINITY;
            guards->high[i] = -INFINITY;
        }
        const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
        may |= guards->low[i] < interval.low || guards->high[i] > interval.high;
    }
    return may;
}

static lcs_crossing search(lcs_guards *guards, lcs_flow *flow, const lcs_side *sides,
                           const lcs_watch *watch)
{
    const lcs_motion *motion = flow->motion;
    const lcs_operator *output_size = motion->output_size ? motion->output_size : &motion->output;
    const lcs_watch lenient = {lcs_max(drift(flow), watch->leniency), watch->late, watch->fresh};
    guards->scan = flow->transients.split ? scan : NULL;
    guards->self = flow;
    lcs_operator_multiply_abs(flow->context->kernels, output_size, flow->sizes, guards->sizes);
    return lcs_guards_search(guards, lcs_system_bounds(flow->system), sides, 1, lenient);
}

lcs_crossing lcs_crossing_find(lcs_guards *guards, lcs_flow *flow, const lcs_side *sides,
                               const lcs_watch *watch)
{
    const lcs_split *split = flow->transients.split;
    lcs_crossing_observe(guards, flow);
    if (split) { lcs_transients_enclose(&flow->transients, flow->h, guards->low, guards->high); }
    if (!may_cross(guards, flow, sides)) { return (lcs_crossing){.fraction = 1, .move.pair = -1}; }
    if (!split) { return search(guards, flow, sides, watch); }

    lcs_crossing crossing = search(guards, flow, sides, watch);
    if (flow->cut_by_patience && crossing.fraction == 1 && crossing.move.pair < 0) {
        crossing.undecided = ends_outside(guards, flow, sides);
    }
    return crossing;
}

void lcs_crossing_settle(lcs_flow *flow, int pair, double limit, double most)
{
    const lcs_plant *plant = &flow->system->plant;
    const lcs_sized z = flow->z;
    double *row = flow->scratch.value, excess = -limit, room = 0;
    lcs_operator_row(&flow->mode->motion.output, pair, row);
    for (int j = 0; j < plant->size; j++) {
        if (row[j] == 0) { continue; }
        excess += row[j] * z.value[j];
        if (j < plant->n) { room += fabs(row[j]) * z.size[j]; }
    }
    if (excess == 0 || room == 0) { return; }
    const double share = lcs_max(lcs_min(excess / room, most), -most);
    for (int j = 0; j < plant->n; j++) {
        if (row[j] != 0) { z.value[j] -= share * copysign(z.size[j], row[j]); }
    }
    lcs_mode_project(flow->mode, z);
}
