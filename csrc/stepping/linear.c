#include "stepping/linear.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"
#include "stepping/inputs.h"

typedef struct {
    lcs_context *context;
    lcs_arena arena;
    const lcs_linear_steps *problem;
    int64_t steps_left;
    lcs_scheme scheme;
    lcs_inputs inputs;
    lcs_stage_signals signals;
    double *v_old, *v_new; /* within s */
    lcs_sized gaps;
    double *gap_peaks; /* the largest size of each so far, whose rounding errors the state keeps */
    lcs_stage stages[2], *stage;
    int piece; /* whose bounds the stage has, or -1 */
} stepper;

static void bound_by_piece(stepper *s)
{
    const int piece = s->problem->model->bounds_by_piece ? s->inputs.piece_before : 0;
    if (piece == s->piece) { return; }
    const lcs_bounds bounds = lcs_inputs_bounds(&s->inputs, piece);
    for (int i = 0; i < bounds.k; i++) {
        lcs_stage_bound(s->stage, i, bounds.lower[i], bounds.upper[i]);
    }
    s->piece = piece;
}

static void bound_contacts(stepper *s)
{
    const lcs_operator *gaps = &s->stage->equations.gaps;
    lcs_stage_apply(s->stage, gaps, s->gaps);
    for (int i = 0; i < gaps->dense.rows; i++) {
        s->gap_peaks[i] = lcs_max(s->gaps.size[i], s->gap_peaks[i]);
        const bool closed = lcs_sign(s->gaps.value[i], s->gap_peaks[i], LCS_TIE) <= 0;
        lcs_stage_bound(s->stage, i, 0, closed || s->signals.u[i] > 0 ? INFINITY : 0);
    }
}

static void bound_friction(stepper *s)
{
    const lcs_linear_model *model = s->problem->model;
    for (int i = model->contacts; i < model->k; i++) {
        const double level = model->static_levels[i - model->contacts], speed = s->signals.y[i];
        lcs_stage_bound(s->stage, i, speed > 0 ? model->lower[i] : 0 - level,
                        speed < 0 ? model->upper[i] : level);
    }
}

/* Sliding that is only rounding must not lower the friction to its kinetic level. */
static void ignore_creep(stepper *s)
{
    const lcs_linear_model *model = s->problem->model;
    for (int i = model->contacts; i < model->k; i++) {
        const bool drops = model->static_levels[i - model->contacts] > model->upper[i];
        if (drops && lcs_stage_is_tie(s->stage, i)) { s->signals.y[i] = 0; }
    }
}

static lcs_status enter_stage(stepper *s, int index)
{
    s->stage = &s->stages[index];
    s->piece = -1;
    const lcs_stage_equations *equations = index == 0 ? s->problem->whole : s->problem->last;
    return lcs_stage_open(s->context, &s->arena, equations, s->signals, s->stage);
}

static lcs_status read_inputs(stepper *s)
{
    const lcs_linear_model *model = s->problem->model;
    if (model->m == 0 && model->pieces == 1) { return LCS_OK; }
    for (int i = 0; i < model->m; i++) { s->v_old[i] = s->inputs.v[i]; }
    LCS_TRY(lcs_inputs_advance(&s->inputs));
    for (int i = 0; i < model->m; i++) { s->v_new[i] = s->inputs.v_before[i]; }
    return LCS_OK;
}

static lcs_status take_step(void *self, const lcs_time_step *step)
{
    (void)step;
    stepper *s = self;
    const lcs_linear_model *model = s->problem->model;
    if (--s->steps_left == 0 && s->problem->last) { LCS_TRY(enter_stage(s, 1)); }
    LCS_TRY(read_inputs(s));
    if (model->restitution) {
        bound_contacts(s);
        bound_friction(s);
    } else {
        bound_by_piece(s);
    }
    const lcs_status status = lcs_stage_solve(s->stage);
    s->scheme.modes = (size_t)(s->stages[0].box.factorisations + s->stages[1].box.factorisations);
    LCS_TRY(status);
    /* A state that has decayed to nothing would otherwise linger among the slow subnormals. */
    const double *result = s->signals.result;
    double *x = s->signals.known + 1;
    for (int i = 0; i < model->n; i++) { x[i] = fabs(result[i]) < LCS_TINY ? 0 : result[i]; }
    for (int i = 0; i < model->contacts; i++) { s->signals.y[i] = result[model->n + i]; }
    if (model->restitution) { ignore_creep(s); }
    return LCS_OK;
}

static lcs_status open_signals(stepper *s)
{
    const lcs_linear_steps *problem = s->problem;
    const int n = problem->model->n, k = problem->model->k, m = problem->model->m;
    const int known = problem->whole->offsets.dense.cols;
    lcs_stage_signals *to = &s->signals;
    *to = (lcs_stage_signals){k, .known = lcs_vec_take(&s->arena, known + n + k)};
    to->result = lcs_vec_take(&s->arena, n + problem->model->contacts);
    to->u = lcs_vec_take(&s->arena, k);
    to->y = lcs_vec_take(&s->arena, k);
    to->sides = LCS_TAKE(&s->arena, lcs_side, k);
    s->gaps = lcs_sized_take(&s->arena, problem->model->contacts);
    s->gap_peaks = lcs_vec_take(&s->arena, problem->model->contacts);
    if (s->arena.failed) { return LCS_NO_MEMORY; }
    to->known[0] = 1;
    lcs_vec_copy(to->known + 1, problem->x0, n);
    lcs_vec_copy(to->y, problem->y0, k);
    memset(to->sides, LCS_LOWER, (size_t)k);
    if (problem->u0) {
        to->u = to->known + 1 + n;
        lcs_vec_copy(to->u, problem->u0, k);
    }
    s->v_new = to->known + known - m;
    s->v_old = s->v_new - m;
    s->scheme = (lcs_scheme){s, n, k, to->known + 1, to->u, to->y, to->sides, .step = take_step};
    return LCS_OK;
}

/* With u known at the start, its sides follow from the bounds that it is at. */
static void read_start(stepper *s)
{
    const lcs_bounds bounds = lcs_inputs_bounds(&s->inputs, 0);
    for (int i = 0; i < bounds.k; i++) {
        const double u = s->signals.u[i];
        const int above = u >= bounds.upper[i] ? LCS_UPPER : LCS_ACTIVE;
        s->signals.sides[i] = (lcs_side)(u <= bounds.lower[i] ? LCS_LOWER : above);
    }
    s->scheme.knows_start = true;
}

static lcs_status run(stepper *s, const lcs_step_plan *plan, lcs_step_output *output)
{
    const lcs_linear_steps *problem = s->problem;
    LCS_TRY(open_signals(s));
    LCS_TRY(lcs_inputs_open(&s->arena, problem->model, problem->breakpoints, plan, &s->inputs));
    if (problem->u0) { read_start(s); }
    LCS_TRY(enter_stage(s, 0));
    return lcs_stepping_run(s->context, &s->scheme, plan, output);
}

lcs_status lcs_stepping_linear(lcs_context *context, const lcs_linear_steps *problem,
                               const lcs_step_plan *plan, lcs_step_output *output)
{
    stepper s = {.context = context, .problem = problem, .steps_left = plan->steps};
    const lcs_status status = run(&s, plan, output);
    lcs_arena_free(&s.arena);
    return status;
}
