#include "nonlinear/impact.h"

enum { MOST_NEWTON_STEPS = 50, MOST_HALVINGS = 30 };

void lcs_collision_open(lcs_arena *arena, lcs_taylor *flow, lcs_collision *collision)
{
    const int k = flow->model->restitution ? flow->model->k : 0;
    *collision = (lcs_collision){.flow = flow, .law = lcs_impact_take(flow->jet.context, arena, k)};
    collision->resting = LCS_TAKE(arena, lcs_side, k);
    collision->coupling = lcs_mat_take(arena, k, k);
    collision->impulse = lcs_vec_take(arena, k);
    for (int i = 0; i < k && !arena->failed; i++) { collision->resting[i] = LCS_LOWER; }
}

/* The first of y, y', ... that is not zero must have a sign that some finite u allows. */
static lcs_status check_pair(lcs_taylor *flow, int pair)
{
    const lcs_nonlinear_model *model = flow->model;
    const double errors = lcs_nonlinear_drift(model);
    for (int j = 0; j < lcs_relative_degree(model, pair); j++) {
        const int sign = lcs_jet_output_sign(&flow->jet, pair, j, LCS_TIE);
        if (sign == 0) { continue; }
        if (isfinite(sign > 0 ? model->lower[pair] : model->upper[pair])) { break; }
        if (lcs_jet_output_sign(&flow->jet, pair, j, errors)) { return LCS_NEEDS_JUMP; }
        LCS_TRY(lcs_project_on_node(&flow->projector, &flow->jet, lcs_output_node(model, pair, j)));
        lcs_sized_copy(flow->point.x, lcs_jet_state(&flow->jet), model->n);
    }
    return LCS_OK;
}

static lcs_total speed(const lcs_jet *jet, int pair)
{
    const int node = lcs_output_node(jet->model, pair, 1);
    return (lcs_total){jet->model->direction * jet->values.value[node], jet->values.size[node]};
}

static void find_closed(lcs_collision *collision, bool with_restitution)
{
    lcs_jet *jet = &collision->flow->jet;
    lcs_impact_clear(&collision->law);
    for (int i = 0; i < jet->model->k; i++) {
        if (lcs_jet_output_sign(jet, i, 0, LCS_TIE) > 0) { continue; }
        lcs_impact_add(&collision->law, i, speed(jet, i),
                       with_restitution ? jet->model->restitution[i] : 0);
    }
}

/* Whether the gaps of the closed contacts are zero to their last bits. */
static bool is_on_closed(const lcs_collision *collision)
{
    for (int c = 0; c < collision->law.count; c++) {
        if (lcs_jet_output_sign(&collision->flow->jet, collision->law.contact[c], 0,
                                LCS_LAST_BITS)) {
            return false;
        }
    }
    return true;
}

/* The law for the whole impulse, linearised at the jet's point, where the impulses so far act. */
static lcs_status pose(lcs_collision *collision)
{
    lcs_jet *jet = &collision->flow->jet;
    lcs_impact *law = &collision->law;
    lcs_jet_hold(jet, collision->resting, collision->impulse);
    LCS_TRY(lcs_jet_solve(jet));
    for (int c = 0; c < law->count; c++) {
        lcs_jet_push(jet, &law->contact[c], &(double){1}, 1);
        for (int r = 0; r < law->count; r++) {
            LCS_AT(collision->coupling, r, c) =
                jet->change[lcs_equation_node(jet->model, law->contact[r])];
        }
    }
    lcs_rows_clear(&law->delassus);
    for (int r = 0; r < law->count; r++) {
        lcs_entry *entry = lcs_rows_open(&law->delassus, law->count);
        if (!entry) { return LCS_NO_MEMORY; }
        lcs_total free = speed(jet, law->contact[r]);
        for (int c = 0; c < law->count; c++) {
            const double coupling = LCS_AT(collision->coupling, r, c);
            free.value -= coupling * collision->impulse[law->contact[c]];
            if (coupling != 0) { *entry++ = (lcs_entry){{lcs_exactly(coupling)}, c}; }
        }
        law->speed.value[r] = free.value;
        law->speed.size[r] = free.size;
        lcs_rows_close(&law->delassus, entry);
    }
    return LCS_OK;
}

/* Move the jet to x after the law's impulses. Impulses on opposite contacts can cancel in x, so its
 * sizes count each of them. */
static void apply(const lcs_collision *collision)
{
    const lcs_taylor *flow = collision->flow;
    const lcs_nonlinear_model *model = flow->model;
    const lcs_impact *law = &collision->law;
    lcs_jet *jet = &collision->flow->jet;
    const lcs_sized x = lcs_jet_state(jet);
    lcs_jet_push(jet, law->contact, law->impulse, law->count);
    for (int j = 0; j < model->n; j++) {
        x.value[j] = flow->point.x.value[j] + model->direction * jet->change[model->rate[j]];
    }
    double *input = jet->change + lcs_input_node(model, 0);
    for (int c = 0; c < law->count; c++) { input[law->contact[c]] = fabs(law->impulse[c]); }
    lcs_values_push_sizes(&jet->values, jet->of_input, false, jet->change);
    for (int j = 0; j < model->n; j++) {
        x.size[j] = lcs_max(jet->change[model->rate[j]], flow->point.x.size[j]);
    }
    lcs_jet_update(jet);
}

/* How far the speeds at the jet's point are from the law, beyond `tolerance` of their sizes. */
static double error_of(const lcs_collision *collision, double tolerance)
{
    const lcs_impact *law = &collision->law;
    double error = 0;
    for (int c = 0; c < law->count; c++) {
        error += lcs_impact_error(law, c, speed(&collision->flow->jet, law->contact[c]), tolerance);
    }
    return error;
}

/* One step is enough where the kinetic energy is quadratic in the momenta. Elsewhere a step that
 * does not help is halved. The speeds at the new state itself decide when it has converged. */
static lcs_status newton(lcs_collision *collision)
{
    lcs_impact *law = &collision->law;
    double least = INFINITY;
    lcs_vec_clear(collision->impulse, collision->flow->model->k);
    for (int step = 0; step < MOST_NEWTON_STEPS && least > 0; step++) {
        LCS_TRY(pose(collision));
        LCS_TRY(lcs_impact_solve(law));
        apply(collision);
        for (int halvings = 0; halvings < MOST_HALVINGS && !(error_of(collision, LCS_TIE) < least);
             halvings++) {
            if (error_of(collision, LCS_CHECK) == 0) { break; }
            for (int c = 0; c < law->count; c++) {
                law->impulse[c] = (law->impulse[c] + collision->impulse[law->contact[c]]) / 2;
            }
            apply(collision);
        }
        for (int c = 0; c < law->count; c++) {
            collision->impulse[law->contact[c]] = law->impulse[c];
        }
        const double error = error_of(collision, LCS_TIE);
        if (!(error < least)) { break; } /* what is left is the rounding of the LCP */
        least = error;
    }
    return error_of(collision, LCS_CHECK) == 0 ? LCS_OK : LCS_UNSOLVED_IMPACT;
}

lcs_status lcs_collision_may_collapse(lcs_collision *collision, const lcs_side *sides,
                                      lcs_chatter chatter)
{
    lcs_taylor *flow = collision->flow;
    const lcs_nonlinear_model *model = flow->model;
    bool visible = false;
    for (int i = 0; i < model->k; i++) {
        visible |=
            sides[i] == LCS_ACTIVE &&
            lcs_impact_is_visible(speed(&flow->jet, i), chatter.endless && chatter.endless[i],
                                  model->restitution[i]);
    }
    if (!visible) { return LCS_OK; }
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    lcs_impact_clear(&collision->law);
    for (int i = 0; i < model->k; i++) {
        if (!chatter.involved[i]) { continue; }
        lcs_impact_add(&collision->law, i, speed(&flow->jet, i), model->restitution[i]);
    }
    lcs_vec_clear(collision->impulse, model->k);
    LCS_TRY(pose(collision));
    return lcs_impact_collapses(&collision->law, sides) ? LCS_OK : LCS_NOT_FOUND;
}

bool lcs_collision_impends(lcs_collision *collision)
{
    find_closed(collision, true);
    return collision->law.approaches;
}

lcs_status lcs_collision_solve(lcs_collision *collision, bool with_restitution)
{
    lcs_taylor *flow = collision->flow;
    flow->solved = false;
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    if (!flow->model->restitution) {
        for (int i = 0; i < flow->model->k; i++) { LCS_TRY(check_pair(flow, i)); }
        return LCS_NOT_FOUND;
    }
    /* A start inside a stop is refused before the run, and the self-check bounds every later
     * penetration. So a gap below zero is drift, and is closed like one that is a tie. */
    find_closed(collision, with_restitution);
    for (int round = 0; round < LCS_MOST_CLOSINGS && !is_on_closed(collision); round++) {
        const lcs_impact *law = &collision->law;
        LCS_TRY(lcs_project_on_gaps(&flow->projector, &flow->jet, law->contact, law->count));
        lcs_vec_copy(flow->point.x.value, lcs_jet_state(&flow->jet).value, flow->model->n);
        find_closed(collision, with_restitution);
    }
    if (!collision->law.approaches) { return LCS_NOT_FOUND; }
    lcs_status status = newton(collision);
    if (status == LCS_NOT_FOUND) { /* the law has no solution, so the impact is inelastic */
        lcs_context_count(flow->jet.context, LCS_INELASTIC_IMPACTS);
        lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
        find_closed(collision, false);
        status = newton(collision);
    }
    if (status != LCS_OK) { return status == LCS_NOT_FOUND ? LCS_UNSOLVED_IMPACT : status; }
    return lcs_largest(collision->impulse, flow->model->k) > 0 ? LCS_OK : LCS_NOT_FOUND;
}
