#include "linear/start.h"

#include "linear/idle.h"

static int finite_bounds(const lcs_system *system, int pair)
{ return (isfinite(system->lower[pair]) != 0) + (isfinite(system->upper[pair]) != 0); }

static bool is_relay(const lcs_passage *s, int pair)
{
    return finite_bounds(&s->tangents.solver.system, pair) == 2 &&
           !lcs_passage_feeds_through(s, pair);
}

static int sign_of(const lcs_passage *s, int pair)
{
    return lcs_system_output_sign(&s->tangents.solver.system, pair,
                                  lcs_tangents_state(&s->tangents));
}

/* Set `s->kink` to the change of z by an impulse in a pair's u. */
static void push_with(const lcs_passage *s, int pair)
{
    const lcs_system *system = &s->tangents.solver.system;
    const lcs_row column = lcs_rows_get(&system->columns, system->plant.size + pair);
    lcs_sized_clear(s->kink, system->plant.size + system->plant.k);
    for (int e = 0; e < column.count; e++) {
        if (column.entry[e].col >= system->plant.n) { continue; }
        s->kink.value[column.entry[e].col] = column.entry[e].value;
        s->kink.size[column.entry[e].col] = column.entry[e].size;
    }
}

/* Whether the last push changes the y of a pair or, with `rates`, its rate. */
static bool reaches(const lcs_passage *s, int pair, bool rates)
{
    const lcs_plant *plant = &s->tangents.solver.system.plant;
    const lcs_sized push = s->kink;
    const lcs_row output = lcs_rows_get(&plant->rows, plant->size + pair);
    double size = 0, rate = 0, rate_size = 0;
    const double value = lcs_row_dot(output, push, &size);
    for (int e = 0; e < output.count && rates; e++) {
        const lcs_entry entry = output.entry[e];
        double part = 0;
        if (entry.col >= plant->n) { continue; }
        rate += entry.value * lcs_row_dot(lcs_rows_get(&plant->rows, entry.col), push, &part);
        rate_size += fabs(entry.value) * part;
    }
    return lcs_sign(value, size, LCS_AT_LIMIT) || lcs_sign(rate, rate_size, LCS_AT_LIMIT);
}

/* Whether a pair is like a contact that is just closed: y = 0, and u acts on y'' or deeper. An
 * impulse that moves y itself, on behalf of other pairs, opens no such question. */
static bool is_closed(const lcs_passage *s, int pair)
{
    const lcs_system *system = &s->tangents.solver.system;
    const int order = s->impulse_order[pair];
    push_with(s, pair);
    return finite_bounds(system, pair) > 0 && !lcs_passage_feeds_through(s, pair) &&
           (order >= 0 || s->run->sides[pair] == LCS_ACTIVE) && sign_of(s, pair) == 0 &&
           !reaches(s, pair, order > 0);
}

/* A closed pair comes back with a speed of the order of the root of its opening. That lasts if it
 * loses no energy, and it is felt by the stuck friction and the other impacts that it reaches. */
static bool is_felt(const lcs_passage *s, int pair)
{
    const lcs_system *system = &s->tangents.solver.system;
    const double *restitution = system->model->restitution;
    const bool rests = s->impulse_order[pair] < 0;
    push_with(s, pair);
    if (!reaches(s, pair, true)) { return true; } /* a higher degree has a higher root */
    if (rests && (finite_bounds(system, pair) == 2 || (restitution && restitution[pair] == 1))) {
        return true;
    }
    for (int i = 0; i < system->plant.k; i++) {
        const bool stuck = is_relay(s, i) && (s->run->sides[i] == LCS_ACTIVE || sign_of(s, i) == 0);
        const bool struck = s->group[i] >= 0 && !rests;
        if (i != pair && (stuck || struck) && reaches(s, i, true)) { return true; }
    }
    return false;
}

/* Whether friction is held only by its static level, so that the least speed would let it slide. */
static bool is_barely_stuck(const lcs_passage *s, int pair)
{
    const lcs_system *system = &s->tangents.solver.system;
    const double u = LCS_AT(s->tangents.unknowns.value, pair, s->tangents.count);
    return system->hold_upper[pair] > system->upper[pair] && s->run->sides[pair] == LCS_ACTIVE &&
           fabs(u) > system->upper[pair];
}

static bool is_struck(const lcs_passage *s, int pair)
{ return s->group[pair] >= 0 && s->impulse_order[pair] == 0; }

/* The judge for the motion in which the struck pairs stay free, whatever their y does. */
static lcs_status judge_approach(void *self, const lcs_side *sides, lcs_side *wanted)
{
    lcs_passage *s = self;
    lcs_tangents *t = &s->tangents;
    LCS_TRY(lcs_tangents_enter(t, sides));
    LCS_TRY(lcs_rcp_judge(&t->solver.rcp, t->mode, sides, lcs_tangents_state(t), LCS_TIE, wanted));
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        if (is_struck(s, i)) { wanted[i] = lcs_passage_free_side(s, i); }
    }
    return LCS_OK;
}

/* Observe the tangents in the mode of that motion, and tell whether it is smooth. */
static lcs_status find_approach(lcs_passage *s, bool *smooth)
{
    lcs_solver *solver = &s->tangents.solver;
    const lcs_oracle oracle = {lcs_system_bounds(&solver->system), judge_approach, s};
    const lcs_pivot_work work = lcs_pivot_take(&solver->arena, lcs_passage_pairs(s));
    if (solver->arena.failed) { return LCS_NO_MEMORY; }
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        s->approach[i] =
            (lcs_side)(is_struck(s, i) ? lcs_passage_free_side(s, i) : s->run->sides[i]);
    }
    const lcs_status status =
        lcs_pivot_search(&oracle, work, (lcs_move){.pair = -1}, 0, s->approach);
    if (status != LCS_OK) { return status == LCS_NOT_FOUND ? LCS_OK : status; }
    *smooth = !lcs_rcp_jumps(&solver->rcp);
    lcs_tangents_observe(&s->tangents);
    return LCS_OK;
}

/* Go back to just before the impact. */
static lcs_status approach(lcs_passage *s)
{
    lcs_tangents *t = &s->tangents;
    lcs_bundle_copy(t->states, s->before);
    LCS_TRY(lcs_tangents_enter(t, s->approach));
    LCS_TRY(lcs_tangents_project(t, s->approach, &s->lawful));
    lcs_tangents_observe(t);
    return LCS_OK;
}

/* A closed pair that has an impact would, from nearby, have it a moment later. That makes no
 * difference only if the jump carries the rate without that pair into the new rate. */
lcs_status lcs_start_cross(lcs_passage *s, bool *approaches)
{
    const int k = lcs_passage_pairs(s);
    bool strikes = false, felt = false, smooth = false;
    for (int i = 0; i < k; i++) {
        s->group[i] = is_closed(s, i) ? 0 : -1;
        strikes |= is_struck(s, i);
    }
    for (int i = 0; i < k && !felt; i++) { felt = s->group[i] >= 0 && is_felt(s, i); }
    if (strikes) {
        LCS_TRY(find_approach(s, &smooth));
        LCS_TRY(lcs_passage_save(s));
    }
    LCS_TRY(lcs_idle_cross(s));
    for (int i = 0; i < k; i++) { felt |= is_barely_stuck(s, i); }
    if (felt || (strikes && s->kinked)) { lcs_passage_doubt(s, "boundary"); }
    *approaches = smooth && s->kinked;
    return *approaches ? approach(s) : LCS_OK;
}
