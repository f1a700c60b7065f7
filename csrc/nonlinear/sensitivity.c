#include "nonlinear/sensitivity.h"

#include "hybrid/record.h"
#include "linalg/rounding.h"
#include "nonlinear/junction.h"

enum { PROJECT_EVERY = 16 }; /* steps, against the drift of dx off the constraints */

/* The last events of a chatter lie within this share of the run so far. */
#define CHATTER 0x1p-16

typedef struct {
    lcs_variation variation;
    lcs_junction junction;
    const lcs_nonlinear_model *model;
    const lcs_nonlinear_run *run;
    lcs_nonlinear_derivatives *result;
    long next_impact;
    lcs_side *sides;
    bool *held;     /* the pairs whose unknown stays at an end of its interval */
    double *grazed; /* when each pair began to graze, or NaN. It may yet prove to be a chatter. */
    long *crossed;  /* the last event at which each pair took part, or 0 */
} replay;

static lcs_clock time_of(const replay *r, long event)
{ return (lcs_clock){r->run->time[event], r->run->time_low[event]}; }

static const lcs_side *sides_of(const replay *r, long event)
{ return r->run->sides + event * r->model->k; }

static void restore(replay *r, long event)
{
    const double *state = r->run->state + event * lcs_point_width(r->model);
    lcs_taylor_restore(&r->variation.flow, time_of(r, event), state);
}

static void doubt(const replay *r, double time, const char *cause)
{
    if (r->result->doubt && r->model->direction * (time - r->result->doubt_time) >= 0) { return; }
    r->result->doubt = cause;
    r->result->doubt_time = time;
}

/* Whether the rates jump when a pair leaves its side. */
static bool is_abrupt(const replay *r, const lcs_side *sides, int pair)
{ return sides[pair] != LCS_ACTIVE && lcs_relative_degree(r->model, pair) > 0; }

static lcs_impacts impacts_at(replay *r, long event)
{
    const lcs_impacts all = r->run->impacts;
    const long first = r->next_impact, k = r->model->k;
    while (r->next_impact < all.count && r->run->impact_event[r->next_impact] == event) {
        r->next_impact++;
    }
    return (lcs_impacts){r->next_impact - first, all.sides + first * k,
                         all.before + first * r->model->n, all.impulse + first * k};
}

static lcs_status project(replay *r)
{
    lcs_taylor *flow = &r->variation.flow;
    LCS_TRY(lcs_taylor_solve(flow));
    return lcs_linearised_project(&r->variation.linear, &flow->jet, flow->point.unit,
                                  r->variation.dx);
}

static bool chatters(const replay *r, long event, int pair)
{
    const lcs_clock now = time_of(r, event);
    return r->crossed[pair] > 0 && fabs(lcs_clock_span(time_of(r, r->crossed[pair]), now)) <=
                                       CHATTER * fabs(lcs_clock_span(time_of(r, 0), now));
}

/* Whatever a chatter does to dx lies along the impulses of its pair, and so is projected away when
 * that pair comes to rest. Any other grazing stands. */
static void judge(const replay *r, long event)
{
    const lcs_junction *junction = &r->junction;
    const double time = r->run->time[event];
    const bool accumulates = r->run->kind[event] == LCS_ACCUMULATION;
    bool explained = junction->continuous || accumulates;
    if (junction->ordered) { doubt(r, time, "order"); }
    for (int i = 0; i < r->model->k; i++) {
        const bool rests = sides_of(r, event)[i] == LCS_ACTIVE;
        const lcs_role role = junction->continuous ? LCS_ROLE_NONE : junction->role[i];
        explained |= role != LCS_ROLE_NONE;
        if (role == LCS_ROLE_GRAZES && isnan(r->grazed[i])) { r->grazed[i] = time; }
        if (rests && (accumulates || lcs_relative_degree(r->model, i) > 1)) { r->grazed[i] = NAN; }
        const bool ends_clear = role == LCS_ROLE_CROSSES && !accumulates;
        if (ends_clear && !isnan(r->grazed[i])) { doubt(r, r->grazed[i], "grazing"); }
        if (role != LCS_ROLE_NONE || (accumulates && junction->involved[i])) {
            r->crossed[i] = event;
        }
        if (accumulates && chatters(r, event, i) && !(rests && r->variation.flow.jet.affine)) {
            doubt(r, time, "accumulation");
        }
    }
    if (!explained && event > 0) { doubt(r, time, "grazing"); }
}

/* The delays of a chatter near their limit in proportion to the time that is left. Those of the
 * last events are the noisiest, so this extrapolates from two that are further off. */
static void extrapolate_delay(const replay *r, long event, double *delay)
{
    const int n = r->model->n;
    const double length = fabs(lcs_clock_span(time_of(r, 0), time_of(r, event)));
    const double *known[2] = {NULL, NULL};
    double left[2] = {0, 0},
           least = 0x1p-22 * lcs_min(length, 0x1p10 * r->variation.flow.point.unit);
    int found = 0;
    for (long e = event - 1; e > 0 && found < 2 && r->run->kind[e] != LCS_ACCUMULATION; e--) {
        known[found] = r->result->times + e * n;
        left[found] = fabs(lcs_clock_span(time_of(r, e), time_of(r, event)));
        if (left[found] > least && !isnan(lcs_largest(known[found], n))) {
            least = 2 * left[found++];
        }
    }
    for (int j = 0; j < n; j++) {
        delay[j] =
            found < 2 ? NAN : (known[0][j] * left[1] - known[1][j] * left[0]) / (left[1] - left[0]);
    }
}

/* Carry dx through an event that is entered in the mode `before`. */
static lcs_status cross(replay *r, long event, const lcs_side *before, lcs_impacts impacts)
{
    lcs_taylor *flow = &r->variation.flow;
    const lcs_passage passage = {before, sides_of(r, event), impacts, -1, NULL};
    const bool accumulates = r->run->kind[event] == LCS_ACCUMULATION;
    const double *u = lcs_jet_input(&flow->jet);
    double *delay = r->result->times + event * r->model->n;
    lcs_variation_note(&r->variation);
    restore(r, event);
    if (impacts.count > 0) { lcs_vec_copy(flow->point.x.value, impacts.before, r->model->n); }
    for (int i = 0; i < r->model->k; i++) { /* the guess picks the root of a curved equation */
        if (before[i] == LCS_ACTIVE) { flow->point.u[i] = u[i]; }
    }
    LCS_TRY(lcs_junction_cross(&r->junction, passage, !accumulates, delay));
    if (accumulates) { extrapolate_delay(r, event, delay); }
    judge(r, event);
    return LCS_OK;
}

/* Whether a pair starts with y = 0, and with admissible states around it that fare differently: a
 * relay that is just switching, or a contact without speed from which a small bounce would last. */
static bool starts_at_kink(const replay *r, int pair)
{
    const lcs_nonlinear_model *model = r->model;
    const lcs_jet *jet = &r->variation.flow.jet;
    const bool abrupt = is_abrupt(r, sides_of(r, 0), pair);
    if (lcs_jet_output_sign(jet, pair, 0, LCS_TIE)) { return false; }
    if (model->restitution) {
        return (abrupt || model->restitution[pair] == 1) &&
               !lcs_jet_output_sign(jet, pair, 1, LCS_TIE);
    }
    return abrupt && isfinite(model->lower[pair] - model->upper[pair]) &&
           !lcs_is_fixed(lcs_nonlinear_bounds(model), pair);
}

static lcs_status start(replay *r)
{
    lcs_taylor *flow = &r->variation.flow;
    const lcs_impacts impacts = impacts_at(r, 0);
    flow->origin = time_of(r, 0);
    for (int j = 0; j < r->model->n; j++) { LCS_AT(r->variation.dx, j, j) = 1; }
    lcs_variation_note(&r->variation);
    restore(r, 0);
    if (impacts.count > 0) { lcs_vec_copy(flow->point.x.value, impacts.before, r->model->n); }
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    /* An impact at the start is the limit of one just after it, from the contacts that rest. */
    for (int i = 0; i < r->model->k; i++) {
        const bool moves = impacts.count > 0 && lcs_jet_output_sign(&flow->jet, i, 1, LCS_TIE);
        r->sides[i] = (lcs_side)(moves ? LCS_LOWER : sides_of(r, 0)[i]);
        r->grazed[i] = NAN;
        if (starts_at_kink(r, i)) { doubt(r, r->run->time[0], "boundary"); }
    }
    lcs_taylor_begin(flow, r->sides);
    LCS_TRY(project(r));
    return impacts.count > 0 ? cross(r, 0, r->sides, impacts) : LCS_OK;
}

/* Look along a step for what leaves no event, although the motions nearby have one. */
static void watch(const replay *r, double fraction, bool first)
{
    const lcs_taylor *flow = &r->variation.flow;
    for (int i = 0; i < r->model->k; i++) {
        double where = 0;
        r->held[i] = (first || r->held[i]) && lcs_boundary_holds(flow, i);
        if (is_abrupt(r, flow->sides, i) && isnan(r->grazed[i]) &&
            lcs_boundary_touches(flow, i, fraction, &where)) {
            r->grazed[i] = flow->point.time.high + r->model->direction * where * flow->h;
        }
    }
}

/* Carry dx from an event to the time `end`. */
static lcs_status follow(replay *r, long event, lcs_clock end)
{
    lcs_taylor *flow = &r->variation.flow;
    const lcs_clock span = {r->model->direction * lcs_clock_span(time_of(r, event), end), 0};
    restore(r, event);
    lcs_taylor_begin(flow, sides_of(r, event));
    double left = span.high;
    lcs_clock now = {0, 0};
    for (long steps = 0; left > 0; steps++) {
        if (steps % PROJECT_EVERY == PROJECT_EVERY - 1) { LCS_TRY(project(r)); }
        LCS_TRY(lcs_taylor_expand(flow));
        double fraction = lcs_min(lcs_min(r->run->max_step, left) / flow->h, 1);
        watch(r, fraction, steps == 0);
        LCS_TRY(lcs_variation_advance(&r->variation, &fraction));
        now = lcs_clock_add(now, fraction * flow->h);
        left = fraction == left / flow->h ? 0 : lcs_clock_span(now, span);
        for (int i = 0; i < r->model->k; i++) {
            if (!r->held[i] || !lcs_boundary_is_left(&r->variation, i)) { continue; }
            if (isnan(r->grazed[i])) { doubt(r, r->run->time[event], "boundary"); }
            r->held[i] = false;
        }
        if (!r->variation.linear.smooth) { doubt(r, flow->point.time.high, "root"); }
    }
    return LCS_OK;
}

/* Doubt an end that a jump, of x or its rate, has just preceded or is about to follow. */
static lcs_status finish(replay *r)
{
    lcs_taylor *flow = &r->variation.flow;
    const long last = r->run->events - 1;
    const double end = r->run->final_time, since = fabs(end - r->run->time[last]);
    LCS_TRY(project(r));
    LCS_TRY(lcs_boundary_approach(flow, r->junction.approach));
    bool abrupt = last > 0 && !r->junction.continuous && r->run->kind[last] != LCS_ACCUMULATION &&
                  since <= LCS_TIE * fabs(end - r->run->time[0]);
    for (int i = 0; i < r->model->k; i++) {
        const lcs_approach approach = r->junction.approach[i];
        abrupt |= is_abrupt(r, flow->sides, i) && approach.distance <= LCS_TIE &&
                  !approach.grazes && approach.speed > 0;
        if (!isnan(r->grazed[i])) { doubt(r, r->grazed[i], "grazing"); }
    }
    if (abrupt) { doubt(r, end, "end"); }
    return LCS_OK;
}

/* A root in the model may end just where a guard crosses, and the steps with it. */
static bool has_reached(const replay *r, long event)
{
    const double left = lcs_clock_span(r->variation.flow.point.time, time_of(r, event));
    return fabs(left) <= LCS_TIE * fabs(lcs_clock_span(time_of(r, 0), time_of(r, event)));
}

static lcs_status replay_all(replay *r)
{
    const lcs_nonlinear_run *run = r->run;
    const int n = r->model->n;
    LCS_TRY(start(r));
    for (long event = 1; event < run->events; event++) {
        const lcs_status status = follow(r, event - 1, time_of(r, event));
        if (status != LCS_UNDEFINED || !has_reached(r, event)) { LCS_TRY(status); }
        LCS_TRY(cross(r, event, sides_of(r, event - 1), impacts_at(r, event)));
    }
    LCS_TRY(follow(r, run->events - 1, (lcs_clock){run->final_time, 0}));
    LCS_TRY(finish(r));
    for (int j = 0; j < n; j++) {
        lcs_vec_copy(r->result->state + (long)j * n, lcs_mat_column(r->variation.dx, j), n);
    }
    return isfinite(lcs_largest(r->result->state, n * n)) ? LCS_OK : LCS_DIVERGED;
}

lcs_status lcs_nonlinear_sensitivity(lcs_context *context, const lcs_nonlinear_model *model,
                                     const lcs_nonlinear_run *run,
                                     lcs_nonlinear_derivatives *result)
{
    lcs_arena arena = {0};
    replay r = {.model = model, .run = run, .result = result};
    lcs_variation_open(context, &arena, model, &r.variation);
    r.junction = lcs_junction_take(&arena, &r.variation);
    r.sides = LCS_TAKE(&arena, lcs_side, model->k);
    r.held = LCS_TAKE(&arena, bool, model->k);
    r.crossed = LCS_TAKE(&arena, long, model->k);
    r.grazed = lcs_vec_take(&arena, model->k);
    for (long at = 0; at < (long)model->n * model->n; at++) { result->state[at] = NAN; }
    for (long at = 0; at < model->n * run->events; at++) { result->times[at] = NAN; }
    lcs_status status = arena.failed ? LCS_NO_MEMORY : replay_all(&r);
    lcs_vec_clear(result->times, model->n);
    if (status != LCS_OK && status != LCS_NO_MEMORY && status != LCS_INTERRUPTED) {
        doubt(&r, r.variation.flow.point.time.high, "breakdown");
        status = LCS_OK;
    }
    lcs_arena_free(&arena);
    return status;
}
