#include "nonlinear/dcp.h"

#include "linalg/rounding.h"

lcs_dcp lcs_dcp_take(lcs_arena *arena, lcs_taylor *flow)
{
    lcs_dcp dcp = {.flow = flow, .edge = LCS_TAKE(arena, struct lcs_edge, 2 * flow->model->k)};
    dcp.leading = LCS_TAKE(arena, int, flow->model->k);
    for (int i = 0; i < flow->model->k; i++) {
        const int degree = lcs_relative_degree(flow->model, i);
        dcp.lag = degree > dcp.lag ? degree : dcp.lag;
    }
    return dcp;
}

/* Judge y and its derivatives below the relative degree. They are the same in every mode and for
 * the impact law, since they are read before the state is projected. Were each mode to round them
 * in its own way, a speed near a tie could send pivoting round in a circle.
 *
 * An active pair whose y is off zero, or moving off, wants the bound that this calls for. Where it
 * has none, that is rounding or else needs a jump. Returns whether any active pair wants to move.
 */
static bool judge_constraints(lcs_dcp *dcp, const lcs_side *sides, double tolerance,
                              lcs_side *wanted)
{
    const lcs_jet *jet = &dcp->flow->jet;
    const lcs_nonlinear_model *model = jet->model;
    bool any = dcp->needs_jump = false;
    for (int i = 0; i < model->k; i++) {
        wanted[i] = sides[i];
        dcp->leading[i] = 0;
        for (int j = 0; j < lcs_relative_degree(model, i) && dcp->leading[i] == 0; j++) {
            const int sign = lcs_jet_output_sign(jet, i, j, tolerance);
            if (sides[i] != LCS_ACTIVE || sign == 0) {
                dcp->leading[i] = sign;
            } else if (isinf(sign > 0 ? model->lower[i] : model->upper[i])) {
                dcp->needs_jump |= lcs_jet_output_sign(jet, i, j, lcs_nonlinear_drift(model)) != 0;
            } else {
                dcp->leading[i] = sign;
                wanted[i] = lcs_side_beyond(LCS_ACTIVE, -sign);
                any = true;
            }
        }
    }
    return any;
}

/* The sign of order p of a pair's unknown, less `limit`. */
static int sign_of_order(const lcs_dcp *dcp, int pair, int p, double limit, double tolerance)
{
    const lcs_jet *jet = &dcp->flow->jet;
    const int node = lcs_unknown_node(jet->model, pair, jet->sides[pair]);
    if (jet->sides[pair] != LCS_ACTIVE && p < lcs_relative_degree(jet->model, pair)) {
        return dcp->leading[pair];
    }
    return p == 0 ? lcs_sign(jet->values.value[node] - limit, jet->values.size[node], tolerance)
                  : lcs_sign(jet->series.term[node].c[p], jet->series.size[node].c[p], tolerance);
}

/* Judge the values of the unknowns, list the ties, and return their number. */
static int judge_values(const lcs_dcp *dcp, const lcs_side *sides, double tolerance,
                        lcs_side *wanted)
{
    const lcs_jet *jet = &dcp->flow->jet;
    int ties = 0;
    for (int i = 0; i < jet->model->k; i++) {
        const lcs_interval interval =
            lcs_side_interval(lcs_nonlinear_bounds(jet->model), i, sides[i]);
        for (int direction = -1; direction <= 1; direction += 2) {
            const double limit = direction < 0 ? interval.low : interval.high;
            if (isinf(limit)) { continue; }
            const int sign = sign_of_order(dcp, i, 0, limit, tolerance);
            if (sign == direction) { wanted[i] = lcs_side_beyond(sides[i], direction); }
            if (sign == 0) { dcp->edge[ties++] = (struct lcs_edge){i, direction}; }
        }
    }
    return ties;
}

/* Break the ties by higher orders. Order p of a u belongs to the same LCP as order p + r of its y,
 * so once a pair is found wanting, nothing beyond that LCP can matter. */
static lcs_status judge_series(lcs_dcp *dcp, const lcs_side *sides, double tolerance,
                               lcs_side *wanted)
{
    lcs_jet *jet = &dcp->flow->jet;
    int ties = judge_values(dcp, sides, tolerance, wanted), last = LCS_MAX_DEGREE;
    while (ties > 0 && dcp->depth < last) {
        if (dcp->depth + dcp->lag < last && memcmp(sides, wanted, (size_t)jet->model->k) != 0) {
            last = dcp->depth + dcp->lag;
            continue;
        }
        const int p = ++dcp->depth;
        LCS_TRY(lcs_jet_extend(jet, p, dcp->flow->point.unit, true));
        int kept = 0;
        for (int at = 0; at < ties; at++) {
            const struct lcs_edge edge = dcp->edge[at];
            const int node = lcs_unknown_node(jet->model, edge.pair, sides[edge.pair]);
            const int sign = sign_of_order(dcp, edge.pair, p, 0, tolerance);
            if (sign == edge.direction) {
                wanted[edge.pair] = lcs_side_beyond(sides[edge.pair], sign);
            }
            if (sign == 0 && jet->series.varies[node]) { dcp->edge[kept++] = edge; }
        }
        ties = kept;
    }
    return LCS_OK;
}

lcs_status lcs_dcp_judge(lcs_dcp *dcp, const lcs_side *sides, double tolerance, lcs_side *wanted)
{
    lcs_taylor *flow = dcp->flow;
    lcs_jet *jet = &flow->jet;
    flow->solved = false;
    dcp->depth = 0;
    lcs_jet_place(jet, flow->point.time.high, flow->point.x);
    if (judge_constraints(dcp, sides, tolerance, wanted)) { return LCS_OK; }
    lcs_jet_hold(jet, sides, flow->point.u);
    lcs_status status = lcs_jet_solve(jet);
    if (status == LCS_OK) { status = lcs_project_on_mode(&flow->projector, jet); }
    /* The rates need not be defined for a u that is out of its bounds. */
    if (status == LCS_UNDEFINED && jet->affine) {
        judge_values(dcp, sides, tolerance, wanted);
        return memcmp(sides, wanted, (size_t)jet->model->k) != 0 ? LCS_OK : status;
    }
    /* Where u is curved, the functions may be undefined on this mode alone. */
    if (status != LCS_OK) { return status == LCS_UNDEFINED ? LCS_SINGULAR : status; }

    return judge_series(dcp, sides, tolerance, wanted);
}
