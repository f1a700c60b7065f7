#include "linear/rcp.h"

#include "linear/split.h"

/* Selection asks for wider ties than this when it needs more of them, so those are left alone. */
#define WIDEST_SLOW_TIE (0x1p8 * LCS_TIE)

/* What stays fixed while one mode is judged. */
typedef struct {
    lcs_rcp *rcp;
    const lcs_plant *plant;
    const lcs_mode *mode;
    const lcs_side *sides;
    lcs_side *wanted;
    double tolerance;
} trial;

lcs_rcp lcs_rcp_take(lcs_context *context, lcs_arena *arena, const lcs_system *system)
{
    const lcs_plant *plant = &system->plant;
    lcs_rcp rcp = {.context = context, .system = system};
    rcp.after = lcs_sized_take(arena, plant->size);
    rcp.burst = lcs_sized_take(arena, plant->size + plant->k);
    rcp.residual = lcs_sized_take(arena, plant->n);
    rcp.response = lcs_sized_take(arena, plant->size + plant->k);
    rcp.decided = LCS_TAKE(arena, bool, plant->k);
    rcp.rate = lcs_sized_take(arena, plant->size);
    rcp.term = lcs_sized_take(arena, plant->size);
    rcp.slow = lcs_sized_take(arena, plant->size);
    rcp.unknown = lcs_sized_take(arena, plant->k);
    rcp.tie = LCS_TAKE(arena, struct lcs_tie, plant->k);
    return rcp;
}

/* Put the next coefficient of a pair's sequence to it, and return whether it is still tied. */
static inline bool stays_tied(const trial *t, struct lcs_tie tie, double value, double size)
{
    const int sign = lcs_sign(value, size, t->tolerance);
    if (sign < 0 ? tie.at_low : sign > 0 && tie.at_high) {
        t->wanted[tie.pair] = lcs_side_beyond(t->sides[tie.pair], sign);
    }
    return sign == 0;
}

/* Every finite end of an interval counts, since an impulse outweighs any number. */
static struct lcs_tie tie_within(int pair, lcs_interval interval)
{ return (struct lcs_tie){pair, interval.low > -INFINITY, interval.high < INFINITY}; }

/* Evaluate the constraints at z, and return whether any is broken beyond a tie. The sizes that go
 * on into the jump are of this rounding alone; those of z would grow from one jump to the next. */
static bool find_residuals(const trial *t, lcs_sized z)
{
    const lcs_sized residual = t->rcp->residual;
    bool broken = false;
    for (int c = 0; c < t->mode->constraints.count; c++) {
        const lcs_row row = lcs_rows_get(&t->mode->constraints, c);
        double value = 0, size = 0, fresh = 0;
        for (int e = 0; e < row.count; e++) {
            value += row.entry[e].value * z.value[row.entry[e].col];
            fresh += row.entry[e].size * fabs(z.value[row.entry[e].col]);
            size += row.entry[e].size * z.size[row.entry[e].col];
        }
        const bool counts = lcs_sign(value, size, t->tolerance) != 0;
        residual.value[c] = counts ? value : 0;
        residual.size[c] = counts ? fresh : 0;
        broken |= counts;
    }
    return broken;
}

/* The coefficients of the j-th derivative of delta in u, given those in z. */
static void solve_impulses(const trial *t, int j)
{
    lcs_rcp *rcp = t->rcp;
    const int variables = lcs_impulse_column(t->plant, 0, 0);
    const int first = lcs_impulse_column(t->plant, j, 0);
    for (int r = t->mode->law.count - 1; r >= 0; r--) {
        const lcs_row row = lcs_rows_get(&t->mode->law, r);
        double value = 0, size = 0;
        for (int e = 0; e < row.count; e++) {
            const int col = row.entry[e].col;
            if (col >= variables && (col < first || col >= first + t->plant->n)) { continue; }
            const lcs_sized source = col < variables ? rcp->burst : rcp->residual;
            const int at = col < variables ? col : col - first;
            value += row.entry[e].value * source.value[at];
            size = lcs_max(fabs(row.entry[e].value) * source.size[at], size);
            if (lcs_is_noise(row.entry[e].number)) { /* twice the precision keeps such entries */
                size = lcs_max(row.entry[e].size * fabs(source.value[at]), size);
            }
        }
        const int col = t->mode->law_pivot[r];
        const bool counts = lcs_sign(value, size, t->tolerance) != 0;
        rcp->burst.value[col] = counts ? value : 0;
        rcp->burst.size[col] = size;
        lcs_impulse *impulse = counts ? LCS_EXTEND(&rcp->impulses, lcs_impulse, 1) : NULL;
        if (impulse) { *impulse = (lcs_impulse){j, col - t->plant->size, value}; }
    }
}

/* The plant's rows times the burst. That is taken by columns, since an impact reaches few. */
static void respond(const trial *t)
{
    const lcs_sized burst = t->rcp->burst, response = t->rcp->response;
    const int variables = t->plant->size + t->plant->k;
    lcs_sized_clear(response, variables);
    for (int j = 0; j < variables; j++) {
        const double size = burst.size[j];
        if (size <= 0) { continue; }
        const lcs_row column = lcs_rows_get(&t->rcp->system->columns, j);
        for (int e = 0; e < column.count; e++) {
            const lcs_entry entry = column.entry[e];
            response.value[entry.col] += entry.value * burst.value[j];
            response.size[entry.col] += fabs(entry.value) * size;
        }
    }
}

static void judge_impulses(const trial *t)
{
    const lcs_rcp *rcp = t->rcp;
    const lcs_bounds bounds = lcs_system_bounds(rcp->system);
    const int first = t->plant->size;
    const lcs_sized u = rcp->burst, y = rcp->response;
    for (int i = 0; i < bounds.k; i++) {
        if (u.size[first + i] + y.size[first + i] <= 0 || rcp->decided[i]) { continue; }
        const lcs_sized unknown = t->sides[i] == LCS_ACTIVE ? u : y;
        const struct lcs_tie tie = tie_within(i, lcs_side_interval(bounds, i, t->sides[i]));
        rcp->decided[i] = !stays_tied(t, tie, unknown.value[first + i], unknown.size[first + i]);
    }
}

/* Integrate z' = A z + B u across the impulses: the coefficients of one derivative of delta in z
 * and u give those of the next lower one in z, and at last the change of z itself. */
static void jump(const trial *t)
{
    lcs_rcp *rcp = t->rcp;
    const int n = t->plant->n;
    memset(rcp->decided, false, (size_t)t->plant->k);
    lcs_sized_clear(rcp->burst, t->plant->size + t->plant->k);
    for (int j = t->mode->orders - 1; j >= 0; j--) {
        solve_impulses(t, j);
        if (!lcs_rcp_jumps(rcp)) { continue; }
        respond(t);
        judge_impulses(t);
        lcs_sized_copy(rcp->burst, rcp->response, n);
    }
    const lcs_sized after = rcp->after, change = rcp->burst;
    for (int i = 0; i < n; i++) {
        after.value[i] += change.value[i];
        after.size[i] = lcs_max(change.size[i], after.size[i]);
    }
}

/* A pair between two bounds cannot move a y that depends on no u. If that y has the wrong sign, the
 * pair goes straight to its other bound, and not through a mode that is likely to be singular. */
static bool changes_bound(const trial *t, lcs_bounds bounds, int i)
{
    if (t->sides[i] == LCS_ACTIVE || isinf(bounds.lower[i]) || isinf(bounds.upper[i])) {
        return false;
    }
    const lcs_row row = lcs_rows_get(&t->plant->rows, t->plant->size + i);
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col >= t->plant->size) { return false; }
    }
    return true;
}

static void judge_values(const trial *t)
{
    lcs_rcp *rcp = t->rcp;
    const lcs_bounds bounds = lcs_system_bounds(rcp->system);
    lcs_operator_apply_sized(rcp->context->kernels, &t->mode->motion.output,
                             t->mode->motion.output_size, rcp->after, rcp->unknown);
    const lcs_sized unknown = rcp->unknown;
    const lcs_side *sides = t->sides;
    const double tolerance = t->tolerance;
    const bool jumps = lcs_rcp_jumps(rcp);
    int kept = 0;
    for (int i = 0; i < bounds.k; i++) {
        const double value = unknown.value[i], size = unknown.size[i];
        const bool usual = sides[i] == LCS_LOWER && value > tolerance * size + LCS_TINY;
        if (usual || (jumps && rcp->decided[i])) { continue; }
        const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
        struct lcs_tie tie = tie_within(i, interval);
        tie.at_low = tie.at_low &&
                     stays_tied(t, (struct lcs_tie){i, true, false}, value - interval.low, size);
        tie.at_high = tie.at_high &&
                      stays_tied(t, (struct lcs_tie){i, false, true}, value - interval.high, size);
        if (t->wanted[i] != t->sides[i] && changes_bound(t, bounds, i)) {
            t->wanted[i] = (lcs_side)-t->sides[i];
        }
        if (!tie.at_low && !tie.at_high) { continue; }
        if (t->mode->steady[i]) {
            rcp->idle++;
            rcp->idle_pair = i;
        } else {
            rcp->tie[kept++] = tie;
        }
    }
    rcp->ties = kept;
}

/* Only the signs of the derivatives matter, so they can be scaled to the size of the state. Returns
 * false if this one, and so each later one, is zero. */
static bool keep_in_range(const lcs_rcp *rcp, lcs_sized derivative)
{
    const lcs_kernels *kernels = rcp->context->kernels;
    const int size = rcp->system->plant.size;
    const double largest = kernels->largest(size, derivative.size);
    if (!(largest > 0)) { return false; }
    const double factor = kernels->largest(size, rcp->after.size) / largest;
    kernels->scale(size, factor, derivative.value);
    kernels->scale(size, factor, derivative.size);
    return true;
}

/* Put the derivatives of `motion` from `start` to the ties. */
static lcs_status judge_derivatives(const trial *t, const lcs_motion *motion, lcs_sized start)
{
    lcs_rcp *rcp = t->rcp;
    const int deepest = lcs_rcp_deepest(t->plant);
    for (rcp->depth = 0; rcp->ties > 0 && rcp->depth < deepest;) {
        lcs_operator_apply_sized(rcp->context->kernels, &motion->field, motion->field_size,
                                 rcp->depth == 0 ? start : rcp->term, rcp->rate);
        const lcs_sized term = rcp->rate;
        rcp->rate = rcp->term;
        rcp->term = term;
        rcp->depth++;
        lcs_operator_apply_sized(rcp->context->kernels, &motion->output, motion->output_size, term,
                                 rcp->unknown);
        int kept = 0;
        for (int at = 0; at < rcp->ties; at++) {
            const struct lcs_tie tie = rcp->tie[at];
            if (stays_tied(t, tie, rcp->unknown.value[tie.pair], rcp->unknown.size[tie.pair])) {
                rcp->tie[kept++] = tie;
            }
        }
        rcp->ties = kept;
        if (kept == 0 || (rcp->depth % 2 == 0 && !keep_in_range(rcp, term))) { break; }
        LCS_TRY(lcs_context_charge(rcp->context, 4 * lcs_operator_work(&motion->field)));
    }
    return LCS_OK;
}

/* Judge the remaining ties on the slow part of each split, from the shallowest on. The transients
 * that it leaves out are rounding errors to these pairs, or a derivative would have shown them. */
static lcs_status judge_slow_part(const trial *t, const lcs_split *split)
{
    lcs_rcp *rcp = t->rcp;
    if (split->shallower) { LCS_TRY(judge_slow_part(t, split->shallower)); }
    if (rcp->ties == 0) { return LCS_OK; }
    const lcs_bounds bounds = lcs_system_bounds(rcp->system);
    lcs_operator_apply(rcp->context->kernels, &split->projector, rcp->after, rcp->slow);
    lcs_operator_apply_sized(rcp->context->kernels, &split->slow.output, split->slow.output_size,
                             rcp->slow, rcp->unknown);
    int kept = 0;
    for (int at = 0; at < rcp->ties; at++) {
        const struct lcs_tie tie = rcp->tie[at];
        const lcs_interval interval = lcs_side_interval(bounds, tie.pair, t->sides[tie.pair]);
        const double limit = tie.at_low ? interval.low : interval.high;
        if (stays_tied(t, tie, rcp->unknown.value[tie.pair] - limit, rcp->unknown.size[tie.pair])) {
            rcp->tie[kept++] = tie;
        }
    }
    rcp->ties = kept;
    return judge_derivatives(t, &split->slow, rcp->slow);
}

lcs_status lcs_rcp_judge(lcs_rcp *rcp, const lcs_mode *mode, const lcs_side *sides, lcs_sized z,
                         double tolerance, lcs_side *wanted)
{
    const trial t = {rcp, &rcp->system->plant, mode, sides, wanted, tolerance};
    rcp->impulses.bytes = 0;
    lcs_sized_copy(rcp->after, z, t.plant->size);
    rcp->ties = rcp->idle = 0;
    lcs_sides_copy(wanted, sides, t.plant->k);
    rcp->impulses_lawful = true;
    if (find_residuals(&t, z)) {
        jump(&t);
        if (rcp->impulses.failed) { return LCS_NO_MEMORY; }
        rcp->impulses_lawful = lcs_sides_equal(wanted, sides, t.plant->k);
    }
    if (mode->dependence.count > 0) { lcs_mode_project(mode, rcp->after); }
    judge_values(&t);
    rcp->depth = 0;
    if (rcp->ties > 0) { LCS_TRY(judge_derivatives(&t, &mode->motion, rcp->after)); }
    if (rcp->ties > 0 && mode->split && tolerance <= WIDEST_SLOW_TIE) {
        LCS_TRY(judge_slow_part(&t, mode->split));
    }
    rcp->idle += rcp->ties;
    if (rcp->ties > 0) { rcp->idle_pair = rcp->tie[0].pair; }
    return LCS_OK;
}
