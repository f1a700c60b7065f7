#include "linear/margin.h"

#include "hybrid/clock.h"

/* A step turns the fastest motion by two radians, so this many parts separate its extrema. */
enum { PARTS = 8, BISECTIONS = 30 };

/* A tangent begins with size 1. One that has faded below this raises no doubt. */
#define FADED 0x1p-30

lcs_margin lcs_margin_of(const lcs_tangents *t, const lcs_side *sides, int pair, double elapsed,
                         const double *shift)
{
    const lcs_mat value = t->unknowns.value, size = t->unknowns.size;
    const lcs_interval ends =
        lcs_side_interval(lcs_system_bounds(&t->solver.system), pair, sides[pair]);
    const double unknown = LCS_AT(value, pair, t->count), slope = LCS_AT(value, pair, t->count + 1);
    const double below = fabs(unknown - ends.low), above = fabs(unknown - ends.high);
    const double scale = LCS_AT(size, pair, t->count) + fabs(slope) * elapsed / 256 + LCS_TINY;
    lcs_margin margin = {lcs_min(below, above) / scale, below <= above ? -1 : 1, false, false};
    margin.flat = !lcs_sign(slope, LCS_AT(size, pair, t->count + 1), LCS_GRAZING);
    for (int j = 0; j < t->count && margin.distance <= LCS_AT_LIMIT && !margin.moved; j++) {
        const double delay = shift ? shift[j] : 0;
        const double noise =
            LCS_AT(size, pair, j) + LCS_AT(size, pair, t->count + 1) * fabs(delay) + 1;
        margin.moved = lcs_sign(LCS_AT(value, pair, j) + slope * delay, noise, FADED) != 0;
    }
    return margin;
}

bool lcs_margin_delay(const lcs_tangents *t, int pair, double *delay)
{
    const lcs_mat value = t->unknowns.value, size = t->unknowns.size;
    const double slope = LCS_AT(value, pair, t->count + 1);
    if (!lcs_sign(slope, LCS_AT(size, pair, t->count + 1), LCS_TIE)) { return false; }
    for (int j = 0; j < t->count; j++) { delay[j] = -LCS_AT(value, pair, j) / slope; }
    return true;
}

lcs_status lcs_margin_is_soft(lcs_tangents *t, const lcs_side *sides, int pair, bool *soft)
{
    const lcs_system *system = &t->solver.system;
    if (sides[pair] == LCS_ACTIVE) {
        *soft = system->hold_upper[pair] == system->upper[pair];
        return LCS_OK;
    }
    lcs_mode *other = NULL;
    memcpy(t->wanted, sides, (size_t)system->plant.k);
    t->wanted[pair] = LCS_ACTIVE;
    LCS_TRY(lcs_modes_get(t->solver.context, &t->solver.modes, t->wanted, &other));
    *soft = other->regular && other->constraints.count == t->mode->constraints.count;
    return LCS_OK;
}

/* Where on the step a guard, which must stay positive, first has a minimum within `noise` of zero;
 * or infinity. A minimum counts only once the guard has been `clear` of that noise. */
static double find_touch(const lcs_poly *guard, double noise, bool *clear)
{
    double before = 0, slope = 0;
    for (int part = 0; part <= PARTS; part++, before = slope) {
        double high = (double)part / PARTS, low = high - 1.0 / PARTS;
        const double value = lcs_poly_value(guard, high, &slope);
        if (*clear && before < 0 && slope >= 0) {
            double inner = 0;
            for (int i = 0; i < BISECTIONS; i++) {
                const double middle = (low + high) / 2;
                lcs_poly_value(guard, middle, &inner);
                *(inner < 0 ? &low : &high) = middle;
            }
            if (fabs(lcs_poly_value(guard, high, &inner)) <= noise) { return high; }
        }
        *clear |= value > 256 * noise;
    }
    return INFINITY;
}

static double touch_of_pair(const lcs_guards *guards, int i, lcs_interval ends, bool *clear)
{
    double size = 0, first = INFINITY;
    for (int p = 0; p < guards->sizes.cols; p++) { size += LCS_AT(guards->sizes, i, p); }
    const double noise = LCS_AT_LIMIT * size + LCS_TINY;
    const double room[] = {guards->low[i] - ends.low, ends.high - guards->high[i]};
    *clear |= room[0] > 256 * noise && room[1] > 256 * noise;
    for (int end = 0; end < 2; end++) {
        if (room[end] > 256 * noise) { continue; }
        const double sign = end == 0 ? 1 : -1;
        lcs_poly guard = {.degree = guards->series.cols - 1};
        for (int p = 0; p <= guard.degree; p++) {
            guard.c[p] = sign * LCS_AT(guards->series, i, p);
        }
        guard.c[0] -= end == 0 ? ends.low : -ends.high;
        first = lcs_min(find_touch(&guard, noise, clear), first);
    }
    return first;
}

/* The first touch on the step that the flow has expanded, or 1. Of a stiff mode this sees the slow
 * part, so the caller must look at the margin again. */
static double first_touch(lcs_solver *solver, const lcs_side *sides, bool *clear, int *pair)
{
    const lcs_kernels *kernels = solver->context->kernels;
    const lcs_flow *flow = &solver->flow;
    const lcs_bounds bounds = lcs_system_bounds(&solver->system);
    lcs_guards *guards = &solver->guards;
    lcs_crossing_observe(guards, flow);
    lcs_operator_multiply_abs(kernels, &flow->motion->output, flow->sizes, guards->sizes);
    double first = INFINITY;
    for (int i = 0; i < bounds.k; i++) {
        const double at =
            touch_of_pair(guards, i, lcs_side_interval(bounds, i, sides[i]), clear + i);
        if (at < first) { *pair = i; }
        first = lcs_min(at, first);
    }
    return lcs_min(first, 1);
}

lcs_status lcs_margin_follow(lcs_tangents *t, const lcs_side *sides, bool *clear, double *time,
                             int *pair)
{
    lcs_flow *flow = &t->solver.flow;
    lcs_clock now = {0, 0};
    *pair = -1;
    lcs_tangents_launch(t, t->count);
    for (double left = *time; left > 0 && *pair < 0;) {
        LCS_TRY(lcs_flow_expand(flow, left, INFINITY));
        const double fraction = first_touch(&t->solver, sides, clear, pair);
        lcs_flow_advance(flow, fraction);
        now = lcs_clock_add(now, fraction * flow->h);
        left = flow->h < left ? lcs_clock_span(now, (lcs_clock){*time, 0}) : 0;
    }
    if (*pair >= 0) { *time = lcs_min(now.high, *time); }
    lcs_tangents_land(t, t->count);
    return LCS_OK;
}
