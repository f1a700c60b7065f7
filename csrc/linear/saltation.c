#include "linear/saltation.h"

#include "hybrid/record.h"

lcs_status lcs_saltation_open(lcs_context *context, const lcs_linear_model *model,
                              const lcs_recorded_run *run, int count, lcs_saltation *s)
{
    *s = (lcs_saltation){.run = run};
    LCS_TRY(lcs_tangents_open(context, model, count, &s->tangents));
    lcs_arena *arena = &s->tangents.solver.arena;
    s->delay = lcs_vec_take(arena, count);
    s->other_delay = lcs_vec_take(arena, count);
    s->rebounds = LCS_TAKE(arena, bool, run->jumps);
    s->group = LCS_TAKE(arena, int, model->k);
    s->sides = LCS_TAKE(arena, lcs_side, model->k);
    s->trial = LCS_TAKE(arena, lcs_side, model->k);
    s->kink = lcs_sized_take(arena, s->tangents.states.value.rows);
    return arena->failed ? LCS_NO_MEMORY : LCS_OK;
}

static int pairs(const lcs_saltation *s)
{ return s->tangents.solver.system.plant.k; }

static const lcs_side *new_sides(const lcs_saltation *s)
{ return s->run->sides + s->event * pairs(s); }

static const lcs_side *old_sides(const lcs_saltation *s)
{ return new_sides(s) - pairs(s); }

static bool is_pushed(const lcs_saltation *s, int pair)
{
    for (long jump = s->first_jump; jump < s->end_jump; jump++) {
        if (s->run->jump_sides[jump * pairs(s) + pair] == LCS_ACTIVE) { return true; }
    }
    return false;
}

static bool takes_part(const lcs_saltation *s, int pair)
{
    const lcs_side old = old_sides(s)[pair];
    return old != new_sides(s)[pair] || (old != LCS_ACTIVE && is_pushed(s, pair));
}

static void doubt(lcs_saltation *s, const char *cause)
{
    if (!s->doubt && !s->fading) { s->doubt = cause; }
}

/* Whether a recorded jump from z leaves its contacts nearer to their rebound than to rest. */
static bool is_rebound(const lcs_saltation *s, long jump)
{
    const lcs_tangents *t = &s->tangents;
    const lcs_system *system = &t->solver.system;
    const lcs_recorded_run *run = s->run;
    if (!t->elastic) { return false; }
    const lcs_sized burst = t->impacts.burst;
    const int size = system->plant.size;
    lcs_sized_clear(burst, size + pairs(s));
    const long end = jump + 1 < run->jumps ? run->jump_start[jump + 1] : run->entries;
    for (long e = run->jump_start[jump]; e < end; e++) {
        if (run->entry_order[e] > 0) { return false; }
        if (run->entry_order[e] == LCS_STATE_ENTRY) { continue; }
        const int col = size + run->entry_index[e];
        burst.value[col] = run->entry_value[e] / system->unit[col] / system->time_unit;
    }
    double actual = 0, expected = 0, unused = 0;
    for (int i = 0; i < system->model->contacts; i++) {
        const double impulse = burst.value[size + i];
        if (impulse <= 0) { continue; }
        const double speed =
            lcs_row_dot(lcs_rows_get(&t->impacts.speed, i), lcs_tangents_state(t), &unused);
        const double gain = lcs_row_dot(lcs_rows_get(&t->impacts.delassus, i), burst, &unused);
        actual += impulse * (speed + gain) * (speed < 0 ? 1 : -1);
        expected += impulse * system->model->restitution[i] * fabs(speed);
    }
    return expected > 0 && actual > expected / 2;
}

static lcs_status take_jump(lcs_saltation *s, long jump, const lcs_side *sides)
{
    if (s->rebounds[jump]) { return lcs_tangents_rebound(&s->tangents, sides, &s->lawful); }
    LCS_TRY(lcs_tangents_enter(&s->tangents, sides));
    return lcs_tangents_project(&s->tangents, sides, &s->lawful);
}

/* Set `delay` to that of a pair's guard. Returns false, and leaves it, if the guard has no slope.
 */
static bool find_delay(const lcs_tangents *t, int pair, double *delay)
{
    const lcs_mat value = t->unknowns.value, size = t->unknowns.size;
    const double slope = LCS_AT(value, pair, t->count + 1);
    if (!lcs_sign(slope, LCS_AT(size, pair, t->count + 1), LCS_TIE)) { return false; }
    for (int j = 0; j < t->count; j++) { delay[j] = -LCS_AT(value, pair, j) / slope; }
    return true;
}

/* Enter the mode of `sides` after the jumps, and add what the delay does. With `recorded`, z is set
 * to the state that the run had there. */
static lcs_status arrive(lcs_saltation *s, const lcs_side *sides, const double *delay,
                         const double *recorded)
{
    lcs_tangents *t = &s->tangents;
    const lcs_system *system = &t->solver.system;
    const lcs_sized z = lcs_tangents_state(t), rate = lcs_tangents_rate(t), kink = s->kink;
    const int n = system->plant.n;
    LCS_TRY(lcs_tangents_enter(t, sides));
    LCS_TRY(lcs_tangents_project(t, sides, &s->lawful));
    if (recorded) { lcs_system_load(system, 0, n + system->model->drivers, recorded, z); }
    lcs_operator_apply(t->solver.context->kernels, &t->mode->motion.field, z, kink);
    s->kinked = false;
    for (int i = 0; i < n; i++) {
        const double step = rate.value[i] - kink.value[i], size = rate.size[i] + kink.size[i];
        if (!lcs_sign(step, size, LCS_TIE)) { continue; }
        s->kinked |= lcs_sign(step, size, LCS_DISTINCT) != 0;
        for (int j = 0; j < t->count; j++) {
            LCS_AT(t->states.value, i, j) += step * delay[j];
            double *own = &LCS_AT(t->states.size, i, j);
            *own = lcs_max(fabs(step * delay[j]), *own);
        }
    }
    for (int j = 0; j < t->count; j++) {
        lcs_mode_project(t->mode, lcs_bundle_column(t->states, j));
    }
    lcs_tangents_observe(t);
    return LCS_OK;
}

/* Cross the event as the run did, with one delay. */
static lcs_status cross_at_once(lcs_saltation *s)
{
    lcs_system *system = &s->tangents.solver.system;
    const int n = system->plant.n, drivers = system->model->drivers;
    const double *recorded = s->run->state + s->event * (n + drivers);
    lcs_system_enter(system, s->run->piece[s->event]);
    lcs_system_load(system, n, drivers, recorded + n, lcs_tangents_state(&s->tangents));
    for (long jump = s->first_jump; jump < s->end_jump; jump++) {
        s->rebounds[jump] = is_rebound(s, jump);
        LCS_TRY(take_jump(s, jump, s->run->jump_sides + jump * pairs(s)));
    }
    return arrive(s, new_sides(s), s->delay, recorded);
}

/* Give the pairs without a guard of their own their new sides, where the old ones no longer fit. */
static lcs_status follow_group(lcs_saltation *s)
{
    lcs_tangents *t = &s->tangents;
    for (bool changed = true; changed;) {
        LCS_TRY(lcs_tangents_enter(t, s->sides));
        LCS_TRY(lcs_rcp_judge(&t->solver.rcp, t->mode, s->sides, lcs_tangents_state(t),
                              LCS_AT_LIMIT, t->wanted));
        changed = false;
        for (int i = 0; i < pairs(s); i++) {
            if (s->group[i] >= 0 || t->wanted[i] == s->sides[i]) { continue; }
            s->lawful &= s->sides[i] != new_sides(s)[i];
            changed |= s->sides[i] != new_sides(s)[i];
            s->sides[i] = new_sides(s)[i];
        }
    }
    return LCS_OK;
}

/* Cross the guards of one group, from the mode of `s->sides`, with the other groups left alone. */
static lcs_status cross_group(lcs_saltation *s, int leader, bool last)
{
    lcs_tangents *t = &s->tangents;
    const lcs_margin margin = lcs_margin_of(t, s->sides, leader, s->elapsed, NULL);
    s->lawful &= margin.outward * LCS_AT(t->unknowns.value, leader, t->count + 1) > 0 &&
                 find_delay(t, leader, s->other_delay);
    for (long jump = s->first_jump; jump < s->end_jump; jump++) {
        const lcs_side *sides = s->run->jump_sides + jump * pairs(s);
        bool pushes = false;
        for (int i = 0; i < pairs(s); i++) {
            const bool waits =
                s->group[i] != leader && (s->group[i] >= 0 || sides[i] == LCS_ACTIVE);
            s->trial[i] = (lcs_side)(waits ? s->sides[i] : sides[i]);
            pushes |= s->group[i] == leader && sides[i] == LCS_ACTIVE;
        }
        if (pushes) { LCS_TRY(take_jump(s, jump, s->trial)); }
    }
    for (int i = 0; i < pairs(s); i++) {
        if (last || s->group[i] == leader) { s->sides[i] = new_sides(s)[i]; }
    }
    if (!last) { LCS_TRY(follow_group(s)); }
    return arrive(s, s->sides, s->other_delay, NULL);
}

static lcs_status cross_in_order(lcs_saltation *s, int groups, bool reversed)
{
    lcs_bundle_copy(s->tangents.states, s->before);
    memcpy(s->sides, old_sides(s), (size_t)pairs(s));
    LCS_TRY(lcs_tangents_enter(&s->tangents, s->sides));
    lcs_tangents_observe(&s->tangents);
    for (int at = 0; at < pairs(s) && s->lawful; at++) {
        const int i = reversed ? pairs(s) - 1 - at : at;
        if (s->group[i] == i) { LCS_TRY(cross_group(s, i, --groups == 0)); }
    }
    return LCS_OK;
}

/* Whether x is the same in column j of two bundles. */
static bool agree(lcs_bundle first, lcs_bundle second, int j, int n)
{
    const lcs_sized a = lcs_bundle_column(first, j), b = lcs_bundle_column(second, j);
    const double whole = lcs_largest(a.size, n) / 256;
    for (int i = 0; i < n; i++) {
        if (lcs_sign(a.value[i] - b.value[i], a.size[i] + b.size[i] + whole, LCS_DISTINCT)) {
            return false;
        }
    }
    return true;
}

/* Where the order matters, the result is that for tangents which keep the guards together. */
static lcs_status cross_in_turn(lcs_saltation *s, int groups)
{
    lcs_tangents *t = &s->tangents;
    lcs_arena *arena = &t->solver.arena;
    const int n = t->solver.system.plant.n, size = t->states.value.rows;
    if (!s->before.value.data) {
        s->before = lcs_bundle_take(arena, size, t->count);
        s->kept = lcs_bundle_take(arena, size, t->count);
        s->first_order = lcs_bundle_take(arena, size, t->count);
        if (arena->failed) { return LCS_NO_MEMORY; }
    }
    lcs_bundle_copy(s->before, t->states);
    LCS_TRY(cross_at_once(s));
    lcs_bundle_copy(s->kept, t->states);
    s->lawful = true;
    for (int order = 0; order < 2 && s->lawful; order++) {
        const lcs_status status = cross_in_order(s, groups, order == 1);
        if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
        s->lawful &= status == LCS_OK && agree(t->states, s->kept, t->count, n);
        if (order == 0) { lcs_bundle_copy(s->first_order, t->states); }
    }
    for (int j = 0; j < t->count; j++) { s->lawful &= agree(t->states, s->first_order, j, n); }
    if (s->lawful) {
        lcs_sized_copy(lcs_tangents_state(t), lcs_bundle_column(s->kept, t->count), size);
    } else {
        doubt(s, "order");
        lcs_bundle_copy(t->states, s->kept);
    }
    LCS_TRY(lcs_tangents_enter(t, new_sides(s)));
    lcs_tangents_observe(t);
    return LCS_OK;
}

/* The guard that ended the segment: of those that take part, the nearest to its limit, and at the
 * limit one that has a slope. Returns -1 if there is none. */
static int find_trigger(const lcs_saltation *s)
{
    int trigger = -1;
    double least = LCS_GRAZING;
    for (int i = 0; i < pairs(s); i++) {
        const lcs_margin margin = lcs_margin_of(&s->tangents, old_sides(s), i, s->elapsed, NULL);
        const double distance = margin.distance + (margin.flat ? LCS_AT_LIMIT : 0);
        if (distance < least && takes_part(s, i)) {
            least = distance;
            trigger = i;
        }
    }
    return trigger;
}

static bool is_parted(const lcs_saltation *s, int pair, const double *delay)
{ return lcs_margin_of(&s->tangents, old_sides(s), pair, s->elapsed, delay).moved; }

/* Put a guard into the first group whose delay it shares, or into a new one. */
static void join_group(lcs_saltation *s, int pair, int *groups)
{
    for (int i = 0; i < pair && s->group[pair] < 0; i++) {
        if (s->group[i] == i && find_delay(&s->tangents, i, s->other_delay) &&
            !is_parted(s, pair, s->other_delay)) {
            s->group[pair] = i;
        }
    }
    if (s->group[pair] >= 0) { return; }
    s->group[pair] = pair;
    if (++*groups == 1) { find_delay(&s->tangents, pair, s->delay); }
}

/* Group the guards at their limits across which the field is not continuous. */
static lcs_status sort_guards(lcs_saltation *s, int *groups)
{
    for (int i = 0; i < pairs(s); i++) {
        const lcs_margin margin = lcs_margin_of(&s->tangents, old_sides(s), i, s->elapsed, NULL);
        bool soft = true;
        s->group[i] = -1;
        if (margin.distance > LCS_AT_LIMIT || (margin.flat && !margin.moved)) { continue; }
        LCS_TRY(lcs_margin_is_soft(&s->tangents, old_sides(s), i, &soft));
        if (soft) { continue; }
        if (!margin.flat) {
            join_group(s, i, groups);
        } else if (new_sides(s)[i] != LCS_ACTIVE || is_pushed(s, i)) {
            doubt(s, "grazing"); /* whereas a mode that is entered smoothly only projects */
        }
    }
    return LCS_OK;
}

static lcs_status cross_guards(lcs_saltation *s)
{
    const lcs_recorded_run *run = s->run;
    const bool fixed = run->piece[s->event] != run->piece[s->event - 1];
    const int trigger = fixed ? -1 : find_trigger(s);
    if (fixed || !s->fading) { lcs_vec_clear(s->delay, s->tangents.count); }
    if (trigger >= 0) {
        const lcs_margin margin =
            lcs_margin_of(&s->tangents, old_sides(s), trigger, s->elapsed, NULL);
        const bool settled = s->fading && (margin.flat || run->kind[s->event] == LCS_ACCUMULATION);
        if (!settled) { find_delay(&s->tangents, trigger, s->delay); }
        s->timed = s->fading || !margin.flat || !margin.moved;
    }
    bool plain = s->timed;
    for (int i = 0; i < pairs(s) && !s->fading; i++) {
        if (i == trigger || !is_parted(s, i, s->delay)) { continue; }
        plain = false;
        s->timed &= fixed || !takes_part(s, i);
    }
    if (plain) { return cross_at_once(s); }

    int groups = 0;
    LCS_TRY(sort_guards(s, &groups));
    if (fixed && groups > 0) {
        doubt(s, "order");
        lcs_vec_clear(s->delay, s->tangents.count);
    }
    if (groups > 1 && !fixed) { return cross_in_turn(s, groups); }
    LCS_TRY(cross_at_once(s));
    if (groups == 0 && !s->timed && s->kinked) { doubt(s, "order"); }
    return LCS_OK;
}

/* A pair that jumps from y = 0 at the start would, from nearby, reach its limit a moment later.
 * That makes no difference only if the rate without it is carried into the new one. */
static lcs_status cross_start(lcs_saltation *s)
{
    lcs_tangents *t = &s->tangents;
    const lcs_system *system = &t->solver.system;
    bool on_boundary = false;
    for (int i = 0; i < pairs(s); i++) {
        const bool touches = isfinite(system->lower[i]) != isfinite(system->upper[i]) &&
                             lcs_system_output_sign(system, i, lcs_tangents_state(t)) == 0;
        s->sides[i] = new_sides(s)[i];
        if (!touches || !is_pushed(s, i)) { continue; }
        s->sides[i] = isfinite(system->lower[i]) ? LCS_LOWER : LCS_UPPER;
        on_boundary = true;
    }
    const lcs_status status = on_boundary ? lcs_tangents_enter(t, s->sides) : LCS_SINGULAR;
    if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
    on_boundary = false;
    if (status == LCS_OK) { lcs_tangents_observe(t); }
    for (int i = 0; i < pairs(s) && status == LCS_OK; i++) {
        on_boundary |= s->sides[i] != LCS_ACTIVE && is_pushed(s, i) &&
                       lcs_margin_of(t, s->sides, i, 0, NULL).moved;
    }
    LCS_TRY(cross_at_once(s));
    if (on_boundary && s->kinked) { doubt(s, "boundary"); }
    return LCS_OK;
}

lcs_status lcs_saltation_cross(lcs_saltation *s, long event)
{
    s->event = event;
    s->first_jump = s->end_jump;
    while (s->end_jump < s->run->jumps && s->run->jump_event[s->end_jump] <= event) {
        s->end_jump++;
    }
    s->doubt = NULL;
    s->timed = true;
    return event == 0 ? cross_start(s) : cross_guards(s);
}
