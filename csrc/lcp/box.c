#include "lcp/box.h"

#include "lcp/interior.h"
#include "lcp/judge.h"
#include "lcp/lemke.h"
#include "lcp/residual.h"
#include "lcp/sweep.h"
#include "linalg/matrix.h"

/* Block pivoting that works at all takes about ten choices. Beyond QUICK_BUDGET another method is
 * cheaper: Lemke's up to SMALL pairs, or SMALL_IF_DENSE, and otherwise the interior-point method.
 */
enum { QUICK_BUDGET = 16, SMALL = 100, SMALL_IF_DENSE = 600, LAST_BUDGET = 200, MOST_ANCHORS = 12 };
/* Choices that cost about as much as a sweep and the proof of its sides. */
enum { SWEEP_BUDGET = 3 };

void lcs_box_open(lcs_context *context, lcs_arena *arena, lcs_square m,
                  const lcs_outside_lu *outside, lcs_box *box)
{
    const int k = m.k;
    *box = (lcs_box){
        .context = context, .arena = arena, .m = m, .outside = outside, .factors = LCS_NOT_FOUND};
    double **vectors[] = {
        &box->z,    &box->w,     &box->size,  &box->scales.row, &box->scales.column,
        &box->step, &box->spare, &box->shift, &box->anchor};
    for (size_t v = 0; v < sizeof vectors / sizeof *vectors; v++) {
        *vectors[v] = lcs_vec_take(arena, k);
    }
    box->sides = LCS_TAKE(arena, lcs_side, k);
    box->anchor_sides = LCS_TAKE(arena, lcs_side, k);
    box->active = LCS_TAKE(arena, int, k);
    box->work = lcs_pivot_take(arena, k);
    if (!outside) { box->lu = lcs_lu_take(arena, &m); }
    if (!arena->failed) { memset(box->sides, LCS_LOWER, (size_t)k); }
}

lcs_status lcs_box_load(lcs_box *box)
{
    box->factors = LCS_NOT_FOUND;
    box->met_singular = box->ended_anchored = false;
    return lcs_balance(box->context, &box->m, box->scales, (lcs_scales){box->step, box->spare});
}

void lcs_box_pose(lcs_box *box, const double *q, lcs_bounds bounds)
{
    box->q = q;
    box->bounds = bounds;
    for (int i = 0; i < bounds.k; i++) {
        const lcs_side side = box->sides[i];
        const bool below = isfinite(bounds.lower[i]), above = isfinite(bounds.upper[i]);
        if (lcs_is_fixed(bounds, i)) {
            box->sides[i] = LCS_LOWER;
        } else if (side == LCS_IMPLIED ? below || above
                                       : side != LCS_ACTIVE && !(side < 0 ? below : above)) {
            box->sides[i] = LCS_ACTIVE;
        }
    }
}

void lcs_box_guess(lcs_box *box, const double *z0, int sweeps)
{
    const int k = box->m.k;
    double *z = box->z;
    for (int i = 0; i < k; i++) { z[i] = lcs_box_clip(box, i, z0 ? z0[i] : 0); }
    for (int sweep = 0; sweep < sweeps; sweep++) {
        for (int i = 0; i < k; i++) {
            const double diagonal = lcs_square_diagonal(&box->m, i);
            if (!(diagonal > 0)) { continue; }
            const double w =
                lcs_square_apply(box->context->kernels, &box->m, i, box->q[i], z).value;
            const double next = lcs_box_clip(box, i, z[i] - w / diagonal);
            if (isfinite(next)) { z[i] = next; }
        }
    }
    for (int i = 0; i < k; i++) { box->sides[i] = lcs_box_side_at(box, i, z[i]); }
}

lcs_status lcs_box_pivot(lcs_box *box, long budget)
{
    const lcs_oracle oracle = {box->bounds, lcs_box_judge, box};
    box->budget = budget;
    LCS_TRY(lcs_pivot_search(&oracle, box->work, (lcs_move){.pair = -1}, 0, box->sides));
    return box->accurate ? LCS_OK : LCS_NOT_FOUND;
}

/* Put z within its bounds, and at 0 or a bound if it is within rounding of one. Anchor there. */
static void drop_anchor(lcs_box *box)
{
    const double reach = lcs_box_reach(box);
    for (int i = 0; i < box->m.k; i++) {
        box->z[i] = lcs_box_snap(box, i, LCS_CROSSING * reach * box->scales.column[i]);
        box->anchor[i] = box->z[i] = lcs_box_clip(box, i, box->z[i]);
    }
}

static double residual_of(lcs_box *box)
{
    const double plain =
        lcs_lcp_residual(box->context->kernels, &box->m, box->q, box->bounds, box->z, box->w);
    if (!box->q_size || !isfinite(plain)) { return plain; }
    double residual = 0;
    for (int i = 0; i < box->m.k; i++) {
        const double w = box->w[i];
        if (box->z[i] == (w > 0 ? box->bounds.lower[i] : box->bounds.upper[i])) { continue; }
        residual = lcs_max(fabs(w) / (box->size[i] + LCS_TINY), residual);
    }
    return residual;
}

/* The method of Rockafellar, "Monotone operators and the proximal point algorithm". Near an anchor
 * a semidefinite matrix becomes definite, so that no choice is singular. */
static lcs_status pivot_near_anchors(lcs_box *box, long budget)
{
    lcs_status status = LCS_NOT_FOUND;
    box->anchored = true;
    for (int round = 0; round < MOST_ANCHORS && status == LCS_NOT_FOUND && budget > 0; round++) {
        status = lcs_box_pivot(box, budget / 2 + 1);
        if (status != LCS_OK && status != LCS_NOT_FOUND) { break; }
        if (status == LCS_NOT_FOUND) { budget -= budget / 2 + 1 - box->budget; }
        drop_anchor(box);
        const double residual = residual_of(box);
        const double enough = round < 2 ? LCS_CROSSING : LCS_LCP_SOLVED;
        status = box->accurate && residual <= enough ? LCS_OK : LCS_NOT_FOUND;
    }
    box->anchored = false;
    box->ended_anchored = status == LCS_OK;
    lcs_box_evaluate(box);
    return status;
}

static lcs_status pivot_from_anchor(lcs_box *box, long budget, bool anchored)
{
    memcpy(box->sides, box->anchor_sides, (size_t)box->m.k);
    return anchored ? pivot_near_anchors(box, budget) : lcs_box_pivot(box, budget);
}

lcs_status lcs_box_finish(lcs_box *box, long budget)
{
    lcs_vec_copy(box->anchor, box->z, box->m.k);
    memcpy(box->anchor_sides, box->sides, (size_t)box->m.k);
    box->budget = 1;
    lcs_status status = lcs_box_judge(box, box->sides, box->work.wanted);
    if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
    const bool regular = status == LCS_OK;
    status = pivot_from_anchor(box, budget, !regular);
    return status == LCS_NOT_FOUND ? pivot_from_anchor(box, budget, regular) : status;
}

static lcs_status pivot_quickly(lcs_box *box, bool small)
{
    if (!small && box->m.below == 1 && box->m.above == 1) {
        const lcs_status status = lcs_box_pivot(box, SWEEP_BUDGET);
        if (status != LCS_NOT_FOUND) { return status; }
        lcs_box_sweep(box);
    }
    return lcs_box_pivot(box, box->outside && !box->warm ? QUICK_BUDGET / 4 : QUICK_BUDGET);
}

lcs_status lcs_box_search(lcs_box *box)
{
    const bool small = box->m.k <= (box->m.below + 1 == box->m.k ? SMALL_IF_DENSE : SMALL);
    lcs_status status = pivot_quickly(box, small);
    if (status == LCS_NOT_FOUND && !small) { status = lcs_interior_solve(box); }
    if (status == LCS_NOT_FOUND) { status = lcs_lemke_solve(box); }
    if (status == LCS_NOT_FOUND && small) { status = lcs_interior_solve(box); }
    return status;
}

lcs_status lcs_box_solve(lcs_box *box, const double *q, lcs_bounds bounds)
{
    lcs_box_pose(box, q, bounds);
    /* Singular sides are a good start only together with the z that they last had. A small
     * problem is better off with the regular sides that a fresh search may find. */
    if (box->ended_anchored && bounds.k > SMALL) {
        for (int i = 0; i < bounds.k; i++) {
            box->anchor[i] = lcs_box_clip(box, i, box->anchor[i]);
        }
        const lcs_status status = pivot_near_anchors(box, 2 * QUICK_BUDGET);
        if (status != LCS_NOT_FOUND) { return status; }
    }
    /* Once a problem has needed leniency, its sides are tried first in the same way. */
    if (box->lenient) {
        const lcs_status status = lcs_box_pivot(box, 1);
        if (status != LCS_NOT_FOUND) { return status; }
        box->lenient = false;
    }
    lcs_status status = lcs_box_search(box);
    if (status == LCS_NOT_FOUND) {
        box->lenient = true;
        lcs_box_guess(box, NULL, 1);
        status = lcs_box_pivot(box, LAST_BUDGET);
    }
    return status;
}

bool lcs_box_is_swamped(const lcs_box *box)
{
    bool swamped = false;
    double data = 0, least = INFINITY;
    for (int i = 0; i < box->m.k; i++) {
        swamped |= box->q[i] != 0 && fabs(box->q[i]) < LCS_TIE * box->size[i];
        data = lcs_max(fabs(box->q[i]) * box->scales.row[i], data);
        if (box->z[i] != 0) { least = lcs_min(fabs(box->z[i]) / box->scales.column[i], least); }
    }
    /* Where q is 0, the data are the nearer bounds. */
    return swamped || (data > 0 ? data : least) < LCS_TIE * lcs_box_reach(box);
}
