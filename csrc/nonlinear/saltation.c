#include "nonlinear/saltation.h"

#include "linalg/rounding.h"

/* An impulse acts as a force for this share of a step, so that it drowns all other forces. */
#define BRIEF 0x1p-100

lcs_saltation lcs_saltation_take(lcs_arena *arena, lcs_variation *variation)
{
    const int n = variation->flow.model->n, k = variation->flow.model->k;
    lcs_saltation saltation = {variation, .rate = lcs_mat_take(arena, 1, n)};
    saltation.speeds = lcs_mat_take(arena, n, k);
    saltation.sides = LCS_TAKE(arena, lcs_side, k);
    saltation.impulse = lcs_vec_take(arena, k);
    saltation.restitution = lcs_vec_take(arena, k);
    return saltation;
}

lcs_status lcs_saltation_place(const lcs_saltation *saltation, const lcs_side *sides)
{
    lcs_taylor *flow = &saltation->variation->flow;
    lcs_taylor_begin(flow, sides);
    LCS_TRY(lcs_taylor_solve(flow));
    for (int j = 0; j < flow->model->n; j++) {
        LCS_AT(saltation->rate, 0, j) = flow->jet.values.value[flow->model->rate[j]];
    }
    return lcs_context_charge(flow->jet.context, 8.0 * flow->model->n * flow->model->tape.count);
}

void lcs_saltation_delay(const lcs_saltation *saltation, int pair, double *delay)
{
    const lcs_variation *variation = saltation->variation;
    const lcs_jet *jet = &variation->flow.jet;
    const lcs_linearised *linear = &variation->linear;
    const int node = lcs_unknown_node(jet->model, pair, jet->sides[pair]);
    lcs_linearised_push(linear, jet, 1, saltation->rate, 0);
    lcs_linearised_follow(linear, jet);
    const double speed = linear->change[node];
    for (int row = 0; row < variation->dx.rows; row++) {
        lcs_linearised_push(linear, jet, 0, variation->dx, row);
        lcs_linearised_follow(linear, jet);
        delay[row] = -linear->change[node] / speed;
    }
}

/* Let each row of dx flow for `sign` times its delay. */
static void drift(const lcs_saltation *saltation, double sign, const double *delay)
{
    const lcs_mat dx = saltation->variation->dx;
    for (int j = 0; j < dx.cols; j++) {
        const double rate = sign * LCS_AT(saltation->rate, 0, j);
        for (int row = 0; row < dx.rows; row++) { LCS_AT(dx, row, j) += rate * delay[row]; }
    }
}

/* Before an impact: note how the speeds of its contacts change, and add to dx how the effect of
 * the given impulses does. In a mechanical system neither depends on the time. */
static void vary_normals(const lcs_saltation *saltation)
{
    lcs_variation *variation = saltation->variation;
    lcs_jet *jet = &variation->flow.jet;
    const lcs_nonlinear_model *model = jet->model;
    const double time = BRIEF * variation->flow.point.unit, *change = variation->linear.change;
    lcs_jet_place(jet, variation->flow.point.time.high, variation->flow.point.x);
    for (int i = 0; i < model->k; i++) { lcs_jet_input(jet)[i] = saltation->impulse[i] / time; }
    lcs_values_compute(&jet->values, jet->of_input);
    for (int row = 0; row < model->n; row++) {
        lcs_linearised_push(&variation->linear, jet, 0, variation->dx, row);
        for (int i = 0; i < model->k; i++) {
            LCS_AT(saltation->speeds, row, i) = change[lcs_output_node(model, i, 1)];
        }
        for (int j = model->n / 2; j < model->n; j++) {
            LCS_AT(variation->dx, row, j) += model->direction * time * change[model->rate[j]];
        }
    }
}

/* After it: add to dx the change of the impulses that keeps Newton's law. */
static void vary_impulses(const lcs_saltation *saltation)
{
    const lcs_variation *variation = saltation->variation;
    const lcs_jet *jet = &variation->flow.jet;
    const lcs_nonlinear_model *model = jet->model;
    for (int row = 0; row < model->n; row++) {
        lcs_linearised_push(&variation->linear, jet, 0, variation->dx, row);
        lcs_vec_clear(saltation->impulse, jet->actives);
        for (int c = 0; c < jet->actives; c++) {
            const int i = jet->active[c];
            const double excess = variation->linear.change[lcs_output_node(model, i, 1)] +
                                  saltation->restitution[i] * LCS_AT(saltation->speeds, row, i);
            for (int r = 0; r < jet->actives; r++) {
                saltation->impulse[r] -= LCS_AT(jet->inverse, r, c) * excess;
            }
        }
        lcs_jet_push(jet, jet->active, saltation->impulse, jet->actives);
        for (int j = 0; j < model->n; j++) {
            LCS_AT(variation->dx, row, j) += jet->change[model->rate[j]];
        }
    }
}

static double speed_of(const lcs_jet *jet, int pair)
{ return jet->values.value[lcs_output_node(jet->model, pair, 1)]; }

static lcs_status strike(const lcs_saltation *saltation, lcs_passage passage, long impact)
{
    lcs_taylor *flow = &saltation->variation->flow;
    lcs_jet *jet = &flow->jet;
    const lcs_nonlinear_model *model = flow->model;
    for (int i = 0; i < model->k; i++) {
        const long at = impact * model->k + i;
        saltation->impulse[i] = passage.taken[i] ? passage.impacts.impulse[at] : 0;
        saltation->sides[i] = (lcs_side)(passage.taken[i] ? passage.impacts.sides[at] : LCS_LOWER);
    }
    if (lcs_largest(saltation->impulse, model->k) == 0) { return LCS_OK; }
    vary_normals(saltation);
    for (int i = 0; i < model->k; i++) { saltation->restitution[i] = speed_of(jet, i); }
    lcs_vec_copy(jet->change + lcs_input_node(model, 0), saltation->impulse, model->k);
    lcs_values_push(&jet->values, jet->of_input, jet->change);
    for (int j = 0; j < model->n; j++) {
        flow->point.x.value[j] += model->direction * jet->change[model->rate[j]];
    }
    LCS_TRY(lcs_saltation_place(saltation, saltation->sides));
    /* The end of a chatter is inelastic, and so is an impact whose law has no solution. */
    for (int i = 0; i < model->k; i++) {
        const double due = model->restitution[i] * saltation->restitution[i];
        const bool stopped = fabs(speed_of(jet, i)) < fabs(due) / 2;
        saltation->restitution[i] = stopped ? 0 : model->restitution[i];
    }
    vary_impulses(saltation);
    return LCS_OK;
}

lcs_status lcs_saltation_pass(const lcs_saltation *saltation, lcs_passage passage, double *delay)
{
    lcs_variation *variation = saltation->variation;
    lcs_taylor *flow = &variation->flow;
    lcs_vec_clear(delay, flow->model->n);
    if (passage.guard >= 0) {
        LCS_TRY(lcs_saltation_place(saltation, passage.before));
        lcs_saltation_delay(saltation, passage.guard, delay);
        drift(saltation, 1, delay);
    }
    for (long impact = 0; impact < passage.impacts.count; impact++) {
        LCS_TRY(strike(saltation, passage, impact));
    }
    LCS_TRY(lcs_saltation_place(saltation, passage.after));
    drift(saltation, -1, delay);
    return lcs_linearised_project(&variation->linear, &flow->jet, flow->point.unit, variation->dx);
}
