#include "stepping/driver.h"

#include "linalg/matrix.h"

typedef struct {
    lcs_context *context;
    const lcs_scheme *scheme;
    const lcs_step_plan *plan;
    lcs_step_output *output;
    lcs_side *sides; /* of the last event */
    double *x0;
} run;

static double time_of(const lcs_step_plan *plan, int64_t point)
{ return point == plan->steps ? plan->end : plan->start + (double)point * plan->dt; }

static lcs_time_step step_to(const lcs_step_plan *plan, int64_t point)
{
    const double length = point == plan->steps ? plan->last_length : fabs(plan->dt);
    return (lcs_time_step){time_of(plan, point - 1), time_of(plan, point), length};
}

static void write_row(const run *r, const double *x)
{
    const lcs_scheme *scheme = r->scheme;
    const long row = r->output->rows++;
    lcs_vec_copy(r->output->x + row * scheme->n, x, scheme->n);
    lcs_vec_copy(r->output->u + row * scheme->k, scheme->u, scheme->k);
    lcs_vec_copy(r->output->y + row * scheme->k, scheme->y, scheme->k);
}

static lcs_status note_event(const run *r, int64_t point, const double *x)
{
    memcpy(r->sides, r->scheme->sides, (size_t)r->scheme->k);
    r->context->events = r->output->events++;
    if (!r->plan->records) { return LCS_OK; }
    const lcs_event event = {{time_of(r->plan, point), 0}, LCS_SWITCH, 0, r->sides, x};
    lcs_record_open(&r->output->record, event.time);
    return lcs_record_close(&r->output->record, &event);
}

/* Keep what the plan asks for at a point whose u, y and sides the scheme holds. */
static inline lcs_status visit(const run *r, int64_t point, const double *x)
{
    const long row = r->output->rows;
    if (row < r->plan->wanted_count && r->plan->wanted[row] == point) { write_row(r, x); }
    const bool same = point > 0 && memcmp(r->sides, r->scheme->sides, (size_t)r->scheme->k) == 0;
    return same ? LCS_OK : note_event(r, point, x);
}

static lcs_status run_all(const run *r)
{
    const lcs_scheme *scheme = r->scheme;
    const bool waits = !scheme->knows_start && r->plan->steps > 0;
    lcs_vec_copy(r->x0, scheme->x, scheme->n);
    if (!waits) { LCS_TRY(visit(r, 0, r->x0)); }
    for (int64_t point = 1; point <= r->plan->steps; point++) {
        const lcs_time_step step = step_to(r->plan, point);
        const lcs_status status = scheme->step(scheme->self, &step);
        if (point == 1 && waits) { LCS_TRY(visit(r, 0, r->x0)); }
        LCS_TRY(status);
        r->output->steps = point;
        r->context->time = step.t_new;
        LCS_TRY(visit(r, point, scheme->x));
        LCS_TRY(lcs_context_charge(r->context, 20.0 + 4.0 * (scheme->n + scheme->k)));
    }
    return LCS_OK;
}

lcs_status lcs_stepping_run(lcs_context *context, const lcs_scheme *scheme,
                            const lcs_step_plan *plan, lcs_step_output *output)
{
    lcs_arena arena = {0};
    run r = {context, scheme, plan, output, .sides = LCS_TAKE(&arena, lcs_side, scheme->k)};
    r.x0 = LCS_TAKE(&arena, double, scheme->n);
    output->record.k = scheme->k;
    output->record.width = scheme->n;
    context->time = plan->start;
    const lcs_status status = arena.failed ? LCS_NO_MEMORY : run_all(&r);
    write_row(&r, scheme->x);
    output->modes = scheme->modes;
    lcs_arena_free(&arena);
    return status;
}
