#include "linear/jumps.h"

#include "linear/forks.h"
#include "linear/resolution.h"
#include "linear/step.h"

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

/* Whether the last judgement moves the state by more than its lawful impulses and rounding explain.
 * A tie then hides a jump, so the sizes behind it are wrong. */
static bool hides_jump(lcs_linear_run *s, bool has_impulses)
{
    const lcs_rcp *rcp = &s->solver->rcp;
    const double *before = s->solver->flow.z.value, *after = rcp->after.value;
    double unexplained = 0;
    for (int r = 0; r < s->judged->dependence.count; r++) {
        const int j = s->judged->dependent[r];
        const double change = after[j] - before[j] - (has_impulses ? rcp->burst.value[j] : 0);
        const double rounding = has_impulses ? LCS_CHECK * rcp->burst.size[j] : 0;
        unexplained = lcs_max(fabs(change) - rounding, unexplained);
    }
    if (!lcs_sign(unexplained, s->checker.peak, LCS_DISTINCT)) { return false; }
    lcs_checker_note(&s->checker, before);
    lcs_checker_note(&s->checker, after);
    return lcs_sign(unexplained, s->checker.peak, LCS_DISTINCT);
}

/* The speed of a contact at z, with the size that the self-check gives it. */
static lcs_total checked_speed(lcs_linear_run *s, int contact, lcs_sized z)
{
    const lcs_row row = lcs_rows_get(&s->impacts.speed, contact);
    lcs_total speed = lcs_impacts_speed(&s->impacts, contact, z);
    speed.size = 0;
    for (int e = 0; e < row.count; e++) {
        const int j = row.entry[e].col;
        speed.size += fabs(row.entry[e].value) * lcs_max(s->checker.peak, fabs(z.value[j]));
    }
    return speed;
}

/* A contact with restitution that the last judgement's jump, which is inelastic, stops although it
 * approaches; or -1. */
static int find_lost_rebound(lcs_linear_run *s)
{
    const lcs_linear_model *model = s->solver->system.model;
    const lcs_buffer impulses = s->solver->rcp.impulses;
    const lcs_impulse *impulse = impulses.data;
    for (size_t at = 0; at < impulses.bytes / sizeof *impulse && !s->inelastic; at++) {
        const int i = impulse[at].pair;
        if (i >= model->contacts || model->restitution[i] == 0) { continue; }
        const lcs_total speed = checked_speed(s, i, s->solver->flow.z);
        if (lcs_sign(speed.value, speed.size, LCS_CHECK) < 0) { return i; }
    }
    return -1;
}

/* Make ties of the gaps that only drift has made negative, and say if there were any. They are not
 * moved, since that would open the gaps that depend on them. */
static bool absorb_drift(lcs_linear_run *s)
{
    bool absorbed = false;
    for (int i = 0; i < s->solver->system.model->contacts; i++) {
        absorbed |= lcs_system_output_sign(&s->solver->system, i, s->solver->flow.z) < 0 &&
                    lcs_linear_close_gap(s, i, false);
    }
    return absorbed;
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

/* A mode's constraints are combinations of gaps. The tilt of a table is one that leaves out its
 * height, and can be no tie although each gap is. So give each coordinate in a closed gap the size
 * of that gap, and say if that changes anything. */
static bool share_gap_sizes(lcs_linear_run *s)
{
    const lcs_system *system = &s->solver->system;
    const lcs_sized z = s->solver->flow.z;
    bool changed = false;
    for (int i = 0; i < system->model->contacts; i++) {
        const lcs_row row = lcs_rows_get(&system->plant.rows, system->plant.size + i);
        double term = 0;
        if (lcs_system_output_sign(system, i, z) != 0) { continue; }
        for (int e = 0; e < row.count; e++) {
            const int j = row.entry[e].col;
            if (j >= system->plant.size) { continue; }
            term = lcs_max(fabs(row.entry[e].value) * z.size[j], term);
        }
        for (int e = 0; e < row.count; e++) {
            const int j = row.entry[e].col;
            const double size = lcs_min(term / fabs(row.entry[e].value), s->checker.peak);
            if (j >= system->plant.n || size <= 2 * z.size[j]) { continue; }
            z.size[j] = size;
            changed = true;
        }
    }
    return changed;
}

/* A contact that pulls in the last judgement's jump, or -1. Only a start inside a stop allows it.
 */
static int find_pull(const lcs_linear_run *s)
{
    const lcs_buffer impulses = s->solver->rcp.impulses;
    const lcs_impulse *impulse = impulses.data;
    for (size_t at = 0; at < impulses.bytes / sizeof *impulse && !s->entered; at++) {
        if (impulse[at].pair < s->solver->system.model->contacts &&
            lcs_sign(impulse[at].value, s->checker.peak, LCS_DISTINCT) < 0) {
            return impulse[at].pair;
        }
    }
    return -1;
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
        if (absorb_drift(s) || share_gap_sizes(s)) { return LCS_OK; } /* select again */
        const int pulling = has_impulses ? find_pull(s) : -1;
        if (pulling >= 0) { return lcs_context_blame(solver->context, pulling, LCS_FAILED_CHECK); }
    }
    int fault = jumps ? find_lost_rebound(s) : -1;
    /* The RCP rounds in its own way, and may have found a contact closed that the impact law found
     * open by a hair. Close it for both, and leave the state to be selected for again. */
    if (fault >= 0 && lcs_linear_close_gap(s, fault, true)) { return LCS_OK; }
    if (fault >= 0 || hides_jump(s, has_impulses)) {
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
    if (s->entered) { absorb_drift(s); }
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
        if (lcs_impact_error(law, c, checked_speed(s, law->contact[c], after), LCS_CHECK) != 0) {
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
