#include "nonlinear/jump.h"

#include "nonlinear/expansion.h"

enum { SHORT_SERIES = 6 };

/* The entries of a jump to the jet's x. */
static void record_impact(const lcs_simulation *s, const double *impulse, lcs_record *record)
{
    const double *after = lcs_jet_state(&s->flow.jet).value, *x = s->flow.point.x.value;
    for (int i = 0; i < s->flow.model->k; i++) {
        if (impulse[i] != 0) { lcs_record_entry(record, 0, i, impulse[i]); }
    }
    for (int j = 0; j < s->flow.model->n; j++) {
        if (after[j] != x[j]) { lcs_record_entry(record, LCS_STATE_ENTRY, j, x[j]); }
    }
}

/* Move to the jet's x. In a system without impacts that is a matter of rounding, and no jump. */
static void take_jump(lcs_simulation *s, const double *impulse, lcs_record *record)
{
    const lcs_nonlinear_model *model = s->flow.model;
    if (model->restitution && lcs_largest(impulse, model->k) > 0) {
        for (int i = 0; i < model->k; i++) {
            s->verdict[i] = impulse[i] != 0 ? LCS_ACTIVE : LCS_LOWER;
        }
        lcs_record_jump(record, s->verdict);
        record_impact(s, impulse, record);
    }
    lcs_sized_copy(s->flow.point.x, lcs_jet_state(&s->flow.jet), model->n);
}

lcs_status lcs_simulation_rebound(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_simulation *s = self;
    (void)sides;
    LCS_TRY(lcs_collision_solve(&s->collision, true));
    take_jump(s, s->collision.impulse, record);
    return LCS_OK;
}

/* Whether the constraints of a mode hold at the jet's point. */
static bool is_on_mode(const lcs_jet *jet, const lcs_side *sides)
{
    for (int i = 0; i < jet->model->k; i++) {
        for (int j = 0; j < lcs_relative_degree(jet->model, i) && sides[i] == LCS_ACTIVE; j++) {
            if (lcs_jet_output_sign(jet, i, j, LCS_TIE)) { return false; }
        }
    }
    return true;
}

/* Solve a mode at the flow's point, whether or not its constraints hold there. */
static lcs_status solve_at_point(lcs_taylor *flow, const lcs_side *sides)
{
    flow->solved = false;
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    lcs_jet_hold(&flow->jet, sides, flow->point.u);
    return lcs_jet_solve(&flow->jet);
}

lcs_status lcs_simulation_locate(void *self, const lcs_side *sides, lcs_sized u)
{
    lcs_taylor *flow = &((lcs_simulation *)self)->flow;
    const int first = lcs_input_node(flow->model, 0);
    LCS_TRY(solve_at_point(flow, sides));
    lcs_sized_copy(u, (lcs_sized){flow->jet.values.value + first, flow->jet.values.size + first},
                   flow->model->k);
    return is_on_mode(&flow->jet, sides) ? LCS_OK : LCS_NOT_FOUND;
}

lcs_status lcs_simulation_project(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_simulation *s = self;
    lcs_taylor *flow = &s->flow;
    LCS_TRY(solve_at_point(flow, sides));
    const bool jumps = !is_on_mode(&flow->jet, sides);
    LCS_TRY(lcs_project_on_mode(&flow->projector, &flow->jet));
    lcs_record_jump(record, sides);
    if (jumps) { record_impact(s, flow->projector.impulse, record); }
    lcs_sized_copy(flow->point.x, lcs_jet_state(&flow->jet), flow->model->n);
    return LCS_OK;
}

/* The sum of the moduli of some orders of a pair's unknown over `time`, in ties. */
static double in_ties(lcs_simulation *s, int pair, int first, int last, double time)
{
    const lcs_jet *jet = &s->flow.jet;
    if (lcs_taylor_solve(&s->flow) != LCS_OK) { return INFINITY; }
    const int node = lcs_unknown_node(jet->model, pair, s->flow.sides[pair]);
    double total = first == 0 ? fabs(jet->values.value[node]) : 0;
    if (lcs_jet_expand(&s->flow.jet, last, time, false) != LCS_OK) { return INFINITY; }
    for (int p = 1; p <= last; p++) { total += fabs(jet->series.term[node].c[p]); }
    return total / (LCS_TIE * jet->values.size[node] + LCS_TINY);
}

double lcs_simulation_distance(void *self, int pair)
{ return in_ties(self, pair, 0, 0, 0); }

double lcs_simulation_excursion(void *self, int pair, double time)
{ return in_ties(self, pair, 1, SHORT_SERIES, time); }

/* Intervals can shrink steadily for a while in a run of impacts that does end. So their ratio alone
 * may stop a contact only if the energy at stake is within the tolerance of the self-check. */
static bool is_too_fast(lcs_simulation *s, lcs_chatter chatter)
{
    lcs_taylor *flow = &s->flow;
    lcs_jet_place(&flow->jet, flow->point.time.high,
                  (lcs_sized){flow->point.x.value, s->checker.peak});
    for (int i = 0; i < flow->model->k; i++) {
        if (chatter.endless[i] && lcs_jet_output_sign(&flow->jet, i, 1, sqrt(LCS_CHECK))) {
            return true;
        }
    }
    return false;
}

/* Whether the constraints of a mode hold to within what x moves in a chatter. */
static lcs_status is_within(lcs_simulation *s, const lcs_side *sides, lcs_chatter chatter)
{
    lcs_taylor *flow = &s->flow;
    const lcs_sized blurred = {flow->point.x.value, s->blurred_size};
    if (lcs_taylor_is_at_pace(flow) && chatter.time > 0x1p-4 * flow->h) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_taylor_solve(flow));
    LCS_TRY(lcs_jet_expand(&s->flow.jet, SHORT_SERIES, chatter.time, true));
    for (int j = 0; j < flow->model->n; j++) {
        const double change =
            lcs_largest(flow->jet.series.term[LCS_FIRST_STATE_NODE + j].c + 1, SHORT_SERIES);
        blurred.size[j] = lcs_max(2 * change / LCS_TIE, flow->point.x.size[j]);
    }
    flow->solved = false;
    if (flow->model->restitution && is_too_fast(s, chatter)) { chatter.endless = NULL; }
    lcs_jet_place(&flow->jet, flow->point.time.high, blurred);
    if (is_on_mode(&flow->jet, sides)) { return LCS_OK; }
    if (flow->model->restitution) {
        LCS_TRY(lcs_collision_may_collapse(&s->collision, sides, chatter));
    }
    for (int j = 0; j < flow->model->n; j++) { blurred.size[j] += 2 * chatter.spread[j] / LCS_TIE; }
    lcs_jet_place(&flow->jet, flow->point.time.high, blurred);
    return is_on_mode(&flow->jet, sides) ? LCS_OK : LCS_NOT_FOUND;
}

/* Set the blurred sizes so that the jump to the jet's x is a tie, with a margin. */
static void blur_by_jump(const lcs_simulation *s)
{
    const lcs_sized x = s->flow.point.x;
    const double *after = lcs_jet_state(&s->flow.jet).value;
    for (int j = 0; j < s->flow.model->n; j++) {
        s->blurred_size[j] = lcs_max(4 * fabs(after[j] - x.value[j]) / LCS_TIE, x.size[j]);
    }
}

/* A mode cannot hold contacts that depend on its own, so a collapse can leave those approaching.
 * Stop them too, since their rebound would start the chatter again; but not if one of them is
 * faster than the collapse can have made it. */
static lcs_status stop_the_rest(lcs_simulation *s, lcs_record *record)
{
    const lcs_sized blurred = {s->flow.point.x.value, s->blurred_size};
    lcs_jet_place(&s->flow.jet, s->flow.point.time.high, blurred);
    if (lcs_collision_impends(&s->collision)) { return LCS_OK; }
    const lcs_status status = lcs_collision_solve(&s->collision, false);
    if (status == LCS_OK) { take_jump(s, s->collision.impulse, record); }
    return status == LCS_NOT_FOUND || status == LCS_UNSOLVED_IMPACT ? LCS_OK : status;
}

lcs_status lcs_simulation_collapse(void *self, const lcs_side *sides, lcs_chatter chatter,
                                   lcs_record *record)
{
    lcs_simulation *s = self;
    lcs_taylor *flow = &s->flow;
    LCS_TRY(is_within(s, sides, chatter));
    lcs_status status = solve_at_point(flow, sides);
    if (status == LCS_OK) { status = lcs_project_on_mode(&flow->projector, &flow->jet); }
    if (status == LCS_OK && !is_on_mode(&flow->jet, sides)) { return LCS_NOT_FOUND; }
    if (status == LCS_OK && record) {
        blur_by_jump(s);
        take_jump(s, flow->projector.impulse, record);
        if (flow->model->restitution) { status = stop_the_rest(s, record); }
    }
    return status == LCS_SINGULAR || status == LCS_UNDEFINED ? LCS_NOT_FOUND : status;
}
