#include "linear/passage.h"

#include "hybrid/record.h"

lcs_status lcs_passage_open(lcs_context *context, const lcs_linear_model *model,
                            const lcs_recorded_run *run, int count, lcs_passage *s)
{
    *s = (lcs_passage){.run = run};
    LCS_TRY(lcs_tangents_open(context, model, count, &s->tangents));
    lcs_arena *arena = &s->tangents.solver.arena;
    s->delay = lcs_vec_take(arena, count);
    s->other_delay = lcs_vec_take(arena, count);
    s->rebounds = LCS_TAKE(arena, bool, run->jumps);
    s->group = LCS_TAKE(arena, int, model->k);
    s->sides = LCS_TAKE(arena, lcs_side, model->k);
    s->trial = LCS_TAKE(arena, lcs_side, model->k);
    s->approach = LCS_TAKE(arena, lcs_side, model->k);
    s->pressed = LCS_TAKE(arena, bool, model->k);
    s->kink = lcs_sized_take(arena, s->tangents.states.value.rows + model->k);
    s->impulse_order = LCS_TAKE(arena, int, model->k);
    s->jump_order = LCS_TAKE(arena, int, model->k);
    return arena->failed ? LCS_NO_MEMORY : LCS_OK;
}

/* The end of a jump's entries. */
static long entries_end(const lcs_recorded_run *run, long jump)
{ return jump + 1 < run->jumps ? run->jump_start[jump + 1] : run->entries; }

/* Find the highest order of each pair's impulses in some of the jumps, or -1. */
static void note_impulses(const lcs_passage *s, long first, long end, int *highest)
{
    const lcs_recorded_run *run = s->run;
    for (int i = 0; i < lcs_passage_pairs(s); i++) { highest[i] = -1; }
    if (first == end) { return; }
    for (long e = run->jump_start[first]; e < entries_end(run, end - 1); e++) {
        const int order = run->entry_order[e], pair = run->entry_index[e];
        if (order != LCS_STATE_ENTRY && order > highest[pair]) { highest[pair] = order; }
    }
}

void lcs_passage_begin(lcs_passage *s, long event)
{
    s->event = event;
    s->old = event > 0 ? lcs_passage_after(s) - lcs_passage_pairs(s) : s->approach;
    s->first_jump = s->end_jump;
    while (s->end_jump < s->run->jumps && s->run->jump_event[s->end_jump] <= event) {
        s->end_jump++;
    }
    s->doubt = NULL;
    s->timed = true;
    s->in_turn = false;
    s->fixed = event == 0 || s->run->piece[event] != s->run->piece[event - 1];
    note_impulses(s, s->first_jump, s->end_jump, s->impulse_order);
}

lcs_status lcs_passage_save(lcs_passage *s)
{
    lcs_tangents *t = &s->tangents;
    lcs_arena *arena = &t->solver.arena;
    if (!s->before.value.data) {
        s->before = lcs_bundle_take(arena, t->states.value.rows, t->count);
        s->kept = lcs_bundle_take(arena, t->states.value.rows, t->count);
        s->first_order = lcs_bundle_take(arena, t->states.value.rows, t->count);
    }
    if (arena->failed) { return LCS_NO_MEMORY; }
    lcs_bundle_copy(s->before, t->states);
    return LCS_OK;
}

/* Whether a recorded jump from z leaves its contacts nearer to their rebound than to rest. */
static bool is_rebound(const lcs_passage *s, long jump)
{
    const lcs_tangents *t = &s->tangents;
    const lcs_system *system = &t->solver.system;
    const lcs_recorded_run *run = s->run;
    if (!t->elastic) { return false; }
    const lcs_sized burst = t->impacts.burst;
    const int size = system->plant.size;
    lcs_sized_clear(burst, size + lcs_passage_pairs(s));
    for (long e = run->jump_start[jump]; e < entries_end(run, jump); e++) {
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

lcs_status lcs_passage_jump(lcs_passage *s, long jump, const lcs_side *sides)
{
    if (s->rebounds[jump]) { return lcs_tangents_rebound(&s->tangents, sides, &s->lawful); }
    LCS_TRY(lcs_tangents_enter(&s->tangents, sides));
    return lcs_tangents_project(&s->tangents, sides, &s->lawful);
}

lcs_status lcs_passage_arrive(lcs_passage *s, const lcs_side *sides, const double *delay,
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

/* At a fixed time the tangents may break constraints that z keeps. The pairs of those had no
 * impulse, and give none to the tangents either, unless the jump's mode would be singular without
 * them. */
static lcs_status take_recorded_jump(lcs_passage *s, long jump)
{
    const lcs_side *sides = s->run->jump_sides + jump * lcs_passage_pairs(s);
    s->rebounds[jump] = is_rebound(s, jump);
    if (!s->fixed || s->rebounds[jump]) { return lcs_passage_jump(s, jump, sides); }
    note_impulses(s, jump, jump + 1, s->jump_order);
    bool as_recorded = true;
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        const bool idle =
            sides[i] == LCS_ACTIVE && s->jump_order[i] < 0 && !lcs_passage_feeds_through(s, i);
        s->trial[i] = (lcs_side)(idle ? lcs_passage_free_side(s, i) : sides[i]);
        if (s->pressed[i] && jump + 1 == s->end_jump) {
            s->trial[i] = LCS_ACTIVE;
            as_recorded = false;
        }
    }
    const lcs_status status = lcs_passage_jump(s, jump, s->trial);
    return status == LCS_SINGULAR && as_recorded ? lcs_passage_jump(s, jump, sides) : status;
}

lcs_status lcs_passage_cross(lcs_passage *s)
{
    lcs_system *system = &s->tangents.solver.system;
    const int n = system->plant.n, drivers = system->model->drivers;
    const double *recorded = s->run->state + s->event * (n + drivers);
    lcs_system_enter(system, s->run->piece[s->event]);
    lcs_system_load(system, n, drivers, recorded + n, lcs_tangents_state(&s->tangents));
    for (long jump = s->first_jump; jump < s->end_jump; jump++) {
        LCS_TRY(take_recorded_jump(s, jump));
    }
    return lcs_passage_arrive(s, lcs_passage_after(s), s->delay, recorded);
}
