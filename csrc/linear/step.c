#include "linear/step.h"

#include "linear/drift.h"

/* A step keeps its split when it is redone, if doing without would take more steps than this. */
#define MOST_PLAIN_STEPS 0x1p22

/* Flow up to the first crossing, keeping the start in `before`. Set `fault` to the outcome of the
 * self-check at the end. */
static lcs_status take_step(lcs_linear_run *s, const lcs_step_request *request, lcs_step *step,
                            int *fault)
{
    lcs_flow *flow = &s->solver->flow;
    const double unit = s->solver->system.time_unit, limit = request->limit / unit;
    LCS_TRY(lcs_flow_expand(flow, limit, request->patience / unit));
    lcs_crossing crossing = lcs_crossing_find(&s->solver->guards, flow, s->sides, &request->watch);
    /* A longer step shows whether that was a crossing, and where. But the leniency that gets a run
     * past a repeated crossing holds for all guards, so it must not last for long. */
    if (crossing.undecided && flow->cut_by_patience && !request->watch.late) {
        flow->cut_by_rate = false;
        LCS_TRY(lcs_flow_expand(flow, limit, INFINITY));
        crossing = lcs_crossing_find(&s->solver->guards, flow, s->sides, &request->watch);
    }
    /* Without a split, the first term of the series is the start. */
    if (flow->transients.split) { lcs_vec_copy(s->before, flow->z.value, flow->terms.rows); }
    lcs_flow_advance(flow, crossing.fraction);
    if (flow->largest > s->checker.peak) { lcs_checker_note(&s->checker, flow->end.size); }
    if (flow->transients.split) { lcs_checker_note(&s->checker, flow->z.value); }
    const bool at_zero = crossing.move.pair >= 0 && !request->watch.late;
    if (at_zero) { lcs_crossing_settle(flow, crossing.move.pair, crossing.limit, LCS_TIE); }
    *fault = lcs_checker_find_fault(&s->checker, s->sides);
    if (at_zero && *fault < 0 && s->checker.drifted) { lcs_linear_correct_drift(s); }
    *step = (lcs_step){crossing.fraction * flow->h * unit, crossing.move};
    return LCS_OK;
}

/* Go back to the start of the step. Its sizes are under suspicion, so it gets its own moduli. */
static void undo_step(lcs_linear_run *s)
{
    lcs_flow *flow = &s->solver->flow;
    const double *start = flow->transients.split ? s->before : flow->terms.data;
    for (int j = 0; j < flow->terms.rows; j++) {
        flow->z.value[j] = start[j];
        flow->z.size[j] = fabs(start[j]);
    }
    lcs_flow_begin(flow, flow->mode, flow->depth);
}

lcs_status lcs_linear_advance(void *self, const lcs_step_request *request, lcs_step *step)
{
    lcs_linear_run *s = self;
    lcs_flow *flow = &s->solver->flow;
    lcs_step_request plain = {request->limit, INFINITY, {.leniency = 1}};
    s->entered = false;
    for (;; request = &plain) {
        const bool is_plain = flow->plain_time > 0 || request == &plain;
        int fault = -1;
        LCS_TRY(take_step(s, request, step, &fault));
        if (fault < 0) { return LCS_OK; }
        const double length = step->elapsed / s->solver->system.time_unit;
        undo_step(s);
        if (is_plain) { return lcs_context_blame(flow->context, fault, LCS_FAILED_CHECK); }
        lcs_context_count(flow->context, LCS_REDONE_STEPS);
        flow->plain_time = length * flow->mode->motion.rate <= MOST_PLAIN_STEPS ? length : 0;
    }
}
