#include "linear/jumps.h"

#include "linear/forks.h"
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

/* Whether the last judgement, which found no jump, moves the state by far more than any rounding
 * could have. The sizes that made a tie of that are then wrong. */
static bool hides_jump(const lcs_linear_run *s)
{
    const double *before = s->solver->flow.z.value, *after = s->solver->rcp.after.value;
    for (int r = 0; r < s->judged->dependence.count; r++) {
        const int j = s->judged->dependent[r];
        if (fabs(after[j] - before[j]) > LCS_HIDDEN_JUMP * s->peak + LCS_TINY) { return true; }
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
    if (!jumps && hides_jump(s)) {
        lcs_linear_note_peak(s, solver->flow.z.value);
        if (hides_jump(s)) { return LCS_STALLED; }
    }
    /* Impulses that break the law are rounding. */
    if (jumps && solver->rcp.impulses_lawful) { record_jump(solver, sides, record); }
    const lcs_sized spare = solver->flow.z; /* an exchange is quicker than a copy */
    solver->flow.z = solver->rcp.after;
    solver->rcp.after = spare;
    lcs_sides_copy(s->sides, sides, solver->system.plant.k);
    solver->modes.pinned = s->judged;
    lcs_flow_begin(&solver->flow, s->judged, depth);
    return jumps ? LCS_OK : lcs_forks_find_continuum(s);
}

lcs_status lcs_jumps_rebound(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_linear_run *s = self;
    const lcs_system *system = &s->solver->system;
    const lcs_sized z = s->solver->flow.z, burst = s->impacts.burst;
    const double *impulse = burst.value + system->plant.size;
    LCS_TRY(lcs_impacts_solve(&s->impacts, z));
    const lcs_sized after = s->rate;
    for (int j = 0; j < system->plant.size; j++) {
        after.value[j] = z.value[j] + burst.value[j];
        after.size[j] = lcs_max(burst.size[j], z.size[j]);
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
    lcs_impacts_settle(&s->impacts, z);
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
