#include "linear/sensitivity.h"

#include "hybrid/record.h"
#include "linear/neighbours.h"
#include "linear/saltation.h"

/* This near to an accumulation, as a share of the time since the start, guards drown in rounding.
 * What they do to the tangents there lies along the jumps of the mode that follows. */
#define FADING 0x1p-14

/* Accumulations that are this many such windows apart crowd each other, and the order of their last
 * events is lost. Far nearer still, they are one. */
#define CROWDED 4.0
#define SAME_LIMIT 0x1p-14

/* That blurs the tangents by a small share of the largest that they have been, which matters once
 * they have grown to this. */
#define MAGNIFIED 0x1p12

/* Tangents that grow by more than this over those last events have no limit. */
#define UNSETTLED 64.0

typedef struct {
    lcs_passage passage;
    lcs_linear_derivatives *result;
    double *scale;     /* of each direction: the tangent is the direction over this */
    bool *clear;       /* see lcs_margin_follow */
    bool *idle;        /* for each pair: its unknown began the segment at rest at a limit */
    long accumulation; /* the next such event, or the number of events */
    double last_accumulation;
    double settled; /* the size of the tangents and delays before the events began to fade */
    double peak;    /* their largest size so far */
} sweep;

static double direction_of(const sweep *w)
{ return w->passage.tangents.solver.system.model->backward ? -1 : 1; }

static void doubt(const sweep *w, const char *cause, long event, double offset)
{
    if (w->result->doubt || !cause) { return; }
    w->result->doubt = cause;
    w->result->doubt_time = w->passage.run->time[event] + direction_of(w) * offset;
}

static bool is_fading(sweep *w, long event)
{
    const lcs_recorded_run *run = w->passage.run;
    while (w->accumulation < run->events &&
           (w->accumulation < event || run->kind[w->accumulation] != LCS_ACCUMULATION)) {
        w->accumulation++;
    }
    const double now = run->time[event], window = FADING * fabs(now - run->time[0]);
    if (w->accumulation == event) {
        const double since = fabs(now - w->last_accumulation);
        if (since > SAME_LIMIT * window && since <= CROWDED * window && w->peak > MAGNIFIED) {
            doubt(w, "accumulation", event, 0);
        }
        w->last_accumulation = now;
    }
    return fabs(now - w->last_accumulation) <= window ||
           (w->accumulation < run->events && fabs(run->time[w->accumulation] - now) <= window);
}

static void load_start(const sweep *w)
{
    const lcs_tangents *t = &w->passage.tangents;
    const lcs_system *system = &t->solver.system;
    const lcs_recorded_run *run = w->passage.run;
    const int n = system->plant.n;
    lcs_system_load(system, 0, n, run->x0, lcs_tangents_state(t));
    lcs_system_load(system, n, system->model->drivers, run->state + n, lcs_tangents_state(t));
    for (int j = 0; j < t->count; j++) {
        const lcs_sized tangent = lcs_bundle_column(t->states, j);
        for (int i = 0; i < n; i++) {
            tangent.value[i] = w->result->directions[(long)i * t->count + j] / system->unit[i];
        }
        const double largest = lcs_largest(tangent.value, n);
        w->scale[j] = largest > 0 ? ldexp(1, ilogb(largest)) : 1;
        for (int i = 0; i < n; i++) { tangent.size[i] = fabs(tangent.value[i] /= w->scale[j]); }
    }
}

/* Doubt a guard that is at its limit, at either end of a segment, if a tangent takes it across and
 * the field is not continuous there. */
static lcs_status check_limits(sweep *w, long event, bool at_end)
{
    lcs_passage *s = &w->passage;
    lcs_tangents *t = &s->tangents;
    const lcs_side *sides = s->run->sides + event * t->solver.system.plant.k;
    for (int i = 0; i < t->solver.system.plant.k && !w->result->doubt && !s->fading; i++) {
        bool soft = true;
        if (!at_end && s->in_turn && s->group[i] >= 0) { continue; }
        if (lcs_margin_of(t, sides, i, at_end ? s->elapsed : 0, at_end ? NULL : s->delay).moved) {
            LCS_TRY(lcs_margin_is_soft(t, sides, i, &soft));
        }
        if (!soft) {
            doubt(w, at_end ? "end" : "boundary", event, at_end ? s->run->length[event] : 0);
        }
    }
    return LCS_OK;
}

/* Flow through a segment, and doubt the guards that touch their limits or stay at them. */
static lcs_status follow_segment(sweep *w, long event)
{
    lcs_passage *s = &w->passage;
    lcs_tangents *t = &s->tangents;
    const int k = t->solver.system.plant.k;
    const lcs_side *sides = s->run->sides + event * k;
    const double unit = t->solver.system.time_unit;
    s->elapsed = s->run->length[event] / unit;
    for (int i = 0; i < k; i++) {
        const lcs_margin margin = lcs_margin_of(t, sides, i, 0, NULL);
        w->idle[i] = margin.distance <= LCS_AT_LIMIT && margin.flat;
        w->clear[i] = false;
    }
    for (double left = s->elapsed; left > 0;) {
        double time = left;
        int pair = -1;
        bool soft = true;
        LCS_TRY(lcs_margin_follow(t, sides, w->clear, &time, &pair));
        LCS_TRY(lcs_tangents_flow(t, time));
        left -= time;
        if (pair < 0) { break; }
        w->clear[pair] = false;
        if (!s->fading && lcs_margin_of(t, sides, pair, time, NULL).moved) {
            LCS_TRY(lcs_margin_is_soft(t, sides, pair, &soft));
        }
        if (!soft) { doubt(w, "grazing", event, (s->elapsed - left) * unit); }
    }
    const bool lasts = s->run->length[event] > FADING * fabs(s->run->time[event] - s->run->time[0]);
    for (int i = 0; i < k && lasts; i++) {
        if (w->clear[i] || !w->idle[i]) { continue; }
        const lcs_margin margin = lcs_margin_of(t, sides, i, s->elapsed, NULL);
        if (margin.moved && margin.flat) { doubt(w, "boundary", event, 0); }
    }
    return LCS_OK;
}

static void check_settling(sweep *w, long event)
{
    const lcs_passage *s = &w->passage;
    const lcs_tangents *t = &s->tangents;
    if (w->accumulation == s->run->events) { return; }
    double size = lcs_largest(s->delay, t->count);
    for (int j = 0; j < t->count; j++) {
        size = lcs_max(lcs_largest(lcs_mat_column(t->states.size, j), t->states.size.rows), size);
    }
    w->peak = lcs_max(size, w->peak);
    if (!s->fading || w->settled == 0) { w->settled = size; }
    if (size > UNSETTLED * w->settled) { doubt(w, "accumulation", event, 0); }
}

static void write_time(const sweep *w, long event)
{
    const lcs_passage *s = &w->passage;
    const double unit = direction_of(w) * s->tangents.solver.system.time_unit;
    for (int j = 0; j < w->result->count; j++) {
        w->result->times[event * w->result->count + j] =
            s->timed ? s->delay[j] * unit * w->scale[j] + 0.0 : NAN;
    }
}

static void write_end(const sweep *w, bool has_x, bool has_u)
{
    const lcs_tangents *t = &w->passage.tangents;
    const lcs_system *system = &t->solver.system;
    const lcs_side *sides = w->passage.run->sides + w->passage.event * system->plant.k;
    for (int j = 0; j < t->count; j++) {
        for (int i = 0; i < system->plant.n; i++) {
            const double x = LCS_AT(t->states.value, i, j) * system->unit[i] * w->scale[j];
            w->result->x[(long)i * t->count + j] = has_x ? x + 0.0 : NAN;
        }
        for (int i = 0; i < system->plant.k; i++) {
            const double unit = system->unit[system->plant.size + i] * w->scale[j];
            const double u = sides[i] == LCS_ACTIVE ? LCS_AT(t->unknowns.value, i, j) * unit : 0;
            w->result->u[(long)i * t->count + j] = has_u ? u : NAN;
        }
    }
}

static lcs_status follow_run(sweep *w)
{
    lcs_passage *s = &w->passage;
    const long last = s->run->events - 1;
    for (long event = 0; event <= last; event++) {
        s->fading = is_fading(w, event);
        LCS_TRY(lcs_saltation_cross(s, event));
        if (event == 0) { LCS_TRY(lcs_neighbours_check(s, w->result->directions, w->scale)); }
        doubt(w, s->doubt, event, 0);
        check_settling(w, event);
        write_time(w, event);
        LCS_TRY(check_limits(w, event, false));
        LCS_TRY(follow_segment(w, event));
    }
    const bool moves = s->kinked && lcs_largest(s->delay, w->result->count) > 0;
    const double span = fabs(s->run->time[last] - s->run->time[0]);
    if (moves && s->run->length[last] <= LCS_TIE * span) { doubt(w, "end", last, 0); }
    return check_limits(w, last, true);
}

static lcs_status differentiate(sweep *w)
{
    lcs_solver *solver = &w->passage.tangents.solver;
    const lcs_recorded_run *run = w->passage.run;
    w->scale = lcs_vec_take(&solver->arena, w->result->count);
    w->clear = LCS_TAKE(&solver->arena, bool, solver->system.plant.k);
    w->idle = LCS_TAKE(&solver->arena, bool, solver->system.plant.k);
    if (solver->arena.failed) { return LCS_NO_MEMORY; }
    for (long at = 0; at < run->events * w->result->count; at++) { w->result->times[at] = NAN; }
    load_start(w);
    const lcs_status status = follow_run(w);
    if (status != LCS_OK && status != LCS_SINGULAR && status != LCS_DIVERGED) { return status; }
    const long event = w->passage.event;
    const bool at_end = event == run->events - 1 && run->length[event] == 0;
    if (status != LCS_OK) { doubt(w, status == LCS_DIVERGED ? "overflow" : "failure", event, 0); }
    write_end(w, status == LCS_OK || at_end, status == LCS_OK);
    return LCS_OK;
}

lcs_status lcs_linear_differentiate(lcs_context *context, const lcs_linear_model *model,
                                    const lcs_recorded_run *run, lcs_linear_derivatives *result)
{
    sweep w = {.result = result, .last_accumulation = NAN};
    lcs_status status = lcs_passage_open(context, model, run, result->count, &w.passage);
    if (status == LCS_OK) { status = differentiate(&w); }
    lcs_tangents_close(&w.passage.tangents);
    return status;
}
