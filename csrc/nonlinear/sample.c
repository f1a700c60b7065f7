#include "nonlinear/sample.h"

#include "linalg/rounding.h"
#include "nonlinear/expansion.h"

/* Two passes over a motion may break down this share of the elapsed time apart. */
#define END_DOUBT 0x1p-20

typedef struct {
    lcs_taylor flow;
    const lcs_samples *samples;
    double max_step;
    lcs_sized row; /* x and the unknowns */
} sampler;

static const double *state_of(const sampler *s, long i)
{ return s->samples->state + s->samples->event[i] * lcs_point_width(s->flow.model); }

static lcs_clock time_of(const sampler *s, int64_t event)
{ return (lcs_clock){s->samples->time[event], s->samples->time_low[event]}; }

static void write_sample(const sampler *s, long i)
{
    const lcs_nonlinear_model *model = s->flow.model;
    const double *x = s->samples->offset[i] == 0 ? state_of(s, i) : s->row.value;
    lcs_vec_copy(s->samples->x + i * model->n, x, model->n);
    lcs_samples_write_pairs(s->samples, i, lcs_nonlinear_bounds(model), s->row.value + model->n);
}

/* Write the samples from `*next` that lie on the step, up to `fraction` of it. */
static lcs_status write_step(sampler *s, lcs_clock start, double fraction, long *next, long end)
{
    const lcs_taylor *flow = &s->flow;
    for (; *next < end; ++*next) {
        const double within =
            lcs_clock_span(start, (lcs_clock){s->samples->offset[*next], 0}) / flow->h;
        if (within > fraction) { break; }
        flow->jet.context->kernels->evaluate(&flow->terms, lcs_max(within, 0), s->row.value,
                                             s->row.size);
        if (within == fraction) { lcs_vec_copy(s->row.value, flow->point.x.value, flow->model->n); }
        write_sample(s, *next);
        LCS_TRY(lcs_context_charge(flow->jet.context, 50 + 10.0 * flow->terms.rows));
    }
    return LCS_OK;
}

static lcs_status follow(sampler *s, long *next, long end)
{
    lcs_taylor *flow = &s->flow;
    const int64_t event = s->samples->event[*next];
    const lcs_clock last = {s->samples->offset[end - 1], 0};
    flow->origin = time_of(s, 0); /* the shortest step depends on it */
    lcs_taylor_restore(flow, time_of(s, event), state_of(s, *next));
    lcs_taylor_begin(flow, s->samples->sides + event * flow->model->k);
    for (lcs_clock now = {0, 0}; *next < end;) {
        LCS_TRY(lcs_taylor_expand(flow));
        const double left = lcs_max(lcs_clock_span(now, last), 0) / flow->h;
        double fraction = lcs_min(lcs_min(s->max_step / flow->h, left), 1);
        LCS_TRY(lcs_taylor_advance(flow, &fraction));
        LCS_TRY(write_step(s, now, fraction, next, end));
        now = lcs_clock_add(now, fraction * flow->h);
    }
    return LCS_OK;
}

static lcs_status sample_all(sampler *s)
{
    for (long next = 0; next < s->samples->count;) {
        const long end = lcs_samples_run_end(s->samples, next), first = next;
        const lcs_status status = follow(s, &next, end);
        if (status != LCS_OK && status != LCS_UNDEFINED && status != LCS_DIVERGED) {
            return status;
        }
        /* A run that broke down ends within rounding of where this one has. Nothing is known of
         * any sample beyond that. */
        const lcs_taylor *flow = &s->flow;
        const double reached =
            fabs(lcs_clock_span(time_of(s, s->samples->event[first]), flow->point.time));
        const double doubt = END_DOUBT * fabs(lcs_clock_span(flow->origin, flow->point.time));
        const bool moved = next > first || reached > 0;
        for (; next < end; next++) {
            const bool known = moved && s->samples->offset[next] <= reached + doubt;
            for (int r = 0; r < flow->terms.rows; r++) {
                const double *last = r < flow->model->n ? flow->point.x.value : flow->terms.data;
                s->row.value[r] = known ? last[r] : NAN;
            }
            write_sample(s, next);
        }
    }
    return LCS_OK;
}

lcs_status lcs_nonlinear_sample(lcs_context *context, const lcs_nonlinear_model *model,
                                double max_step, const lcs_samples *samples)
{
    lcs_arena arena = {0};
    sampler s = {.samples = samples, .max_step = max_step};
    s.row = lcs_sized_take(&arena, model->n + model->k);
    lcs_taylor_open(context, &arena, model, &s.flow);
    const lcs_status status = arena.failed ? LCS_NO_MEMORY : sample_all(&s);
    lcs_arena_free(&arena);
    return status;
}
