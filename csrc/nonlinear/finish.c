#include "nonlinear/finish.h"

/* Projections, for each constraint. In a corner, mending one can break another. */
enum { MOST_ROUNDS = 16 };

/* Set the sizes of the jet's state to its moduli, and return the node of a y or a derivative that
 * then leads its chain with a forbidden sign, or with `any_sign`; or -1. `tied` tells for each node
 * whether it was a tie to the run, since anything larger is the true state of a run that has
 * failed. */
static int find_broken(lcs_jet *jet, const bool *tied, bool any_sign)
{
    const lcs_nonlinear_model *model = jet->model;
    const lcs_sized x = lcs_jet_state(jet);
    for (int j = 0; j < model->n; j++) { x.size[j] = fabs(x.value[j]); }
    lcs_jet_update(jet);
    for (int i = 0; i < model->k; i++) {
        for (int j = 0; j < lcs_relative_degree(model, i) && tied[lcs_output_node(model, i, j)];
             j++) {
            const int sign = lcs_jet_output_sign(jet, i, j, LCS_CROSSING);
            if (sign == 0) { continue; }
            if (!any_sign && isfinite(sign > 0 ? model->lower[i] : model->upper[i])) { break; }
            return lcs_output_node(model, i, j);
        }
    }
    return -1;
}

static lcs_status mend(lcs_taylor *flow, bool *tied)
{
    lcs_jet *jet = &flow->jet;
    const lcs_nonlinear_model *model = flow->model;
    const double tolerance = lcs_nonlinear_drift(model);
    lcs_jet_place(jet, flow->point.time.high, flow->point.x);
    for (int at = 0; at < model->chain_start[model->k]; at++) {
        const int node = model->chain[at];
        tied[node] = !lcs_sign(jet->values.value[node], jet->values.size[node], tolerance);
    }
    /* Noise that opens a contact does harm too: a new run would take it for a true speed. */
    if (find_broken(jet, tied, true) < 0) { return LCS_OK; }
    lcs_vec_drop_noise((lcs_sized){lcs_jet_state(jet).value, flow->point.x.size}, model->n);
    for (int round = 0; round < MOST_ROUNDS * model->k; round++) {
        const int node = find_broken(jet, tied, false);
        if (node < 0) { break; }
        /* The least change is measured against the run's sizes. Against the moduli, a speed at a
         * turning point would be removed by moving the body. */
        lcs_vec_copy(lcs_jet_state(jet).size, flow->point.x.size, model->n);
        LCS_TRY(lcs_project_once(&flow->projector, jet, node));
    }
    return LCS_OK;
}

lcs_status lcs_taylor_finish(lcs_taylor *flow, double *x)
{
    lcs_arena arena = {0};
    bool *tied = LCS_TAKE(&arena, bool, flow->model->tape.count);
    const lcs_status status = tied ? mend(flow, tied) : LCS_NO_MEMORY;
    lcs_vec_copy(x, tied ? lcs_jet_state(&flow->jet).value : flow->point.x.value, flow->model->n);
    flow->solved = false;
    lcs_arena_free(&arena);
    return status;
}
