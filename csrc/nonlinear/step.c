#include "nonlinear/step.h"

#include "nonlinear/expansion.h"

/* Copy the unknowns' series to the guards, and return whether their bounds rule out a crossing. */
static bool is_clear(lcs_simulation *s)
{
    const lcs_taylor *flow = &s->flow;
    const lcs_bounds bounds = lcs_nonlinear_bounds(flow->model);
    lcs_guards *guards = &s->guards;
    guards->series.cols = flow->terms.cols;
    for (int i = 0; i < bounds.k; i++) {
        for (int p = 0; p < flow->terms.cols; p++) {
            LCS_AT(guards->series, i, p) = LCS_AT(flow->terms, flow->model->n + i, p);
        }
    }
    flow->jet.context->kernels->enclose(&guards->series, guards->low, guards->high);
    for (int i = 0; i < bounds.k; i++) {
        const lcs_interval interval = lcs_side_interval(bounds, i, flow->sides[i]);
        if (guards->low[i] < interval.low || guards->high[i] > interval.high) { return false; }
    }
    return true;
}

/* Search the guards, with the sizes of their terms up to the depth. */
static lcs_status search(lcs_simulation *s, double span, lcs_watch watch, lcs_crossing *crossing)
{
    lcs_taylor *flow = &s->flow;
    lcs_mat *sizes = &s->guards.sizes;
    sizes->cols = (s->depth < flow->degree ? s->depth : flow->degree) + 1;
    LCS_TRY(lcs_taylor_size(flow, sizes->cols - 1));
    for (int i = 0; i < flow->model->k; i++) {
        const int node = lcs_unknown_node(flow->model, i, flow->sides[i]);
        double power = 1;
        for (int p = 0; p < sizes->cols; p++, power *= flow->reach) {
            LCS_AT(*sizes, i, p) = flow->jet.series.size[node].c[p] * power;
        }
    }
    *crossing =
        lcs_guards_search(&s->guards, lcs_nonlinear_bounds(flow->model), flow->sides, span, watch);
    return LCS_OK;
}

/* Whether the guard that crosses is so small that the rounding of its high terms may be the cause.
 */
static bool is_doubtful(const lcs_simulation *s, lcs_crossing crossing)
{
    const int i = crossing.move.pair;
    if (i < 0 || s->depth >= s->flow.degree) { return false; }
    const double size = LCS_AT(s->guards.sizes, i, 0) + LCS_AT(s->guards.sizes, i, 1);
    return s->guards.high[i] - s->guards.low[i] < LCS_DISTINCT * size;
}

lcs_status lcs_simulation_advance(void *self, const lcs_step_request *request, lcs_step *step)
{
    lcs_simulation *s = self;
    lcs_taylor *flow = &s->flow;
    LCS_TRY(lcs_omens_verdict(&s->omens, flow));
    LCS_TRY(lcs_taylor_expand(flow));
    const double span = lcs_min(request->limit / flow->h, 1);
    lcs_crossing crossing = {.fraction = span, .move = {.pair = -1}};
    if (!is_clear(s)) { LCS_TRY(search(s, span, request->watch, &crossing)); }
    if (is_doubtful(s, crossing)) {
        s->depth = flow->high_degree;
        LCS_TRY(search(s, span, request->watch, &crossing));
    }
    double fraction = crossing.fraction;
    const lcs_clock start = flow->point.time;
    lcs_taylor_save(flow, s->before);
    LCS_TRY(lcs_taylor_advance(flow, &fraction));
    if (fraction > 0 && lcs_jet_check(&s->checker, &flow->jet, fraction * flow->h) != LCS_OK) {
        lcs_taylor_restore(flow, start, s->before);
        return LCS_FAILED_CHECK;
    }
    *step = (lcs_step){span < 1 && fraction == span ? request->limit : fraction * flow->h,
                       crossing.move};
    if (fraction < crossing.fraction) { step->crossing.pair = -1; }
    if (fraction == 1) { s->depth = LCS_USUAL_DEPTH; }

    const int pair = step->crossing.pair;
    lcs_omens_note(&s->omens, flow, step->elapsed, pair < 0 && step->elapsed < request->limit);
    if (pair >= 0 && flow->sides[pair] != LCS_ACTIVE &&
        lcs_relative_degree(flow->model, pair) > 0 && !request->watch.late) {
        flow->solved = false;
        LCS_TRY(lcs_project_on_crossing(&flow->projector, &flow->jet,
                                        lcs_output_node(flow->model, pair, 0)));
        lcs_taylor_keep(flow);
    }
    return LCS_OK;
}
