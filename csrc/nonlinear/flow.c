#include "nonlinear/flow.h"

#include "linalg/rounding.h"
#include "nonlinear/expansion.h"

#include <float.h>

#define LONGEST_UNIT 0x1p900
/* A breakdown is a divergence if the state has grown this much in its mode. */
#define ESCAPE 0x1p10

/* At the end of a step, the rates may be off the series by so many tolerances, since the last terms
 * of a derivative are the larger by their order; and the unknowns, which amplify what x is off, by
 * so many tolerances and ties. */
#define RATE_TOLERANCES 0x1p8
#define UNKNOWN_TOLERANCES 0x1p12
#define UNKNOWN_TIES 0x1p6
/* An unknown that starts late has no size to be judged by until it has grown to this. */
#define UNBORN 0x1p-200

/* The gain of a loop of sizes in one step. With what they keep of their past, it is below 1. */
#define MOST_FEEDBACK 0.25

/* A size leaps if its rate adds this many times as much in one step. */
#define LEAP 0x1p16

enum { LOWEST_DEGREE = 8, LAST_STRETCH = 64 /* roundings of the time */ };

/* A blocked step halves the way to the edge of the domain. After 64, x rests there by rounding. */
enum { MOST_PRESSURE = 4 * 64 };

void lcs_taylor_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                     lcs_taylor *flow)
{
    const int n = model->n, rows = n + model->k;
    *flow = (lcs_taylor){.model = model, .projector = lcs_projector_take(arena, model)};
    lcs_jet_open(context, arena, model, &flow->jet);
    flow->feedback = lcs_feedback_take(arena, model);
    flow->point.x = lcs_sized_take(arena, n);
    flow->point.u = lcs_vec_take(arena, model->k);
    flow->sides = LCS_TAKE(arena, lcs_side, model->k);
    /* The usual degree takes the least arithmetic for each unit of time, after Jorba and Zou. The
     * high one takes half as many steps, and so less of all the other work. */
    flow->usual_degree = (int)lcs_max(ceil(-log(model->tolerance) / 2) + 1, LOWEST_DEGREE);
    flow->degree = flow->high_degree = flow->usual_degree * 3 / 2;
    flow->recurrence = lcs_recurrence_take(arena, model, flow->high_degree);
    flow->terms = lcs_mat_take(arena, rows, flow->high_degree + 1);
    flow->end = lcs_sized_take(arena, rows);
    flow->scale = lcs_vec_take(arena, rows);
    flow->rate_size = lcs_vec_take(arena, n);
    flow->slope = lcs_vec_take(arena, n);
}

void lcs_taylor_save(const lcs_taylor *flow, double *state)
{
    const int n = flow->model->n, k = flow->model->k;
    lcs_vec_copy(state, flow->point.x.value, n);
    lcs_vec_copy(state + n, flow->point.u, k);
    lcs_vec_copy(state + n + k, flow->point.x.size, n);
    state[2 * n + k] = flow->point.unit;
}

void lcs_taylor_restore(lcs_taylor *flow, lcs_clock time, const double *state)
{
    const int n = flow->model->n, k = flow->model->k;
    flow->point.time = time;
    lcs_vec_copy(flow->point.x.value, state, n);
    lcs_vec_copy(flow->point.u, state + n, k);
    lcs_vec_copy(flow->point.x.size, state + n + k, n);
    flow->point.unit = state[2 * n + k];
}

void lcs_taylor_keep(lcs_taylor *flow)
{
    lcs_sized_copy(flow->point.x, lcs_jet_state(&flow->jet), flow->model->n);
    lcs_vec_copy(flow->point.u, lcs_jet_input(&flow->jet), flow->model->k);
}

void lcs_taylor_begin(lcs_taylor *flow, const lcs_side *sides)
{
    memcpy(flow->sides, sides, (size_t)flow->model->k);
    flow->entry_size = lcs_largest(flow->point.x.value, flow->model->n);
    flow->solved = flow->raised = false;
    flow->longest = 0;
    flow->hops = flow->pressure = 0;
}

lcs_status lcs_taylor_solve(lcs_taylor *flow)
{
    if (flow->solved) { return LCS_OK; }
    lcs_jet_place(&flow->jet, flow->point.time.high, flow->point.x);
    lcs_jet_hold(&flow->jet, flow->sides, flow->point.u);
    const lcs_status status = lcs_jet_solve(&flow->jet);
    flow->solved = status == LCS_OK;
    return status == LCS_SINGULAR ? LCS_UNDEFINED : status;
}

double lcs_taylor_unit(double time)
{ return ldexp(1, ilogb(lcs_min(time, LONGEST_UNIT))); }

lcs_status lcs_taylor_breakdown(const lcs_taylor *flow)
{
    const bool escaped =
        lcs_largest(flow->point.x.value, flow->model->n) > ESCAPE * flow->entry_size;
    return escaped ? LCS_DIVERGED : LCS_UNDEFINED;
}

bool lcs_taylor_is_too_short(const lcs_taylor *flow, double step)
{
    return !(step >
             DBL_EPSILON / 4 * fabs(lcs_clock_span(flow->origin, flow->point.time)) + LCS_TINY);
}

/* Set `slope` to t times the derivatives of the states at t. */
static void find_slopes(const lcs_taylor *flow, double t)
{
    lcs_mat terms = flow->terms;
    terms.rows = flow->model->n;
    double weight[LCS_MAX_DEGREE + 2 * LCS_LANES] = {0}, power = 1;
    for (int p = 1; p < terms.cols; p++) { weight[p] = t == 1 ? p : p * (power *= t); }
    const lcs_mat weights = lcs_vec_view(weight, terms.cols);
    const lcs_mat slopes = lcs_vec_view(flow->slope, terms.rows);
    flow->jet.context->kernels->multiply(&terms, &weights, &slopes);
}

/* The size of the first terms of a state at `fraction` of the step, if it had none or moves only by
 * rounding; else 0. A body at rest takes steps of many time constants, over which the series of the
 * sizes grows exponentially although the errors do not. So it is summed for at most one time
 * constant, which the ratio of its last terms gives. */
static double first_size(const lcs_taylor *flow, int j, double fraction)
{
    const double *c = flow->jet.series.size[LCS_FIRST_STATE_NODE + j].c;
    const int last = flow->degree / 2;
    double size = 0, time = fraction * flow->reach;
    for (int p = last - 1; p <= last; p++) {
        if (c[p - 2] > 0 && c[p] > 0) { time = lcs_min(sqrt(c[p - 2] / c[p]) / p, time); }
    }
    for (int p = last; p > 0; p--) { size = (size + c[p]) * time; }
    const bool counts = flow->point.x.size[j] == 0 || flow->end.size[j] <= LCS_TIE * size;
    return counts && isfinite(size) ? size : 0;
}

/* Whether the rates at the jet's point are those of the series at `fraction`. A series can have a
 * gap where its last terms are, or run through a kink as if it were not there. */
static bool rates_agree(const lcs_taylor *flow, double fraction)
{
    const lcs_nonlinear_model *model = flow->model;
    const double step = fraction * flow->h;
    bool agree = true;
    /* The defect of a hop is its error, so that is held to the tolerance while the clock allows. */
    const bool strict = flow->hopping && !lcs_taylor_is_too_short(flow, step / LAST_STRETCH);
    const double share =
        strict ? model->tolerance + LCS_LAST_BITS : RATE_TOLERANCES * model->tolerance + LCS_TIE;
    find_slopes(flow, fraction);
    for (int j = 0; j < model->n; j++) {
        const int node = model->rate[j];
        const double defect =
            model->direction * step * flow->jet.values.value[node] - flow->slope[j];
        const double size = lcs_max(flow->end.size[j], step * flow->jet.values.size[node]);
        /* A component without a scale is let move by what is tiny beside the others. */
        const double excused = isinf(flow->scale[j]) ? lcs_largest(flow->end.size, model->n) : 0;
        agree &= fabs(defect) <= share * lcs_max(size, excused) + LCS_TINY;
    }
    return agree;
}

/* Likewise for the pairs' unknowns, whose sizes allow for what x may be off. */
static bool unknowns_agree(const lcs_taylor *flow)
{
    const lcs_nonlinear_model *model = flow->model;
    const lcs_values *values = &flow->jet.values;
    /* The force on an idle contact is a product of rounding errors, which has no size of its own.
     */
    const double negligible = LCS_TIE * LCS_TIE * lcs_largest(flow->end.size + model->n, model->k);
    bool agree = true;
    for (int i = 0; i < model->k; i++) {
        const int r = model->n + i, node = lcs_unknown_node(model, i, flow->sides[i]);
        const double defect = values->value[node] - flow->end.value[r];
        const double size = lcs_max(flow->end.size[r], values->size[node]);
        const bool excused = fabs(defect) <= (isinf(flow->scale[r]) ? UNBORN : 0) + negligible;
        agree &=
            excused ||
            fabs(defect) <=
                (UNKNOWN_TOLERANCES * model->tolerance + UNKNOWN_TIES * LCS_TIE) * size + LCS_TINY;
    }
    return agree;
}

static void evaluate(lcs_taylor *flow, double fraction)
{
    if (fraction < 1 || !flow->evaluated) {
        flow->jet.context->kernels->evaluate(&flow->terms, fraction, flow->end.value,
                                             flow->end.size);
    }
    flow->evaluated = false;
}

/* As in the linear flow, sizes forget the past by half, and no slower than a solution fades. */
static double kept_share(double fraction)
{ return 0.5 / ((1 + 4 * fraction) * (1 + 4 * fraction)); }

/* The time for which a state gathers the size of its rate. */
static double gathering_time(const lcs_taylor *flow, int j, double fraction)
{
    return lcs_min(kept_share(fraction) * fraction * flow->h,
                   MOST_FEEDBACK * flow->feedback.time[j]);
}

/* The size that a state takes over from the start of the step. */
static double inherited_size(const lcs_taylor *flow, int j, double fraction)
{
    return kept_share(fraction) * flow->point.x.size[j] +
           gathering_time(flow, j, fraction) * flow->rate_size[j];
}

/* Cut the sizes of the rates to the limit of LCS_MOST_INHERITED. The jet is still at the start. */
static void limit_inheritance(const lcs_taylor *flow, double fraction)
{
    const lcs_nonlinear_model *model = flow->model;
    double *of_values = flow->feedback.size;
    bool known = false;
    for (int j = 0; j < model->n; j++) {
        const double time = gathering_time(flow, j, fraction), own = flow->end.size[j];
        const double gathered = time * flow->rate_size[j];
        if (gathered <= LCS_MOST_INHERITED * own || own <= LCS_TIE * gathered) { continue; }
        if (!known) {
            lcs_vec_copy(of_values + LCS_FIRST_STATE_NODE, flow->end.size, model->n);
            lcs_jet_spread_sizes(&flow->jet, true, of_values);
            known = true;
        }
        const double most = LCS_MOST_INHERITED * own / time + of_values[model->rate[j]];
        flow->rate_size[j] = lcs_min(most, flow->rate_size[j]);
    }
}

/* Measure the feedback if a size would grow by inheritance. The jet is still at the start. */
static lcs_status limit_feedback(const lcs_taylor *flow, double fraction)
{
    bool grows = false;
    for (int j = 0; j < flow->model->n; j++) {
        flow->feedback.time[j] = INFINITY;
        grows |=
            inherited_size(flow, j, fraction) > lcs_max(flow->point.x.size[j], flow->end.size[j]);
    }
    return grows ? lcs_feedback_measure(&flow->feedback, &flow->jet, fraction * flow->h) : LCS_OK;
}

/* A step hands sizes from each state to those that it drives directly. That is too slow where a
 * size leaps, as that of a speed does when a body has come to rest after ever smaller bounces: the
 * position gets the rounding errors of the forces in the same step. The sizes of the terms tell. */
static lcs_status size_if_leaping(lcs_taylor *flow, double fraction)
{
    for (int j = 0; j < flow->model->n && !flow->hopping; j++) {
        const double size = lcs_max(flow->point.x.size[j], flow->end.size[j]);
        flow->sizing |= fraction * flow->h * flow->rate_size[j] > LEAP * size;
    }
    return lcs_taylor_size(flow, flow->sizing ? flow->degree / 2 : 0);
}

/* Solve the jet at `fraction` of the step, where the terms have been evaluated. Returns
 * LCS_UNDEFINED if that is too far. */
static lcs_status try_step(lcs_taylor *flow, double fraction, lcs_clock time, bool checked)
{
    const lcs_nonlinear_model *model = flow->model;
    const lcs_sized end = flow->end;
    for (int j = 0; j < model->n; j++) {
        const double first = flow->sizing ? first_size(flow, j, fraction) : 0;
        end.size[j] = lcs_max(inherited_size(flow, j, fraction), end.size[j]);
        if (flow->sizing) { end.size[j] = lcs_max(first, end.size[j]); }
    }
    lcs_jet_place(&flow->jet, time.high, end);
    lcs_jet_hold(&flow->jet, flow->sides, end.value + model->n);
    lcs_status status = lcs_jet_solve(&flow->jet);
    flow->blocked |= status == LCS_UNDEFINED;
    if (status == LCS_OK && checked && !(rates_agree(flow, fraction) && unknowns_agree(flow))) {
        return LCS_UNDEFINED;
    }
    if (status == LCS_OK) { status = lcs_project_on_mode(&flow->projector, &flow->jet); }
    return status == LCS_SINGULAR ? LCS_UNDEFINED : status;
}

lcs_status lcs_taylor_advance(lcs_taylor *flow, double *fraction)
{
    if (*fraction == 0) { return LCS_OK; }
    flow->solved = flow->blocked = false;
    if (flow->pressure > MOST_PRESSURE) { return lcs_taylor_breakdown(flow); }
    /* A hop that only has to cover a few roundings of the time cannot be any more accurate. */
    bool checked =
        !flow->hopping || !lcs_taylor_is_too_short(flow, *fraction * flow->h / LAST_STRETCH);
    evaluate(flow, *fraction);
    LCS_TRY(size_if_leaping(flow, *fraction));
    LCS_TRY(limit_feedback(flow, *fraction));
    limit_inheritance(flow, *fraction);
    for (;; checked = true) {
        const lcs_clock time =
            lcs_clock_add(flow->point.time, flow->model->direction * *fraction * flow->h);
        const lcs_status status = try_step(flow, *fraction, time, checked);
        if (status == LCS_OK) {
            flow->point.time = time;
            break;
        }
        if (status != LCS_UNDEFINED) { return status; }
        if (lcs_taylor_is_too_short(flow, *fraction * flow->h)) {
            return lcs_taylor_breakdown(flow);
        }
        lcs_context_count(flow->jet.context, LCS_REDONE_STEPS);
        evaluate(flow, *fraction /= 2);
    }
    lcs_taylor_keep(flow);
    flow->solved = true;
    flow->raised &= *fraction == 1;
    flow->pressure += flow->blocked ? 4 : -(flow->pressure > 0);
    /* A step that was cut short says less about the next. */
    const double likely = lcs_max(*fraction * flow->h, lcs_min(flow->h, flow->point.unit / 2));
    flow->point.unit = lcs_taylor_unit(2 * likely);
    return LCS_OK;
}
