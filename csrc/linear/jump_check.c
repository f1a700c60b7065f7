#include "linear/jump_check.h"

bool lcs_jump_is_hidden(lcs_linear_run *s, bool has_impulses)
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

lcs_total lcs_jump_checked_speed(lcs_linear_run *s, int contact, lcs_sized z)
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

int lcs_jump_find_lost_rebound(lcs_linear_run *s)
{
    const lcs_linear_model *model = s->solver->system.model;
    const lcs_buffer impulses = s->solver->rcp.impulses;
    const lcs_impulse *impulse = impulses.data;
    for (size_t at = 0; at < impulses.bytes / sizeof *impulse && !s->inelastic; at++) {
        const int i = impulse[at].pair;
        if (i >= model->contacts || model->restitution[i] == 0) { continue; }
        const lcs_total speed = lcs_jump_checked_speed(s, i, s->solver->flow.z);
        if (lcs_sign(speed.value, speed.size, LCS_CHECK) < 0) { return i; }
    }
    return -1;
}

int lcs_jump_find_pull(const lcs_linear_run *s)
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
