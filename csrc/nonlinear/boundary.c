#include "nonlinear/boundary.h"

#include "linalg/rounding.h"

typedef struct {
    double gap, inward, size; /* the distance, the sign of the way in, and the unknown's size */
    int node;
} end;

static end nearer_end(const lcs_taylor *flow, int pair)
{
    const lcs_side side = flow->sides[pair];
    const lcs_interval interval = lcs_side_interval(lcs_nonlinear_bounds(flow->model), pair, side);
    const int node = lcs_unknown_node(flow->model, pair, side);
    const double value = flow->jet.values.value[node], size = flow->jet.values.size[node];
    const double below = value - interval.low, above = interval.high - value;
    return below <= above ? (end){below, 1, size, node} : (end){above, -1, size, node};
}

lcs_status lcs_boundary_approach(lcs_taylor *flow, lcs_approach *approach)
{
    LCS_TRY(lcs_jet_expand(&flow->jet, 2, flow->point.unit, true));
    for (int i = 0; i < flow->model->k; i++) {
        const end near = nearer_end(flow, i);
        const double *c = flow->jet.series.term[near.node].c, size = near.size + LCS_TINY;
        const bool moves = lcs_sign(c[1], flow->jet.series.size[near.node].c[1], LCS_TIE) != 0;
        approach[i].distance = fabs(near.gap) / size;
        approach[i].speed = moves ? -near.inward * c[1] / size : 0;
        approach[i].grazes =
            !moves || fabs(c[1]) <= 2 * sqrt(LCS_AT_BOUNDARY * near.size) * sqrt(fabs(c[2]));
    }
    return LCS_OK;
}

bool lcs_boundary_holds(const lcs_taylor *flow, int pair)
{
    const end near = nearer_end(flow, pair);
    double reach = fabs(near.gap);
    for (int p = 1; p <= flow->degree; p++) {
        reach += fabs(LCS_AT(flow->terms, flow->model->n + pair, p));
    }
    return reach <= LCS_TIE * near.size && !flow->hopping;
}

bool lcs_boundary_touches(const lcs_taylor *flow, int pair, double fraction, double *where)
{
    const end near = nearer_end(flow, pair);
    lcs_poly gap = {flow->degree, {near.gap}}, fall = {flow->degree - 1, {0}};
    double lowest = 0, size = near.size, slope = 0;
    for (int p = flow->degree; p > 0; p--) {
        gap.c[p] = near.inward * LCS_AT(flow->terms, flow->model->n + pair, p);
        lowest = lcs_min(lowest + gap.c[p], 0) * fraction;
    }
    if (!(near.gap > LCS_TIE * size) || near.gap + lowest > LCS_TIE * size) { return false; }
    /* Follow the gap to where it comes within a tie, and from there to where it stops falling. */
    double entry = 0, turn = 0;
    lcs_poly_restrict(&gap, 0, fraction, &gap);
    gap.c[0] -= LCS_TIE * size;
    if (!lcs_poly_first_descent(&gap, &entry)) { return false; }
    lcs_poly_restrict(&gap, entry, 1 - entry, &gap);
    for (int p = 1; p <= gap.degree; p++) { fall.c[p - 1] = -p * gap.c[p]; }
    if (!lcs_poly_first_descent(&fall, &turn)) { return false; }
    *where = fraction * (entry + (1 - entry) * turn);
    return lcs_poly_value(&gap, 1, &slope) > 0;
}

bool lcs_boundary_is_left(const lcs_variation *variation, int pair)
{
    const lcs_taylor *flow = &variation->flow;
    const end near = nearer_end(flow, pair);
    for (int row = 0; row < variation->dx.rows; row++) {
        const double norm = lcs_variation_norm(variation, variation->dx, row);
        lcs_linearised_push(&variation->linear, &flow->jet, 0, variation->dx, row);
        lcs_linearised_follow(&variation->linear, &flow->jet);
        if (lcs_sign(variation->linear.change[near.node], norm * near.size, LCS_DISTINCT)) {
            return true;
        }
    }
    return false;
}
