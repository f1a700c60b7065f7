#include "nonlinear/flow.h"

#include "linalg/rounding.h"

#include <float.h>

#define MOST_GROWTH                                                                                \
    0x1p10 /* of a step over the last, so that no term that counts has underflowed */
#define LARGEST_STATE 0x1p1000
#define HOP 0x1p-30 /* the first try at a step without a series, as a share of the longest step */

enum { MOST_HOPS = 4, LAST_STRETCH = 64 };

/* A blocked step halves the way to the edge of the domain. After 64, x rests there by rounding. */
enum { MOST_PRESSURE = 4 * 64 };

void lcs_taylor_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                     lcs_taylor *flow)
{
    const int n = model->n, rows = n + model->k;
    *flow = (lcs_taylor){.model = model, .projector = lcs_projector_take(arena, model)};
    lcs_jet_open(context, arena, model, &flow->jet);
    flow->point.x = lcs_sized_take(arena, n);
    flow->point.u = lcs_vec_take(arena, model->k);
    flow->sides = LCS_TAKE(arena, lcs_side, model->k);
    /* The degree with the least work for each unit of time, after Jorba and Zou. */
    flow->degree = (int)lcs_max(ceil(-log(model->tolerance) / 2) + 1, 8);
    flow->terms = lcs_mat_take(arena, rows, flow->degree + 1);
    flow->end = lcs_sized_take(arena, rows);
    flow->scale = lcs_vec_take(arena, rows);
    flow->rate_size = lcs_vec_take(arena, n);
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
    flow->solved = false;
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

bool lcs_taylor_is_at_pace(const lcs_taylor *flow)
{ return flow->reach < MOST_GROWTH / 2; }

lcs_status lcs_taylor_breakdown(const lcs_taylor *flow)
{
    const bool escaped =
        lcs_largest(flow->point.x.value, flow->model->n) > 0x1p10 * flow->entry_size;
    return escaped ? LCS_DIVERGED : LCS_UNDEFINED;
}

static bool is_too_short(const lcs_taylor *flow, double step)
{
    return !(step >
             DBL_EPSILON / 4 * fabs(lcs_clock_span(flow->origin, flow->point.time)) + LCS_TINY);
}

static int node_of_row(const lcs_taylor *flow, int r)
{
    const int i = r - flow->model->n;
    return i < 0 ? LCS_FIRST_STATE_NODE + r : lcs_unknown_node(flow->model, i, flow->sides[i]);
}

/* Copy the series of x and the unknowns out of the jet, and return whether they are finite. */
static bool gather(lcs_taylor *flow)
{
    double total = 0;
    for (int r = 0; r < flow->terms.rows; r++) {
        const int node = node_of_row(flow, r);
        const double *c = flow->jet.series.term[node].c;
        double early = flow->jet.values.size[node];
        for (int p = 0; p <= flow->degree; p++) {
            LCS_AT(flow->terms, r, p) = c[p];
            total += fabs(c[p]);
            if (2 * p <= flow->degree) { early += fabs(c[p]); }
        }
        /* What starts from zero at so high an order has no scale yet, and follows what drives it.
         */
        flow->scale[r] = early > 0 ? flow->jet.values.size[node] : INFINITY;
    }
    return total < 0x1p800 + 0x1p10 * lcs_largest(flow->terms.data, flow->terms.rows);
}

/* How many times the last two terms exceed the tolerance at `reach`, in the worst component. */
static double excess(const lcs_taylor *flow, double reach)
{
    const double *last = lcs_mat_column(flow->terms, flow->degree), *before = last - flow->terms.ld;
    double power = 1, worst = 0;
    for (int p = 1; p < flow->degree; p++) { power *= reach; }
    flow->jet.context->kernels->evaluate(&flow->terms, reach, flow->end.value, flow->end.size);
    for (int r = 0; r < flow->terms.rows; r++) {
        const double allowed = flow->model->tolerance * lcs_max(flow->end.size[r], flow->scale[r]);
        const double tail = lcs_max(fabs(before[r]), fabs(last[r]) * reach) * power;
        worst = lcs_max(tail / (allowed + LCS_TINY), worst);
    }
    return lcs_largest(flow->end.size, flow->terms.rows) < INFINITY ? worst
                                                                    : 1 / flow->model->tolerance;
}

static double choose_reach(const lcs_taylor *flow)
{
    double reach = 1;
    for (int round = 0; reach > LCS_TINY; round++) {
        const double worst = excess(flow, reach);
        if (worst <= 1 && (round > 0 || worst > 0x1p-2)) { break; }
        reach *= lcs_min(0.97 * pow(worst + LCS_TINY, -1.0 / flow->degree), MOST_GROWTH);
    }
    return lcs_series_foresight(&flow->jet.series, flow->degree, reach);
}

/* Expand the motion and choose the reach. Returns LCS_NOT_FOUND if the series lead nowhere. */
static lcs_status find_series(lcs_taylor *flow, int depth)
{
    for (double *unit = &flow->point.unit;; *unit /= 0x1p16) {
        if (!(*unit > LCS_TINY)) { return LCS_NOT_FOUND; }
        for (int p = 1; p <= flow->degree; p++) {
            LCS_TRY(lcs_jet_extend(&flow->jet, p, *unit, p <= depth));
        }
        if (gather(flow)) { break; }
    }
    flow->reach = choose_reach(flow);
    flow->h = flow->reach * flow->point.unit;
    if (lcs_taylor_is_at_pace(flow) && is_too_short(flow, flow->h)) { return LCS_NOT_FOUND; }
    double power = 1;
    for (int p = 1; p <= flow->degree; p++) {
        power *= flow->reach;
        for (int r = 0; r < flow->terms.rows; r++) { LCS_AT(flow->terms, r, p) *= power; }
    }
    return LCS_OK;
}

/* A norm has a kink at zero, where there is no series although the motion goes on. One step of
 * Euler's gets across, and the check at its end makes it as short as the tolerance needs. The
 * unknowns move with it, since a root can also end just where a guard crosses. */
static lcs_status prepare_hop(lcs_taylor *flow, int depth)
{
    flow->reach = 1;
    flow->h = flow->point.unit = ldexp(1, ilogb(HOP * flow->longest + LCS_TINY));
    lcs_vec_clear(flow->terms.data, flow->terms.ld * flow->terms.cols);
    for (int p = 1; p == 1 || (p <= depth && p <= flow->degree); p++) {
        LCS_TRY(lcs_jet_extend(&flow->jet, p, flow->h, true));
    }
    for (int r = 0; r < flow->terms.rows; r++) {
        const double *c = flow->jet.series.term[node_of_row(flow, r)].c;
        flow->terms.data[r] = c[0];
        LCS_AT(flow->terms, r, 1) = r < flow->model->n || isfinite(c[1]) ? c[1] : 0;
        flow->scale[r] = INFINITY;
    }
    return LCS_OK;
}

/* A state that starts from an exact zero has no size yet, and its motion may be only the rounding
 * errors of others, handed down a chain of integrators. The sizes of the whole series tell. */
static lcs_status size_newcomers(lcs_taylor *flow)
{
    for (int j = 0; j < flow->model->n; j++) {
        if (flow->point.x.size[j] > 0) { continue; }
        for (int p = 2; p <= flow->degree; p++) { flow->sizing |= LCS_AT(flow->terms, j, p) != 0; }
    }
    for (int p = 1; p <= flow->degree && flow->sizing; p++) {
        LCS_TRY(lcs_jet_extend(&flow->jet, p, flow->point.unit, true));
    }
    return LCS_OK;
}

/* The size of the first terms of a state that had none, at `fraction` of the step. */
static double first_size(const lcs_taylor *flow, int j, double fraction)
{
    const double *c = flow->jet.series.size[LCS_FIRST_STATE_NODE + j].c;
    double size = 0;
    for (int p = flow->degree / 2; p > 0; p--) { size = (size + c[p]) * fraction * flow->reach; }
    return isfinite(size) ? size : 0;
}

lcs_status lcs_taylor_expand(lcs_taylor *flow, int depth)
{
    if (!(lcs_largest(flow->point.x.value, flow->model->n) < LARGEST_STATE)) {
        return LCS_DIVERGED;
    }
    LCS_TRY(lcs_taylor_solve(flow));
    flow->longest = lcs_max(flow->point.unit, flow->longest);
    const lcs_status status = find_series(flow, depth);
    flow->sizing = false;
    flow->hopping = status == LCS_NOT_FOUND;
    if (flow->hopping) {
        if (++flow->hops > MOST_HOPS) { return lcs_taylor_breakdown(flow); }
        LCS_TRY(prepare_hop(flow, depth));
    } else {
        LCS_TRY(status);
        LCS_TRY(size_newcomers(flow));
        if (flow->h > HOP * flow->longest) { flow->hops = 0; }
    }
    for (int j = 0; j < flow->model->n; j++) {
        flow->rate_size[j] = flow->jet.values.size[flow->model->rate[j]];
    }
    return LCS_OK;
}

/* Whether the rates at the jet's point are those of the series at `fraction`. A series can have a
 * gap where its last terms are, or run through a kink as if it were not there. */
static bool rates_agree(const lcs_taylor *flow, double fraction)
{
    const lcs_nonlinear_model *model = flow->model;
    const double step = fraction * flow->h;
    bool agree = true;
    for (int j = 0; j < model->n; j++) {
        double slope = 0;
        for (int p = flow->degree; p > 0; p--) {
            slope = (slope + p * LCS_AT(flow->terms, j, p)) * fraction;
        }
        const int node = model->rate[j];
        const double defect = model->direction * step * flow->jet.values.value[node] - slope;
        const double size = lcs_max(flow->end.size[j], step * flow->jet.values.size[node]);
        /* A component without a scale is let move by what is tiny beside the others. */
        const double excused = isinf(flow->scale[j]) ? lcs_largest(flow->end.size, model->n) : 0;
        agree &= fabs(defect) <=
                 (0x1p8 * model->tolerance + LCS_TIE) * lcs_max(size, excused) + LCS_TINY;
    }
    return agree;
}

/* Likewise for the pairs' unknowns, whose sizes allow for what x may be off. */
static bool unknowns_agree(const lcs_taylor *flow)
{
    const lcs_nonlinear_model *model = flow->model;
    const lcs_values *values = &flow->jet.values;
    bool agree = true;
    for (int i = 0; i < model->k; i++) {
        const int r = model->n + i, node = lcs_unknown_node(model, i, flow->sides[i]);
        const double defect = values->value[node] - flow->end.value[r];
        const double size = lcs_max(flow->end.size[r], values->size[node]);
        const bool excused = isinf(flow->scale[r]) && fabs(defect) <= 0x1p-200;
        agree &= excused ||
                 fabs(defect) <= (0x1p12 * model->tolerance + 0x1p6 * LCS_TIE) * size + LCS_TINY;
    }
    return agree;
}

/* Solve the jet at `fraction` of the step. Returns LCS_UNDEFINED if that is too far. */
static lcs_status try_step(lcs_taylor *flow, double fraction, lcs_clock time, bool checked)
{
    const lcs_nonlinear_model *model = flow->model;
    const lcs_sized end = flow->end;
    /* As in the linear flow, sizes forget the past by half, and no slower than a solution fades. */
    const double kept = 0.5 / ((1 + 4 * fraction) * (1 + 4 * fraction)), step = fraction * flow->h;
    flow->jet.context->kernels->evaluate(&flow->terms, fraction, end.value, end.size);
    for (int j = 0; j < model->n; j++) {
        end.size[j] =
            lcs_max(kept * (flow->point.x.size[j] + step * flow->rate_size[j]), end.size[j]);
        if (flow->sizing && flow->point.x.size[j] == 0) {
            end.size[j] = lcs_max(first_size(flow, j, fraction), end.size[j]);
        }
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
    bool checked = !flow->hopping || !is_too_short(flow, *fraction * flow->h / LAST_STRETCH);
    for (;; *fraction /= 2, checked = true) {
        const lcs_clock time =
            lcs_clock_add(flow->point.time, flow->model->direction * *fraction * flow->h);
        const lcs_status status = try_step(flow, *fraction, time, checked);
        if (status == LCS_OK) {
            flow->point.time = time;
            break;
        }
        if (status != LCS_UNDEFINED) { return status; }
        if (is_too_short(flow, *fraction * flow->h)) { return lcs_taylor_breakdown(flow); }
    }
    lcs_taylor_keep(flow);
    flow->solved = true;
    flow->pressure += flow->blocked ? 4 : -(flow->pressure > 0);
    /* A step that was cut short says less about the next. */
    const double likely = lcs_max(*fraction * flow->h, lcs_min(flow->h, flow->point.unit / 2));
    flow->point.unit = ldexp(1, ilogb(lcs_min(likely * 1.4, 0x1p900)));
    return LCS_OK;
}
