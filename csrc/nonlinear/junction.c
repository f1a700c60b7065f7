#include "nonlinear/junction.h"

#include "linalg/rounding.h"

lcs_junction lcs_junction_take(lcs_arena *arena, lcs_variation *variation)
{
    const int n = variation->flow.model->n, k = variation->flow.model->k;
    lcs_junction junction = {.saltation = lcs_saltation_take(arena, variation)};
    junction.approach = LCS_TAKE(arena, lcs_approach, k);
    junction.involved = LCS_TAKE(arena, bool, k);
    junction.taken = LCS_TAKE(arena, bool, k);
    junction.group = LCS_TAKE(arena, int, k);
    junction.from = LCS_TAKE(arena, lcs_side, k);
    junction.to = LCS_TAKE(arena, lcs_side, k);
    junction.entering = lcs_mat_take(arena, n, n);
    junction.first_result = lcs_mat_take(arena, n, n);
    junction.point = lcs_vec_take(arena, lcs_point_width(variation->flow.model));
    junction.other_delay = lcs_vec_take(arena, n);
    junction.role = LCS_TAKE(arena, lcs_role, k);
    return junction;
}

static lcs_taylor *flow_of(const lcs_junction *junction)
{ return &junction->saltation.variation->flow; }

/* Two results differ beyond this share of their scale. */
static double margin(const lcs_junction *junction)
{ return LCS_DISTINCT + 0x1p6 * flow_of(junction)->model->tolerance; }

static void copy(lcs_mat to, lcs_mat from)
{ lcs_vec_copy(to.data, from.data, from.ld * from.cols); }

/* Find the pairs that change or are struck, and return whether any is struck. */
static bool find_involved(const lcs_junction *junction, lcs_passage passage)
{
    const int k = flow_of(junction)->model->k;
    bool any = false;
    for (int i = 0; i < k; i++) {
        bool struck = false;
        for (long impact = 0; impact < passage.impacts.count; impact++) {
            struck |= passage.impacts.impulse[impact * k + i] != 0;
        }
        junction->involved[i] = struck || passage.before[i] != passage.after[i];
        any |= struck;
    }
    return any;
}

/* Give the pairs their roles, and return the one that sets the time best, or -1. A loose tolerance
 * leaves even that one off its boundary. */
static int cast(const lcs_junction *junction)
{
    const lcs_nonlinear_model *model = flow_of(junction)->model;
    const lcs_approach *approach = junction->approach;
    double nearest = 0x1p-26 + 0x1p12 * model->tolerance;
    for (int i = 0; i < model->k; i++) {
        if (junction->involved[i]) { nearest = lcs_min(approach[i].distance, nearest); }
    }
    int best = -1;
    for (int i = 0; i < model->k; i++) {
        const bool involved = junction->involved[i];
        const bool there = approach[i].distance <= LCS_AT_BOUNDARY + (involved ? 2 * nearest : 0);
        lcs_role *role = &junction->role[i];
        *role = there && involved ? LCS_ROLE_GRAZES : LCS_ROLE_NONE;
        if (there && !approach[i].grazes && approach[i].speed > 0) { *role = LCS_ROLE_CROSSES; }
        if (*role == LCS_ROLE_NONE || !involved || !(approach[i].speed > 0)) { continue; }
        if (best < 0 || *role > junction->role[best]) { best = i; }
    }
    return best;
}

/* Whether the rates stay as they are. Where a y without u in it comes to zero, they can only by
 * accident, and then not for the motions nearby. The jet is left in the new mode. */
static lcs_status check_continuity(lcs_junction *junction, lcs_passage passage)
{
    const lcs_jet *jet = &flow_of(junction)->jet;
    const lcs_nonlinear_model *model = jet->model;
    for (int i = 0; i < model->k; i++) {
        junction->continuous &= !junction->involved[i] || passage.before[i] == LCS_ACTIVE ||
                                lcs_relative_degree(model, i) == 0;
    }
    if (!junction->continuous) { return LCS_OK; }
    const lcs_sized rate = {junction->point, junction->point + model->n};
    for (int j = 0; j < model->n; j++) {
        rate.value[j] = jet->values.value[model->rate[j]];
        rate.size[j] = jet->values.size[model->rate[j]];
    }
    LCS_TRY(lcs_saltation_place(&junction->saltation, passage.after));
    for (int j = 0; j < model->n; j++) {
        const int node = model->rate[j];
        junction->continuous &= !lcs_sign(jet->values.value[node] - rate.value[j],
                                          jet->values.size[node] + rate.size[j], margin(junction));
    }
    return LCS_OK;
}

/* Set `delay` by the guard, and spoil the entries on which other crossings disagree. */
static void find_delay(const lcs_junction *junction, int guard, double *delay)
{
    const lcs_taylor *flow = flow_of(junction);
    const lcs_mat dx = junction->saltation.variation->dx;
    for (int row = 0; row < dx.rows; row++) { delay[row] = NAN; }
    if (guard < 0) { return; }
    lcs_saltation_delay(&junction->saltation, guard, delay);
    for (int i = 0; i < flow->model->k; i++) {
        if (i == guard || junction->role[i] != LCS_ROLE_CROSSES) { continue; }
        lcs_saltation_delay(&junction->saltation, i, junction->other_delay);
        for (int row = 0; row < dx.rows; row++) {
            const double norm = lcs_variation_norm(junction->saltation.variation, dx, row);
            const double size =
                fabs(delay[row]) + norm / junction->approach[i].speed * flow->point.unit;
            if (lcs_sign(delay[row] - junction->other_delay[row], size, margin(junction))) {
                delay[row] = NAN;
            }
        }
    }
}

static void join(int *group, int k, int a, int b)
{
    const int kept = group[a] < group[b] ? group[a] : group[b], lost = group[a] + group[b] - kept;
    for (int i = 0; i < k && kept != lost; i++) { group[i] = group[i] == lost ? kept : group[i]; }
}

/* Group the pairs that take part, by whether the u of one enters the equation of another. */
static void find_groups(const lcs_junction *junction, lcs_passage passage)
{
    const lcs_jet *jet = &flow_of(junction)->jet;
    const int k = jet->model->k;
    bool *present = junction->taken;
    for (int i = 0; i < k; i++) {
        junction->group[i] = i;
        present[i] = junction->involved[i] || passage.before[i] == LCS_ACTIVE ||
                     junction->role[i] != LCS_ROLE_NONE;
    }
    for (int c = 0; c < k; c++) {
        if (!present[c]) { continue; }
        lcs_jet_push(jet, &c, &(double){1}, 1);
        for (int r = 0; r < k; r++) {
            const bool coupled = jet->change[lcs_equation_node(jet->model, r)] != 0;
            if (present[r] && coupled) { join(junction->group, k, r, c); }
        }
    }
}

/* Pass the groups one by one, each at the time of its first crossing in the given order. What no
 * crossing accounts for goes with the last. */
static lcs_status pass_in_order(const lcs_junction *junction, lcs_passage passage, bool reversed)
{
    const int k = flow_of(junction)->model->k;
    int *group = junction->group; /* complemented once passed */
    lcs_passage part = {junction->from, junction->to, passage.impacts, -1, junction->taken};
    lcs_status status = LCS_OK;
    memcpy(junction->to, passage.before, (size_t)k);
    for (int at = 0; at < k && status == LCS_OK; at++) {
        part.guard = reversed ? k - 1 - at : at;
        const int own = group[part.guard];
        if (junction->role[part.guard] != LCS_ROLE_CROSSES || own < 0) { continue; }
        bool last = true;
        for (int i = 0; i < k; i++) {
            last &= junction->role[i] != LCS_ROLE_CROSSES || group[i] < 0 || group[i] == own;
        }
        memcpy(junction->from, junction->to, (size_t)k);
        for (int i = 0; i < k; i++) {
            junction->taken[i] = group[i] == own || (last && group[i] >= 0);
            if (junction->taken[i]) { junction->to[i] = passage.after[i], group[i] = ~group[i]; }
        }
        status = lcs_saltation_pass(&junction->saltation, part, junction->other_delay);
    }
    for (int i = 0; i < k; i++) { group[i] = group[i] < 0 ? ~group[i] : group[i]; }
    return status;
}

static bool results_differ(const lcs_junction *junction)
{
    const lcs_variation *variation = junction->saltation.variation;
    const lcs_mat dx = variation->dx, other = junction->first_result;
    for (int row = 0; row < dx.rows; row++) {
        const double norm = lcs_variation_norm(variation, junction->entering, row);
        for (int j = 0; j < dx.cols; j++) {
            const double size = norm * lcs_variation_scale(variation, j) +
                                fabs(LCS_AT(junction->entering, row, j)) + fabs(LCS_AT(dx, row, j));
            if (lcs_sign(LCS_AT(dx, row, j) - LCS_AT(other, row, j), size, margin(junction))) {
                return true;
            }
        }
    }
    return false;
}

/* Whether two coupled pairs cross, and one of them does not end up held. One at a time they would
 * then lead through other modes or impacts than the run has recorded. */
static bool is_entangled(const lcs_junction *junction, lcs_passage passage)
{
    const int k = flow_of(junction)->model->k;
    for (int a = 0; a < k; a++) {
        if (junction->role[a] != LCS_ROLE_CROSSES || passage.after[a] == LCS_ACTIVE) { continue; }
        for (int b = 0; b < k; b++) {
            const bool coupled = b != a && junction->group[b] == junction->group[a];
            if (coupled && junction->role[b] == LCS_ROLE_CROSSES) { return true; }
        }
    }
    return false;
}

/* Try the crossings in two opposite orders, which has any two of them both ways round. Returns
 * LCS_NOT_FOUND, with all as it was, if the order matters. */
static lcs_status pass_both_ways(const lcs_junction *junction, lcs_passage passage)
{
    lcs_taylor *flow = flow_of(junction);
    const lcs_mat dx = junction->saltation.variation->dx;
    LCS_TRY(lcs_saltation_place(&junction->saltation, passage.before));
    find_groups(junction, passage);
    if (is_entangled(junction, passage)) { return LCS_NOT_FOUND; }
    copy(junction->entering, dx);
    lcs_taylor_save(flow, junction->point);
    for (int reversed = 0; reversed < 2; reversed++) {
        const lcs_status status = pass_in_order(junction, passage, reversed);
        if (status == LCS_INTERRUPTED) { return status; }
        if (reversed && status == LCS_OK && !results_differ(junction)) { return LCS_OK; }
        copy(junction->first_result, dx);
        copy(dx, junction->entering);
        lcs_taylor_restore(flow, flow->point.time, junction->point);
        if (status != LCS_OK) { break; }
    }
    return LCS_NOT_FOUND;
}

lcs_status lcs_junction_cross(lcs_junction *junction, lcs_passage passage, bool timed,
                              double *delay)
{
    lcs_taylor *flow = flow_of(junction);
    junction->ordered = false;
    junction->continuous = !find_involved(junction, passage);
    LCS_TRY(lcs_saltation_place(&junction->saltation, passage.before));
    LCS_TRY(lcs_boundary_approach(flow, junction->approach));
    passage.guard = cast(junction);
    find_delay(junction, passage.guard, delay);
    LCS_TRY(check_continuity(junction, passage));
    if (junction->continuous) { return LCS_OK; }
    if (!timed) {
        passage.guard = -1;
    } else if (passage.guard >= 0 && isnan(lcs_largest(delay, flow->model->n))) {
        const lcs_status status = pass_both_ways(junction, passage);
        if (status != LCS_NOT_FOUND) { return status; }
        junction->ordered = true;
    }
    memset(junction->taken, true, (size_t)flow->model->k);
    passage.taken = junction->taken;
    return lcs_saltation_pass(&junction->saltation, passage, junction->other_delay);
}
