#include "nonlinear/expansion.h"

#include "linalg/rounding.h"

/* Of a step over the last, so that no term that counts has underflowed. */
#define MOST_GROWTH 0x1p10
/* A step is this share of the estimate, so that it seldom needs another. */
#define SAFETY 0.97
/* A step whose last terms are above this share of the tolerance is not worth lengthening. */
#define NEAR_ENOUGH 0x1p-2

/* Terms that swell before they fall, as those of an exponential do on a long step, cancel in their
 * sum. So the high degree stands only where the terms of orders 4 and 5 are no larger a share of
 * their row's largest than on a usual step of an exponential. It is tried after a slight swell. */
#define MOST_SWELL 0.08
#define SLIGHT_SWELL (MOST_SWELL / 8)

/* These leave room for sums and products. A term may pass its limit if the state is as large. */
#define LARGEST_STATE 0x1p1000
#define LARGEST_TERM 0x1p800

/* The first try at a step without a series, as a share of the longest step. */
#define HOP 0x1p-30
enum { MOST_HOPS = 4 };

bool lcs_taylor_is_at_pace(const lcs_taylor *flow)
{ return flow->reach < MOST_GROWTH / 2; }

double lcs_taylor_resize(const lcs_taylor *flow, double excess)
{ return lcs_min(SAFETY * pow(excess + LCS_TINY, -1.0 / flow->degree), MOST_GROWTH); }

static int node_of_row(const lcs_taylor *flow, int r)
{
    const int i = r - flow->model->n;
    return i < 0 ? LCS_FIRST_STATE_NODE + r : lcs_unknown_node(flow->model, i, flow->sides[i]);
}

static void evaluate(const lcs_taylor *flow, double reach)
{ flow->jet.context->kernels->evaluate(&flow->terms, reach, flow->end.value, flow->end.size); }

/* Evaluate the terms at a reach of 1, and return whether they are within range. */
static bool is_in_range(const lcs_taylor *flow)
{
    const int rows = flow->terms.rows;
    evaluate(flow, 1);
    return isfinite(lcs_largest(flow->end.value, rows)) &&
           lcs_largest(flow->end.size, rows) <
               LARGEST_TERM + MOST_GROWTH * lcs_largest(flow->terms.data, rows);
}

/* Fill the terms in the point's unit. Returns LCS_NOT_FOUND if they are out of range. */
static lcs_status compute_terms(lcs_taylor *flow)
{
    lcs_jet *jet = &flow->jet;
    const lcs_status status =
        lcs_recurrence_expand(&flow->recurrence, jet, flow->point.unit, flow->terms);
    if (status == LCS_OK && is_in_range(flow)) {
        if (flow->shares || jet->series.transcends) {
            lcs_recurrence_share(&flow->recurrence, jet, flow->degree);
        }
        return LCS_OK;
    }
    if (status != LCS_NOT_FOUND) { LCS_TRY(status); }
    LCS_TRY(lcs_jet_expand(jet, flow->degree, flow->point.unit, false));
    for (int r = 0; r < flow->terms.rows; r++) {
        const double *c = jet->series.term[node_of_row(flow, r)].c;
        for (int p = 0; p <= flow->degree; p++) { LCS_AT(flow->terms, r, p) = c[p]; }
    }
    return is_in_range(flow) ? LCS_OK : LCS_NOT_FOUND;
}

static void set_scales(const lcs_taylor *flow)
{
    for (int r = 0; r < flow->terms.rows; r++) {
        const double size = flow->jet.values.size[node_of_row(flow, r)];
        flow->scale[r] = size == 0 && lcs_taylor_starts_late(flow->terms, r) ? INFINITY : size;
    }
}

/* How many times the last two terms exceed the tolerance in the worst component, once the terms
 * have been evaluated at `reach`. */
static double excess(const lcs_taylor *flow, double reach)
{
    const double *last = lcs_mat_column(flow->terms, flow->degree), *before = last - flow->terms.ld;
    const double power = lcs_whole_power(reach, flow->degree - 1);
    double worst = 0;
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
    set_scales(flow);
    double reach = 1, worst = excess(flow, reach);
    for (bool first = true; (worst > 1 || (first && worst <= NEAR_ENOUGH)) && reach > LCS_TINY;
         first = false) {
        reach *= lcs_taylor_resize(flow, worst);
        evaluate(flow, reach);
        worst = excess(flow, reach);
    }
    return reach;
}

/* The largest such share among the states, once the terms have been evaluated at `reach`. */
static double swell(const lcs_taylor *flow, double reach)
{
    const double *fourth = lcs_mat_column(flow->terms, 4), *fifth = fourth + flow->terms.ld;
    const double power = lcs_whole_power(reach, 4);
    double worst = 0;
    for (int j = 0; j < flow->model->n; j++) {
        const double term = lcs_max(fabs(fourth[j]), fabs(fifth[j]) * reach) * power;
        worst = lcs_max(term / (flow->end.size[j] + LCS_TINY), worst);
    }
    return worst;
}

static void set_degree(lcs_taylor *flow, int degree)
{
    flow->degree = degree;
    flow->terms.cols = degree + 1;
}

/* Set the degree and the reach of this step, and say whether the next may have the high degree. */
static bool choose_step(lcs_taylor *flow)
{
    double reach = choose_reach(flow);
    const bool high = flow->degree > flow->usual_degree;
    const bool falls = swell(flow, reach) <= (high ? MOST_SWELL : SLIGHT_SWELL);
    if (high && !falls) {
        set_degree(flow, flow->usual_degree);
        evaluate(flow, 1);
        reach = choose_reach(flow);
    }
    flow->reach = lcs_series_foresight(&flow->jet.series, flow->degree, reach);
    flow->evaluated = flow->reach == reach;
    flow->h = flow->reach * flow->point.unit;
    return falls && flow->evaluated && lcs_taylor_is_at_pace(flow);
}

/* Make the terms those of powers of t / h. */
static void stretch(lcs_mat terms, double reach)
{
    for (int first = 0; first < terms.rows; first += LCS_LANES) {
        double *term = terms.data + first, power = 1;
        for (int p = 1; p < terms.cols; p++) {
            power *= reach;
            term += terms.ld;
            for (int l = 0; l < LCS_LANES; l++) { term[l] *= power; }
        }
    }
}

/* Expand the motion and choose the reach. Returns LCS_NOT_FOUND if the series lead nowhere. */
static lcs_status find_series(lcs_taylor *flow)
{
    for (;; flow->point.unit /= LCS_UNIT_RETREAT) {
        if (!(flow->point.unit > LCS_TINY)) { return LCS_NOT_FOUND; }
        const lcs_status status = compute_terms(flow);
        if (status == LCS_OK) { break; }
        if (status != LCS_NOT_FOUND) { return status; }
    }
    flow->raised = choose_step(flow);
    if (lcs_taylor_is_at_pace(flow) && lcs_taylor_is_too_short(flow, flow->h)) {
        return LCS_NOT_FOUND;
    }
    stretch(flow->terms, flow->reach);
    return LCS_OK;
}

lcs_status lcs_taylor_size(lcs_taylor *flow, int depth)
{
    while (flow->sized < depth) {
        LCS_TRY(lcs_jet_extend(&flow->jet, ++flow->sized, flow->point.unit, true));
    }
    return LCS_OK;
}

/* A norm has a kink at zero, where there is no series although the motion goes on. One step of
 * Euler's gets across, and the check at its end makes it as short as the tolerance needs. The
 * unknowns move with it, since a root can also end just where a guard crosses. */
static lcs_status prepare_hop(lcs_taylor *flow)
{
    flow->reach = 1;
    flow->evaluated = flow->raised = false;
    flow->h = flow->point.unit = lcs_taylor_unit(HOP * flow->longest + LCS_TINY);
    lcs_vec_clear(flow->terms.data, flow->terms.ld * flow->terms.cols);
    LCS_TRY(lcs_taylor_size(flow, 1));
    for (int r = 0; r < flow->terms.rows; r++) {
        const double *c = flow->jet.series.term[node_of_row(flow, r)].c;
        flow->terms.data[r] = c[0];
        LCS_AT(flow->terms, r, 1) = r < flow->model->n || isfinite(c[1]) ? c[1] : 0;
        flow->scale[r] = INFINITY;
    }
    return LCS_OK;
}

/* A state that starts from an exact zero has no size yet, and its motion may be only the rounding
 * errors of others, handed down a chain of integrators. The sizes of the first terms tell. */
static lcs_status size_newcomers(lcs_taylor *flow)
{
    for (int j = 0; j < flow->model->n; j++) {
        if (flow->point.x.size[j] > 0) { continue; }
        for (int p = 2; p <= flow->degree; p++) { flow->sizing |= LCS_AT(flow->terms, j, p) != 0; }
    }
    return lcs_taylor_size(flow, flow->sizing ? flow->degree / 2 : 0);
}

lcs_status lcs_taylor_expand(lcs_taylor *flow)
{
    if (!(lcs_largest(flow->point.x.value, flow->model->n) < LARGEST_STATE)) {
        return LCS_DIVERGED;
    }
    LCS_TRY(lcs_taylor_solve(flow));
    flow->longest = lcs_max(flow->point.unit, flow->longest);
    set_degree(flow, flow->raised ? flow->high_degree : flow->usual_degree);
    const lcs_status status = find_series(flow);
    flow->sized = 0;
    flow->sizing = false;
    flow->hopping = status == LCS_NOT_FOUND;
    if (flow->hopping) {
        if (++flow->hops > MOST_HOPS) { return lcs_taylor_breakdown(flow); }
        lcs_context_count(flow->jet.context, LCS_EULER_STEPS);
        LCS_TRY(prepare_hop(flow));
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
