#include "linear/jumps.h"

#include "linear/drift.h"
#include "linear/forks.h"
#include "linear/jump_check.h"
#include "linear/resolution.h"

static void record_impulse(const lcs_system *system, lcs_impulse impulse, lcs_record *record)
{
    double value = impulse.value * system->unit[system->plant.size + impulse.pair];
    for (int j = 0; j <= impulse.order; j++) { value *= system->time_unit; }
    lcs_record_entry(record, impulse.order, impulse.pair, value);
}

/* Record the components of the state that are about to change. */
static void record_change(const lcs_solver *solver, const double *change, lcs_record *record)
{
    for (int j = 0; j < solver->system.plant.n; j++) {
        if (change[j] == 0) { continue; }
        lcs_record_entry(record, LCS_STATE_ENTRY, j,
                         solver->flow.z.value[j] * solver->system.unit[j]);
    }
}

static void record_jump(const lcs_solver *solver, const lcs_side *sides, lcs_record *record)
{
    const lcs_rcp *rcp = &solver->rcp;
    const lcs_impulse *impulse = rcp->impulses.data;
    lcs_record_jump(record, sides);
    for (size_t i = 0; i < rcp->impulses.bytes / sizeof *impulse; i++) {
        record_impulse(&solver->system, impulse[i], record);
    }
    record_change(solver, rcp->burst.value, record);
}

/* Move to the state that the last judgement gave, and record its jump. */
static void take_jump(lcs_solver *solver, const lcs_side *sides, lcs_record *record)
{
    if (lcs_rcp_jumps(&solver->rcp)) { record_jump(solver, sides, record); }
    lcs_sized_copy(solver->flow.z, solver->rcp.after, solver->system.plant.size);
}

/* Whether the last judgement's jump has a derivative of an impulse, which moves a body out of a
 * stop. That frees the sign of the impulse itself, so it must never answer mere drift. */
static bool displaces(const lcs_rcp *rcp)
{
    const lcs_impulse *impulse = rcp->impulses.data;
    for (size_t at = 0; at < rcp->impulses.bytes / sizeof *impulse; at++) {
        if (impulse[at].order > 0) { return true; }
    }
    return false;
}

lcs_status lcs_jumps_adopt(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_linear_run *s = self;
    lcs_solver *solver = s->solver;
    const int depth = solver->rcp.depth;
    bool jumps = lcs_rcp_jumps(&solver->rcp);
    /* A wide tie can hide a small jump, and only a true jump keeps what impulses conserve. */
    if (s->slack > 1 && !jumps) { LCS_TRY(lcs_linear_judge(s, sides, 1, s->verdict, &jumps)); }
    const bool has_impulses = jumps && solver->rcp.impulses_lawful; /* others must be rounding */
    if (jumps && displaces(&solver->rcp)) {
        /* Once the gaps are ties, the state is left to be selected for again. */
        if (lcs_linear_absorb_drift(s) || lcs_linear_share_gap_sizes(s)) { return LCS_OK; }
        const int pulling = has_impulses ? lcs_jump_find_pull(s) : -1;
        if (pulling >= 0) { return lcs_context_blame(solver->context, pulling, LCS_FAILED_CHECK); }
    }
    int fault = jumps ? lcs_jump_find_lost_rebound(s) : -1;
    /* The RCP rounds in its own way, and may have found a contact closed that the impact law found
     * open by a hair. Close it for both, and leave the state to be selected for again. */
    if (fault >= 0 && lcs_linear_close_gap(s, fault, true)) { return LCS_OK; }
    if (fault >= 0 || lcs_jump_is_hidden(s, has_impulses)) {
        return lcs_context_blame(solver->context, fault, LCS_FAILED_CHECK);
    }
    if (has_impulses) { record_jump(solver, sides, record); }
    const lcs_sized spare = solver->flow.z; /* an exchange is quicker than a copy */
    solver->flow.z = solver->rcp.after;
    solver->rcp.after = spare;
    lcs_sides_copy(s->sides, sides, solver->system.plant.k);
    solver->modes.pinned = s->judged;
    lcs_flow_begin(&solver->flow, s->judged, depth);
    if (jumps) { return LCS_OK; }
    /* Without a jump the state is one that has been checked, and the next step checks the mode. */
    const bool has_jumped = record->written.jumps > record->complete.jumps;
    fault = has_jumped ? lcs_checker_find_fault(&s->checker, sides) : -1;
    if (fault >= 0) { return lcs_context_blame(solver->context, fault, LCS_FAILED_CHECK); }
    return lcs_forks_find_continuum(s);
}

/* Solve the impact with restitution, or return LCS_NOT_FOUND and note whether the RCP may make it
 * an inelastic one. It may where the law has no solution, unless every coefficient is 1: an
 * inelastic jump is then no limit of lawful ones. */
static lcs_status solve_impact(lcs_linear_run *s)
{
    const lcs_impact *law = &s->impacts.law;
    if (s->entered) { lcs_linear_absorb_drift(s); }
    const lcs_status status = lcs_impacts_solve(&s->impacts, s->solver->flow.z, s->entered);
    s->inelastic = status == LCS_SINGULAR || (s->impacts.penetrated && s->entered);
    if (status != LCS_SINGULAR) { return status; }
    for (int c = 0; c < law->count; c++) {
        if (s->solver->system.model->restitution[law->contact[c]] == 1) { continue; }
        lcs_context_count(s->solver->context, LCS_INELASTIC_IMPACTS);
        return LCS_NOT_FOUND;
    }
    return LCS_UNSOLVED_IMPACT;
}

lcs_status lcs_jumps_rebound(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_linear_run *s = self;
    const lcs_system *system = &s->solver->system;
    const lcs_sized z = s->solver->flow.z, burst = s->impacts.burst;
    const double *impulse = burst.value + system->plant.size;
    LCS_TRY(solve_impact(s));
    const lcs_sized after = s->rate;
    for (int j = 0; j < system->plant.size; j++) {
        after.value[j] = z.value[j] + burst.value[j];
        after.size[j] = lcs_max(burst.size[j], z.size[j]);
    }
    const lcs_impact *law = &s->impacts.law;
    for (int c = 0; c < law->count; c++) {
        if (lcs_impact_error(law, c, lcs_jump_checked_speed(s, law->contact[c], after),
                             LCS_CHECK) != 0) {
            return lcs_context_blame(s->solver->context, law->contact[c], LCS_FAILED_CHECK);
        }
    }
    for (int i = 0; i < system->plant.k; i++) {
        const int sign = i < system->model->contacts ? !(impulse[i] > 0)
                                                     : lcs_system_output_sign(system, i, after);
        s->verdict[i] = (lcs_side)(sign != 0 || i < system->model->contacts ? -sign : sides[i]);
    }
    lcs_record_jump(record, s->verdict);
    for (int i = 0; i < system->model->contacts; i++) {
        if (impulse[i] > 0) { record_impulse(system, (lcs_impulse){0, i, impulse[i]}, record); }
    }
    record_change(s->solver, burst.value, record);
    lcs_sized_copy(z, after, system->plant.n);
    return LCS_OK;
}

lcs_status lcs_jumps_locate(void *self, const lcs_side *sides, lcs_sized u)
{
    lcs_linear_run *s = self;
    const lcs_rcp *rcp = &s->solver->rcp;
    const lcs_bounds bounds = lcs_system_bounds(&s->solver->system);
    bool jumps = false;
    LCS_TRY(lcs_linear_judge(s, sides, 1, s->verdict, &jumps));
    lcs_operator_apply(rcp->context->kernels, &s->judged->motion.output, rcp->after, rcp->unknown);
    for (int i = 0; i < bounds.k; i++) {
        const bool active = sides[i] == LCS_ACTIVE;
        u.value[i] = active ? rcp->unknown.value[i] : lcs_side_value(bounds, i, sides[i]);
        u.size[i] = active ? rcp->unknown.size[i] : fabs(u.value[i]);
    }
    return jumps ? LCS_NOT_FOUND : LCS_OK;
}

lcs_status lcs_jumps_project(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_linear_run *s = self;
    bool jumps = false;
    LCS_TRY(lcs_linear_judge(s, sides, 1, s->verdict, &jumps));
    if (!jumps) { lcs_record_jump(record, sides); }
    take_jump(s->solver, sides, record);
    return LCS_OK;
}

lcs_status lcs_jumps_collapse(void *self, const lcs_side *sides, lcs_chatter chatter,
                              lcs_record *record)
{
    lcs_linear_run *s = self;
    lcs_solver *solver = s->solver;
    const lcs_sized blurred = {solver->flow.z.value, s->blurred_size};
    bool jumps = false;
    if (!lcs_flow_blur(&solver->flow, chatter.time / solver->system.time_unit, blurred.size)) {
        return LCS_NOT_FOUND;
    }
    if (lcs_impacts_are_elastic(solver->system.model) &&
        !lcs_impacts_may_collapse(&s->impacts, sides, chatter, solver->flow.z, blurred.size)) {
        return LCS_NOT_FOUND;
    }
    for (int j = 0; j < solver->system.plant.n; j++) {
        blurred.size[j] += 2 * chatter.spread[j] / solver->system.unit[j] / LCS_TIE;
    }
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, sides, &s->judged));
    if (!s->judged->regular) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_rcp_judge(&solver->rcp, s->judged, sides, blurred, LCS_TIE, s->verdict));
    if (lcs_rcp_jumps(&solver->rcp)) { return LCS_NOT_FOUND; }
    if (!record) { return LCS_OK; }
    LCS_TRY(lcs_linear_judge(s, sides, 1, s->verdict, &jumps));
    take_jump(solver, sides, record);
    return LCS_OK;
}
