#include "nonlinear/simulate.h"

#include "hybrid/guards.h"
#include "hybrid/select.h"
#include "nonlinear/breakdown.h"
#include "nonlinear/dcp.h"
#include "nonlinear/expansion.h"
#include "nonlinear/impact.h"

enum { USUAL_DEPTH = 2, SHORT_SERIES = 6, COMPARED_ORDERS = 12 };

typedef struct {
    lcs_arena arena;
    lcs_taylor flow;
    lcs_dcp dcp;
    lcs_collision collision;
    lcs_guards guards;
    lcs_omens omens;
    int depth;    /* to which the guards' noise is needed */
    bool skipped; /* a singular mode in this selection, which may hide one of a higher degree */
    size_t modes; /* entered */
    lcs_side *verdict;
    lcs_terms *other, *other_size; /* of x, for comparing two continuations */
    double *blurred_size;
} simulation;

static void enter(void *self, int piece)
{
    (void)self;
    (void)piece;
}

static bool is_unique(void *self)
{ return ((simulation *)self)->flow.model->unique; }

static lcs_status judge(void *self, const lcs_side *sides, double slack, lcs_side *wanted,
                        bool *jumps)
{
    simulation *s = self;
    *jumps = false;
    const lcs_status status = lcs_dcp_judge(&s->dcp, sides, slack * LCS_TIE, wanted);
    s->skipped |= status == LCS_SINGULAR && s->flow.jet.affine;
    return status;
}

/* Expand the jet, with sizes. */
static lcs_status extend(simulation *s, int order, double unit)
{
    for (int p = 1; p <= order; p++) { LCS_TRY(lcs_jet_extend(&s->flow.jet, p, unit, true)); }
    return LCS_OK;
}

static lcs_status differ(void *self, const lcs_side *a, const lcs_side *b, bool *different)
{
    simulation *s = self;
    const int n = s->flow.model->n;
    const lcs_terms *term = s->flow.jet.series.term + LCS_FIRST_STATE_NODE;
    const lcs_terms *size = s->flow.jet.series.size + LCS_FIRST_STATE_NODE;
    for (int m = 0; m < 2; m++) {
        memcpy(s->other, term, (size_t)n * sizeof *term);
        memcpy(s->other_size, size, (size_t)n * sizeof *size);
        LCS_TRY(lcs_dcp_judge(&s->dcp, m == 0 ? a : b, LCS_TIE, s->verdict));
        LCS_TRY(extend(s, COMPARED_ORDERS, s->flow.point.unit));
    }
    *different = false;
    for (int j = 0; j < n; j++) {
        for (int p = 1; p <= COMPARED_ORDERS; p++) {
            const double both = size[j].c[p] + s->other_size[j].c[p];
            *different |= lcs_sign(term[j].c[p] - s->other[j].c[p], both, LCS_DISTINCT) != 0;
        }
    }
    return LCS_OK;
}

static lcs_status adopt(void *self, const lcs_side *sides, lcs_record *record)
{
    simulation *s = self;
    (void)record;
    s->skipped = false;
    s->modes += s->modes == 0 || memcmp(sides, s->flow.sides, (size_t)s->flow.model->k) != 0;
    s->depth = s->dcp.depth < USUAL_DEPTH ? USUAL_DEPTH : s->dcp.depth;
    lcs_taylor_keep(&s->flow);
    lcs_taylor_begin(&s->flow, sides);
    lcs_omens_begin(&s->omens, s->flow.model);
    return LCS_OK;
}

/* The entries of a jump to the jet's x. */
static void record_impact(const simulation *s, const double *impulse, lcs_record *record)
{
    const double *after = lcs_jet_state(&s->flow.jet).value, *x = s->flow.point.x.value;
    for (int i = 0; i < s->flow.model->k; i++) {
        if (impulse[i] != 0) { lcs_record_entry(record, 0, i, impulse[i]); }
    }
    for (int j = 0; j < s->flow.model->n; j++) {
        if (after[j] != x[j]) { lcs_record_entry(record, LCS_STATE_ENTRY, j, x[j]); }
    }
}

/* Move to the jet's x. In a system without impacts that is a matter of rounding, and no jump. */
static void take_jump(simulation *s, const double *impulse, lcs_record *record)
{
    const lcs_nonlinear_model *model = s->flow.model;
    if (model->restitution && lcs_largest(impulse, model->k) > 0) {
        for (int i = 0; i < model->k; i++) {
            s->verdict[i] = impulse[i] != 0 ? LCS_ACTIVE : LCS_LOWER;
        }
        lcs_record_jump(record, s->verdict);
        record_impact(s, impulse, record);
    }
    lcs_sized_copy(s->flow.point.x, lcs_jet_state(&s->flow.jet), model->n);
}

static lcs_status rebound(void *self, const lcs_side *sides, lcs_record *record)
{
    simulation *s = self;
    (void)sides;
    LCS_TRY(lcs_collision_solve(&s->collision));
    for (int i = 0; i < s->flow.model->k; i++) {
        s->collision.impulse[i] = lcs_max(s->collision.impulse[i], 0);
    }
    take_jump(s, s->collision.impulse, record);
    return LCS_OK;
}

/* Copy the unknowns' series to the guards, and return whether their bounds rule out a crossing. */
static bool is_clear(simulation *s)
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
static lcs_status search(simulation *s, double span, lcs_watch watch, lcs_crossing *crossing)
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
static bool is_doubtful(const simulation *s, lcs_crossing crossing)
{
    const int i = crossing.move.pair;
    if (i < 0 || s->depth >= s->flow.degree) { return false; }
    const double size = LCS_AT(s->guards.sizes, i, 0) + LCS_AT(s->guards.sizes, i, 1);
    return s->guards.high[i] - s->guards.low[i] < LCS_DISTINCT * size;
}

static lcs_status advance(void *self, const lcs_step_request *request, lcs_step *step)
{
    simulation *s = self;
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
    LCS_TRY(lcs_taylor_advance(flow, &fraction));
    *step = (lcs_step){span < 1 && fraction == span ? request->limit : fraction * flow->h,
                       crossing.move};
    if (fraction < crossing.fraction) { step->crossing.pair = -1; }
    if (fraction == 1) { s->depth = USUAL_DEPTH; }

    const int pair = step->crossing.pair;
    lcs_omens_note(&s->omens, flow, step->elapsed, pair < 0 && step->elapsed < request->limit);
    if (pair >= 0 && flow->sides[pair] != LCS_ACTIVE &&
        lcs_relative_degree(flow->model, pair) > 0 && !request->watch.late) {
        flow->solved = false;
        LCS_TRY(lcs_project_on_node(&flow->projector, &flow->jet,
                                    lcs_output_node(flow->model, pair, 0)));
        lcs_taylor_keep(flow);
    }
    return LCS_OK;
}

/* The sum of the moduli of some orders of a pair's unknown over `time`, in ties. */
static double in_ties(simulation *s, int pair, int first, int last, double time)
{
    const lcs_jet *jet = &s->flow.jet;
    if (lcs_taylor_solve(&s->flow) != LCS_OK) { return INFINITY; }
    const int node = lcs_unknown_node(jet->model, pair, s->flow.sides[pair]);
    double total = first == 0 ? fabs(jet->values.value[node]) : 0;
    for (int p = 1; p <= last; p++) {
        if (lcs_jet_extend(&s->flow.jet, p, time, false) != LCS_OK) { return INFINITY; }
        total += fabs(jet->series.term[node].c[p]);
    }
    return total / (LCS_TIE * jet->values.size[node] + LCS_TINY);
}

static double distance(void *self, int pair)
{ return in_ties(self, pair, 0, 0, 0); }

static double excursion(void *self, int pair, double time)
{ return in_ties(self, pair, 1, SHORT_SERIES, time); }

/* Whether the constraints of a mode hold at the jet's point. */
static bool is_on_mode(const lcs_jet *jet, const lcs_side *sides)
{
    for (int i = 0; i < jet->model->k; i++) {
        for (int j = 0; j < lcs_relative_degree(jet->model, i) && sides[i] == LCS_ACTIVE; j++) {
            if (lcs_jet_output_sign(jet, i, j, LCS_TIE)) { return false; }
        }
    }
    return true;
}

/* Solve a mode at the flow's point, whether or not its constraints hold there. */
static lcs_status solve_at_point(lcs_taylor *flow, const lcs_side *sides)
{
    flow->solved = false;
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    lcs_jet_hold(&flow->jet, sides, flow->point.u);
    return lcs_jet_solve(&flow->jet);
}

static lcs_status locate(void *self, const lcs_side *sides, lcs_sized u)
{
    lcs_taylor *flow = &((simulation *)self)->flow;
    const int first = lcs_input_node(flow->model, 0);
    LCS_TRY(solve_at_point(flow, sides));
    lcs_sized_copy(u, (lcs_sized){flow->jet.values.value + first, flow->jet.values.size + first},
                   flow->model->k);
    return is_on_mode(&flow->jet, sides) ? LCS_OK : LCS_NOT_FOUND;
}

static lcs_status project(void *self, const lcs_side *sides, lcs_record *record)
{
    simulation *s = self;
    lcs_taylor *flow = &s->flow;
    LCS_TRY(solve_at_point(flow, sides));
    const bool jumps = !is_on_mode(&flow->jet, sides);
    LCS_TRY(lcs_project_on_mode(&flow->projector, &flow->jet));
    lcs_record_jump(record, sides);
    if (jumps) { record_impact(s, flow->projector.impulse, record); }
    lcs_sized_copy(flow->point.x, lcs_jet_state(&flow->jet), flow->model->n);
    return LCS_OK;
}

/* Whether the constraints of a mode hold to within what x moves in a chatter. */
static lcs_status is_within(simulation *s, const lcs_side *sides, lcs_chatter chatter)
{
    lcs_taylor *flow = &s->flow;
    if (lcs_taylor_is_at_pace(flow) && chatter.time > 0x1p-4 * flow->h) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_taylor_solve(flow));
    LCS_TRY(extend(s, SHORT_SERIES, chatter.time));
    for (int j = 0; j < flow->model->n; j++) {
        const double change =
            lcs_largest(flow->jet.series.term[LCS_FIRST_STATE_NODE + j].c + 1, SHORT_SERIES);
        s->blurred_size[j] =
            lcs_max(2 * (change + chatter.spread[j]) / LCS_TIE, flow->point.x.size[j]);
    }
    flow->solved = false;
    lcs_jet_place(&flow->jet, flow->point.time.high,
                  (lcs_sized){flow->point.x.value, s->blurred_size});
    return is_on_mode(&flow->jet, sides) ? LCS_OK : LCS_NOT_FOUND;
}

static lcs_status collapse(void *self, const lcs_side *sides, lcs_chatter chatter,
                           lcs_record *record)
{
    simulation *s = self;
    lcs_taylor *flow = &s->flow;
    LCS_TRY(is_within(s, sides, chatter));
    lcs_status status = solve_at_point(flow, sides);
    if (status == LCS_OK) { status = lcs_project_on_mode(&flow->projector, &flow->jet); }
    if (status == LCS_OK && record) { take_jump(s, flow->projector.impulse, record); }
    return status == LCS_SINGULAR || status == LCS_UNDEFINED ? LCS_NOT_FOUND : status;
}

static void read(const void *self, double *state)
{ lcs_taylor_save(&((const simulation *)self)->flow, state); }

/* The caller checks the arena. `unit` is any time on the scale of the run. */
static lcs_plugin open_simulation(lcs_context *context, const lcs_nonlinear_model *model, double t,
                                  const double *x, double unit, simulation *s)
{
    lcs_arena *arena = &s->arena;
    lcs_taylor_open(context, arena, model, &s->flow);
    lcs_collision_open(arena, &s->flow, &s->collision);
    s->dcp = lcs_dcp_take(arena, &s->flow);
    s->guards = lcs_guards_take(arena, model->k);
    s->omens = lcs_omens_take(arena, model);
    s->verdict = LCS_TAKE(arena, lcs_side, model->k);
    s->other = LCS_TAKE(arena, lcs_terms, model->n);
    s->other_size = LCS_TAKE(arena, lcs_terms, model->n);
    s->blurred_size = lcs_vec_take(arena, model->n);
    s->flow.point.time = s->flow.origin = (lcs_clock){t, 0};
    s->flow.point.unit = unit > 0 ? lcs_taylor_unit(unit) : 1;
    for (int j = 0; j < model->n && !arena->failed; j++) {
        s->flow.point.x.value[j] = x[j];
        s->flow.point.x.size[j] = fabs(x[j]);
    }
    return (lcs_plugin){
        .self = s,
        .k = model->k,
        .width = lcs_point_width(model),
        .bounds = lcs_nonlinear_bounds(model),
        .enter = enter,
        .is_unique = is_unique,
        .judge = judge,
        .differ = differ,
        .adopt = adopt,
        .rebound = rebound,
        .advance = advance,
        .locate = locate,
        .project = project,
        .distance = distance,
        .excursion = excursion,
        .collapse = collapse,
        .read = read,
    };
}

static void close_simulation(simulation *s)
{
    lcs_lcp_close(&s->collision.lcp);
    lcs_arena_free(&s->arena);
}

lcs_status lcs_nonlinear_simulate(lcs_context *context, const lcs_nonlinear_model *model,
                                  const lcs_run_settings *settings, double *x, lcs_record *record,
                                  lcs_run_info *info)
{
    simulation s = {0};
    const double span = fabs(settings->end - settings->start);
    const lcs_plugin plugin = open_simulation(context, model, settings->start, x, span / 64, &s);
    lcs_status status = LCS_NO_MEMORY;
    *info = (lcs_run_info){.final_time = settings->start, .fork_time = NAN};
    if (!s.arena.failed) {
        status = lcs_hybrid_run(context, &plugin, settings, record, info);
        lcs_vec_copy(x, s.flow.point.x.value, model->n);
    }
    if (status == LCS_DEADLOCK && s.skipped) { status = LCS_STALLED; }
    info->modes = s.modes;
    close_simulation(&s);
    return status;
}

static void write_terms(const lcs_jet *jet, int order, double *terms)
{
    const lcs_nonlinear_model *model = jet->model;
    const int inputs = model->n + model->k;
    for (int p = 0; p <= order; p++) {
        for (int r = 0; r < inputs + model->k; r++, terms++) {
            const int pair = r - inputs;
            if (pair >= 0 && jet->sides[pair] == LCS_ACTIVE) { continue; }
            const int node = pair < 0 ? LCS_FIRST_STATE_NODE + r : lcs_output_node(model, pair, 0);
            const double term = jet->series.term[node].c[p];
            *terms = fabs(term) <= LCS_TIE * jet->series.size[node].c[p] ? 0 : term;
        }
    }
}

static lcs_status expand(simulation *s, const lcs_plugin *plugin, int order, lcs_side *sides,
                         double *terms)
{
    lcs_selector selector = lcs_selector_take(&s->arena, plugin);
    if (s->arena.failed) { return LCS_NO_MEMORY; }
    const lcs_status impact = lcs_collision_solve(&s->collision);
    if (impact != LCS_NOT_FOUND) { return impact == LCS_OK ? LCS_NEEDS_JUMP : impact; }
    lcs_selector_fit(&selector, true);
    LCS_TRY(lcs_selector_select(&selector, (lcs_move){.pair = -1}));
    LCS_TRY(extend(s, order > 0 ? order : 1, 1));
    memcpy(sides, selector.sides, (size_t)plugin->k);
    write_terms(&s->flow.jet, order, terms);
    return LCS_OK;
}

lcs_status lcs_nonlinear_expand(lcs_context *context, const lcs_nonlinear_model *model, double t,
                                const double *x, int order, lcs_side *sides, double *terms)
{
    simulation s = {0};
    const lcs_plugin plugin = open_simulation(context, model, t, x, 1, &s);
    const lcs_status status = expand(&s, &plugin, order, sides, terms);
    close_simulation(&s);
    return status;
}
