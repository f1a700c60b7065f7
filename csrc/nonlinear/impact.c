#include "nonlinear/impact.h"

enum { MOST_NEWTON_STEPS = 50, MOST_HALVINGS = 30 };

void lcs_collision_open(lcs_arena *arena, lcs_taylor *flow, lcs_collision *collision)
{
    const int k = flow->model->restitution ? flow->model->k : 0;
    *collision = (lcs_collision){.flow = flow, .closed = LCS_TAKE(arena, int, k)};
    lcs_lcp_open(flow->jet.context, arena, k, &collision->lcp);
    collision->resting = LCS_TAKE(arena, lcs_side, k);
    collision->target = lcs_vec_take(arena, k);
    collision->coupling = lcs_mat_take(arena, k, k);
    collision->impulse = lcs_vec_take(arena, k);
    for (int i = 0; i < k && !arena->failed; i++) { collision->resting[i] = LCS_LOWER; }
}

/* The first of y, y', ... that is not zero must have a sign that some finite u allows. */
static lcs_status check_pair(lcs_taylor *flow, int pair)
{
    const lcs_nonlinear_model *model = flow->model;
    const double errors = 0x1p15 * LCS_TIE + 0x1p6 * model->tolerance;
    for (int j = 0; j < lcs_relative_degree(model, pair) - (model->restitution != NULL); j++) {
        const int sign = lcs_jet_output_sign(&flow->jet, pair, j, LCS_TIE);
        if (sign == 0) { continue; }
        if (isfinite(sign > 0 ? model->lower[pair] : model->upper[pair])) { break; }
        if (lcs_jet_output_sign(&flow->jet, pair, j, errors)) { return LCS_NEEDS_JUMP; }
        LCS_TRY(lcs_project_on_node(&flow->projector, &flow->jet, lcs_output_node(model, pair, j)));
        lcs_sized_copy(flow->point.x, lcs_jet_state(&flow->jet), model->n);
    }
    return LCS_OK;
}

static double speed(const lcs_jet *jet, int pair)
{ return jet->model->direction * jet->values.value[lcs_output_node(jet->model, pair, 1)]; }

/* List the closed contacts, and return their number if any approaches. */
static int find_closed(const lcs_collision *collision)
{
    const lcs_jet *jet = &collision->flow->jet;
    int count = 0;
    bool approaches = false;
    for (int i = 0; i < jet->model->k; i++) {
        if (lcs_jet_output_sign(jet, i, 0, LCS_TIE) > 0) { continue; }
        const int sign = lcs_jet_output_sign(jet, i, 1, LCS_TIE);
        approaches |= sign < 0;
        collision->target[count] = sign != 0 ? -jet->model->restitution[i] * speed(jet, i) : 0;
        collision->lcp.sides[count] = sign > 0 ? LCS_LOWER : LCS_ACTIVE;
        collision->closed[count++] = i;
    }
    return approaches ? count : 0;
}

/* The LCP for the whole impulse, linearised at the jet's point. */
static lcs_status pose(lcs_collision *collision, int count)
{
    lcs_jet *jet = &collision->flow->jet;
    lcs_jet_hold(jet, collision->resting, collision->impulse);
    LCS_TRY(lcs_jet_solve(jet));
    for (int c = 0; c < count; c++) {
        lcs_jet_push(jet, &collision->closed[c], &(double){1}, 1);
        for (int r = 0; r < count; r++) {
            LCS_AT(collision->coupling, r, c) =
                jet->change[lcs_equation_node(jet->model, collision->closed[r])];
        }
    }
    lcs_rows *rows = lcs_lcp_begin(&collision->lcp);
    for (int r = 0; r < count; r++) {
        const int i = collision->closed[r];
        lcs_entry *entry = lcs_rows_open(rows, count + 1);
        if (!entry) { return LCS_NO_MEMORY; }
        double q = speed(jet, i) - collision->target[r];
        for (int c = 0; c < count; c++) {
            const double coupling = LCS_AT(collision->coupling, r, c);
            q -= coupling * collision->impulse[collision->closed[c]];
            if (coupling != 0) {
                *entry++ = (lcs_entry){{lcs_exactly(coupling)}, LCS_LCP_FIRST_INPUT + c};
            }
        }
        collision->lcp.q_size[r] = jet->values.size[lcs_output_node(jet->model, i, 1)];
        if (lcs_sign(q, collision->lcp.q_size[r], LCS_TIE)) {
            *entry++ = (lcs_entry){{lcs_exactly(q)}, LCS_LCP_CONSTANT};
        }
        lcs_rows_close(rows, entry);
    }
    return LCS_OK;
}

/* Move the jet to x after the impulses on the closed contacts. Return how far the speeds are from
 * the law, or 0 if that is within rounding. */
static double apply(const lcs_collision *collision, int count, const double *impulse)
{
    const lcs_taylor *flow = collision->flow;
    lcs_jet *jet = &collision->flow->jet;
    const lcs_sized x = lcs_jet_state(jet);
    lcs_jet_push(jet, collision->closed, impulse, count);
    for (int j = 0; j < flow->model->n; j++) {
        const double change = flow->model->direction * jet->change[flow->model->rate[j]];
        x.value[j] = flow->point.x.value[j] + change;
        x.size[j] = lcs_max(fabs(change), flow->point.x.size[j]);
    }
    lcs_jet_update(jet);
    double error = 0;
    for (int c = 0; c < count; c++) {
        const int i = collision->closed[c];
        const double excess = speed(jet, i) - collision->target[c];
        const int sign =
            lcs_sign(excess, jet->values.size[lcs_output_node(flow->model, i, 1)], LCS_TIE);
        if (sign < 0 || (sign > 0 && impulse[c] > 0)) { error += fabs(excess); }
    }
    return error;
}

/* One step is enough where the kinetic energy is quadratic in the momenta. Elsewhere a step that
 * does not help is halved. */
static lcs_status newton(lcs_collision *collision, int count)
{
    const lcs_nonlinear_model *model = collision->flow->model;
    double *impulse = collision->lcp.u, least = INFINITY;
    lcs_vec_clear(collision->impulse, model->k);
    for (int step = 0; step < MOST_NEWTON_STEPS && least > 0; step++) {
        LCS_TRY(pose(collision, count));
        LCS_TRY(lcs_lcp_solve(&collision->lcp, lcs_bounds_of(count, model->lower, model->upper)));
        double error = apply(collision, count, impulse);
        for (int halvings = 0; halvings < MOST_HALVINGS && !(error < least); halvings++) {
            for (int c = 0; c < count; c++) {
                impulse[c] = (impulse[c] + collision->impulse[collision->closed[c]]) / 2;
            }
            error = apply(collision, count, impulse);
        }
        for (int c = 0; c < count; c++) { collision->impulse[collision->closed[c]] = impulse[c]; }
        least = error;
    }
    return least == 0 ? LCS_OK : LCS_NOT_FOUND;
}

lcs_status lcs_collision_solve(lcs_collision *collision)
{
    lcs_taylor *flow = collision->flow;
    flow->solved = false;
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    for (int i = 0; i < flow->model->k; i++) { LCS_TRY(check_pair(flow, i)); }
    const int count = flow->model->restitution ? find_closed(collision) : 0;
    if (count == 0) { return LCS_NOT_FOUND; }
    lcs_status status = newton(collision, count);
    if (status == LCS_NOT_FOUND) { /* as between opposite stops with different coefficients */
        lcs_vec_clear(collision->target, count);
        lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
        status = newton(collision, count);
    }
    return status == LCS_NOT_FOUND ? LCS_DEADLOCK : status;
}
