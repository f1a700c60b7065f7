#include "linear/sample.h"

#include "hybrid/clock.h"
#include "linear/solver.h"

typedef struct {
    lcs_solver solver;
    const lcs_samples *samples;
    double *z, *unknowns;
} sampler;

static const lcs_side *sides_of(const sampler *s, long i)
{ return s->samples->sides + s->samples->event[i] * s->solver.system.plant.k; }

static double offset_of(const sampler *s, long i)
{ return s->samples->offset[i] / s->solver.system.time_unit; }

static void write_sample(const sampler *s, long i)
{
    const lcs_system *system = &s->solver.system;

    const int n = system->plant.n, k = system->plant.k;
    const double *u_unit = system->unit + system->plant.size, *y_unit = u_unit + k;
    const double *recorded =
        s->samples->state + s->samples->event[i] * (n + system->model->drivers);
    for (int j = 0; j < n; j++) {
        s->samples->x[i * n + j] = offset_of(s, i) == 0 ? recorded[j] : s->z[j] * system->unit[j];
    }
    lcs_samples_write_pairs(s->samples, i, lcs_system_bounds(system), s->unknowns);
    for (int j = 0; j < k; j++) {
        s->samples->u[i * k + j] *= u_unit[j];
        s->samples->y[i * k + j] *= y_unit[j];
    }
}

/* Put the flow at the event of sample i. */
static lcs_status restore(sampler *s, long i)
{
    lcs_solver *solver = &s->solver;
    const int64_t event = s->samples->event[i];
    const int width = solver->system.plant.n + solver->system.model->drivers;
    lcs_mode *mode = NULL;
    lcs_system_enter(&solver->system, s->samples->piece[event]);
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, sides_of(s, i), &mode));
    if (!mode->regular) { return LCS_SINGULAR; }
    lcs_sized_clear(solver->flow.z, solver->system.plant.size);
    lcs_system_load(&solver->system, 0, width, s->samples->state + event * width, solver->flow.z);
    lcs_flow_begin(&solver->flow, mode, 0);
    return LCS_OK;
}

/* Write the samples from `*next` up to `end`, which follow one event in order. */
static lcs_status follow(sampler *s, long *next, long end)
{
    lcs_flow *flow = &s->solver.flow;
    const lcs_clock last = {offset_of(s, end - 1), 0};
    LCS_TRY(restore(s, *next));
    for (lcs_clock now = {0, 0}; *next < end; now = lcs_clock_add(now, flow->h)) {
        const double left = lcs_max(lcs_clock_span(now, last), LCS_TINY);
        LCS_TRY(lcs_flow_expand(flow, left, INFINITY));
        for (; *next < end; ++*next) {
            const double within = lcs_clock_span(now, (lcs_clock){offset_of(s, *next), 0});
            if (within > flow->h && flow->h < left) { break; }
            lcs_flow_peek(flow, lcs_max(within / flow->h, 0), s->z, s->unknowns);
            write_sample(s, *next);
            LCS_TRY(lcs_context_charge(s->solver.context, 50 + 10.0 * flow->terms.rows));
        }
        if (*next < end) { lcs_flow_advance(flow, 1); }
    }
    return LCS_OK;
}

static lcs_status sample_all(sampler *s)
{
    const lcs_samples *samples = s->samples;
    const lcs_plant *plant = &s->solver.system.plant;
    s->z = lcs_vec_take(&s->solver.arena, plant->size);
    s->unknowns = lcs_vec_take(&s->solver.arena, plant->k);
    if (s->solver.arena.failed) { return LCS_NO_MEMORY; }
    for (long next = 0; next < samples->count;) {
        const long end = lcs_samples_run_end(samples, next);
        const lcs_status status = follow(s, &next, end);
        if (status != LCS_OK && status != LCS_SINGULAR && status != LCS_DIVERGED) { return status; }
        for (; next < end; next++) {
            for (int j = 0; j < plant->size; j++) { s->z[j] = NAN; }
            for (int j = 0; j < plant->k; j++) { s->unknowns[j] = NAN; }
            write_sample(s, next);
        }
    }
    return LCS_OK;
}

lcs_status lcs_linear_sample(lcs_context *context, const lcs_linear_model *model,
                             const lcs_samples *samples)
{
    sampler s = {.samples = samples};
    lcs_status status = lcs_solver_open(context, model, &s.solver);
    if (status == LCS_OK) { status = sample_all(&s); }
    lcs_solver_close(&s.solver);
    return status;
}
