#include "nonlinear/feedback.h"

#include "linalg/rounding.h"

enum { PASSES = 4 }; /* to settle, and as many to measure; a fourth root is taken below */

lcs_feedback lcs_feedback_take(lcs_arena *arena, const lcs_nonlinear_model *model)
{
    lcs_feedback feedback = {.time = lcs_vec_take(arena, model->n)};
    feedback.size = lcs_vec_take(arena, model->tape.count);
    feedback.previous = lcs_vec_take(arena, model->n);
    return feedback;
}

/* Replace the sizes of x by `step` times those that they give their rates. */
static void pass(const lcs_feedback *feedback, const lcs_jet *jet, double step)
{
    const lcs_nonlinear_model *model = jet->model;
    double *size = feedback->size;
    lcs_jet_spread_sizes(jet, false, size);
    /* A rate may be a state's own node, so all are read before any is written. */
    for (int j = 0; j < model->n; j++) { feedback->time[j] = step * size[model->rate[j]]; }
    lcs_vec_copy(size + LCS_FIRST_STATE_NODE, feedback->time, model->n);
}

lcs_status lcs_feedback_measure(const lcs_feedback *feedback, const lcs_jet *jet, double step)
{
    const int n = jet->model->n;
    double *x = feedback->size + LCS_FIRST_STATE_NODE;
    lcs_vec_copy(x, lcs_jet_state(jet).size, n);
    for (int at = 0; at < 2 * PASSES; at++) {
        if (at == PASSES) { lcs_vec_copy(feedback->previous, x, n); }
        pass(feedback, jet, step);
    }
    for (int j = 0; j < n; j++) {
        const double decay = feedback->previous[j] / x[j];
        feedback->time[j] = decay > 0 ? step * sqrt(sqrt(decay)) : INFINITY;
    }
    return lcs_context_charge(
        jet->context, 2.0 * PASSES * (jet->model->tape.count + jet->actives * jet->actives));
}
