#include "linear/drift.h"

/* A start is no work of this run, so only what another run's ties leave counts as its drift. */
#define DRIFT_OF_START (0x1p8 * LCS_TIE)

bool lcs_linear_close_gap(lcs_linear_run *s, int pair, bool may_move)
{
    lcs_flow *flow = &s->solver->flow;
    const lcs_plant *plant = &flow->system->plant;
    const lcs_row row = lcs_rows_get(&plant->rows, plant->size + pair);
    double norm = 0, size = 0;
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col >= plant->size) { return false; }
        norm += fabs(row.entry[e].value);
    }
    const double y = lcs_row_dot(row, flow->z, &size);
    const double drift = s->entered ? DRIFT_OF_START : LCS_CHECK;
    if (!lcs_sign(y, size, LCS_TIE) || lcs_sign(y, norm * s->checker.peak, drift)) { return false; }
    if (may_move && flow->mode && s->sides[pair] != LCS_ACTIVE) {
        lcs_crossing_settle(flow, pair, 0, 1);
    }
    /* A gap that the mode's constraints fix cannot be moved, and gets wider sizes instead. */
    const double left = fabs(lcs_row_dot(row, flow->z, &size)), tie = LCS_TIE * size;
    for (int e = 0; e < row.count && left > tie && tie > 0; e++) {
        flow->z.size[row.entry[e].col] *= 2 * left / tie;
    }
    lcs_context_count(flow->context, LCS_DRIFT_CORRECTIONS);
    return true;
}

void lcs_linear_correct_drift(lcs_linear_run *s)
{
    const lcs_bounds bounds = lcs_system_bounds(&s->solver->system);
    const double *y = s->checker.y.value;
    for (int i = 0; i < bounds.k && s->checker.drifted; i++) {
        if (s->sides[i] * y[i] > 0 && !lcs_is_fixed(bounds, i)) {
            lcs_linear_close_gap(s, i, true);
        }
    }
}

bool lcs_linear_absorb_drift(lcs_linear_run *s)
{
    bool absorbed = false;
    for (int i = 0; i < s->solver->system.model->contacts; i++) {
        absorbed |= lcs_system_output_sign(&s->solver->system, i, s->solver->flow.z) < 0 &&
                    lcs_linear_close_gap(s, i, false);
    }
    return absorbed;
}

bool lcs_linear_share_gap_sizes(lcs_linear_run *s)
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
