#include "nonlinear/project.h"

#include "linalg/least_change.h"
#include "linalg/rounding.h"

/* A constraint is met within this share of its size: a few roundings. */
#define MET 0x1p-51

enum { MOST_PASSES = 6 };
enum { RESIDUAL, MULTIPLIER, WORK_COLUMNS };

lcs_projector lcs_projector_take(lcs_arena *arena, const lcs_nonlinear_model *model)
{
    int most = 1; /* constraints below the highest, and a guard that crosses */
    for (int i = 0; i < model->k; i++) {
        most += lcs_relative_degree(model, i) > 1 ? lcs_relative_degree(model, i) - 1 : 0;
    }
    lcs_projector projector = {.node = LCS_TAKE(arena, int, most)};
    projector.gradients = lcs_mat_take(arena, model->n, most);
    projector.work = lcs_mat_take(arena, most > model->k ? most : model->k, WORK_COLUMNS);
    projector.weight = lcs_vec_take(arena, model->tape.count);
    projector.impulse = lcs_vec_take(arena, model->k);
    return projector;
}

static bool is_met(const lcs_jet *jet, int node)
{ return lcs_sign(jet->values.value[node], jet->values.size[node], MET) == 0; }

/* One Gauss-Newton step on the listed nodes. */
static lcs_status least_change(const lcs_projector *projector, lcs_jet *jet, int count)
{
    double *residual = lcs_mat_column(projector->work, RESIDUAL);
    for (int c = 0; c < count; c++) {
        lcs_values_gradient(&jet->values, projector->node[c], projector->weight);
        lcs_vec_copy(lcs_mat_column(projector->gradients, c),
                     projector->weight + LCS_FIRST_STATE_NODE, jet->model->n);
        residual[c] = jet->values.value[projector->node[c]];
        LCS_TRY(lcs_context_charge(jet->context, jet->model->tape.count));
    }
    LCS_TRY(lcs_least_change(jet->context, lcs_mat_columns(projector->gradients, 0, count),
                             residual, lcs_jet_state(jet)));
    lcs_jet_update(jet);
    return LCS_OK;
}

lcs_status lcs_project_once(const lcs_projector *projector, lcs_jet *jet, int node)
{
    projector->node[0] = node;
    return least_change(projector, jet, 1);
}

lcs_status lcs_project_on_node(const lcs_projector *projector, lcs_jet *jet, int node)
{
    for (int pass = 0; pass < MOST_PASSES && !is_met(jet, node); pass++) {
        LCS_TRY(lcs_project_once(projector, jet, node));
    }
    return LCS_OK;
}

lcs_status lcs_project_on_gaps(const lcs_projector *projector, lcs_jet *jet, const int *pairs,
                               int count)
{
    for (int c = 0; c < count; c++) {
        projector->node[c] = lcs_output_node(jet->model, pairs[c], 0);
    }
    return least_change(projector, jet, count);
}

/* List the constraints below the highest, followed by `extra` unless that is -1. Return their
 * number if any is not met. */
static int list_lower(const lcs_projector *projector, const lcs_jet *jet, int extra)
{
    int count = 0;
    bool met = true;
    for (int r = 0; r < jet->actives; r++) {
        for (int j = 0; j + 1 < lcs_relative_degree(jet->model, jet->active[r]); j++) {
            projector->node[count++] = lcs_output_node(jet->model, jet->active[r], j);
        }
    }
    if (extra >= 0) { projector->node[count++] = extra; }
    for (int c = 0; c < count; c++) { met &= is_met(jet, projector->node[c]); }
    return met ? 0 : count;
}

lcs_status lcs_project_on_crossing(const lcs_projector *projector, lcs_jet *jet, int node)
{
    for (int pass = 0; pass < MOST_PASSES && !is_met(jet, node); pass++) {
        LCS_TRY(least_change(projector, jet, list_lower(projector, jet, node)));
    }
    return LCS_OK;
}

/* Apply the impulse that meets the highest constraints, unless they are met, and say if it did. */
static bool strike(const lcs_projector *projector, lcs_jet *jet)
{
    const lcs_nonlinear_model *model = jet->model;
    const lcs_mat residual = lcs_mat_columns(projector->work, RESIDUAL, 1);
    const lcs_mat impulse = lcs_mat_columns(projector->work, MULTIPLIER, 1);
    bool met = true, tied = true;
    for (int r = 0; r < jet->actives; r++) {
        const int degree = lcs_relative_degree(model, jet->active[r]);
        const int node = degree > 0 ? lcs_output_node(model, jet->active[r], degree - 1) : -1;
        residual.data[r] = node >= 0 ? -jet->values.value[node] : 0;
        met &= node < 0 || is_met(jet, node);
        tied &= node < 0 || !lcs_sign(jet->values.value[node], jet->values.size[node], LCS_TIE);
    }
    if (met) { return false; }
    /* An impulse that only removes rounding errors is one itself, and must be a tie in each state
     * that it reaches, even one that was exactly zero. */
    const double factor = tied ? 2 / LCS_TIE : 1;
    jet->context->kernels->multiply(&jet->inverse, &residual, &impulse);
    lcs_jet_push(jet, jet->active, impulse.data, jet->actives);
    const lcs_sized x = lcs_jet_state(jet);
    for (int j = 0; j < model->n; j++) {
        x.value[j] += jet->change[model->rate[j]];
        x.size[j] = lcs_max(factor * fabs(jet->change[model->rate[j]]), x.size[j]);
    }
    for (int r = 0; r < jet->actives; r++) {
        projector->impulse[jet->active[r]] += model->direction * impulse.data[r];
    }
    lcs_jet_update(jet);
    return true;
}

lcs_status lcs_project_on_mode(const lcs_projector *projector, lcs_jet *jet)
{
    lcs_vec_clear(projector->impulse, jet->model->k);
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        const int lower = list_lower(projector, jet, -1);
        if (lower > 0) { LCS_TRY(least_change(projector, jet, lower)); }
        if (!strike(projector, jet) && lower == 0) { break; }
        LCS_TRY(lcs_jet_solve(jet));
    }
    return LCS_OK;
}
