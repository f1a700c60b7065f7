#include "lcp/enumerate.h"

#include "lcp/judge.h"
#include "lcp/piece.h"
#include "lcp/residual.h"
#include "linalg/matrix.h"

#define SINGULAR_WORK 0x1p29 /* each singular choice counts k^3 */
/* What moving z to a bound may leave: more than a solve does, but within what solve_lcp accepts. */
#define ROUNDED_RESIDUAL (4 * LCS_LCP_SOLVED)

typedef struct {
    lcs_box *box;
    lcs_pieces pieces;
    lcs_buffer singular; /* the sides of the singular pieces that are not empty */
    double work;
    lcs_enumeration *found;
} listing;

/* The side of pair i that is tried first. An equation is always active. */
static lcs_side first_side(lcs_bounds bounds, int i)
{
    lcs_side options[3];
    lcs_side_options(bounds, i, options);
    return (lcs_side)(options[0] == LCS_IMPLIED ? LCS_ACTIVE : options[0]);
}

/* Step to the next choice as an odometer does; returns false after the last. */
static bool advance(lcs_bounds bounds, lcs_side *sides)
{
    for (int i = 0; i < bounds.k; i++) {
        if (sides[i] != LCS_ACTIVE && !lcs_is_fixed(bounds, i)) {
            sides[i] = sides[i] == LCS_LOWER && isfinite(bounds.upper[i]) ? LCS_UPPER : LCS_ACTIVE;
            return true;
        }
        sides[i] = first_side(bounds, i);
    }
    return false;
}

static lcs_status append(lcs_buffer *buffer, const void *item, size_t bytes)
{
    void *end = lcs_buffer_extend(buffer, bytes);
    if (!end) { return LCS_NO_MEMORY; }
    memcpy(end, item, bytes);
    return LCS_OK;
}

/* Set the box's z to a solution with its sides, or return LCS_NOT_FOUND. */
static lcs_status try_sides(listing *l)
{
    lcs_box *box = l->box;
    const int k = box->m.k;
    box->budget = 1;
    const lcs_status status = lcs_box_judge(box, box->sides, box->work.wanted);
    if (status == LCS_SINGULAR) {
        l->work += (double)k * k * k;
        LCS_TRY(lcs_pieces_find(&l->pieces, box->sides, box->z));
        return append(&l->singular, box->sides, (size_t)k);
    }
    LCS_TRY(status);
    if (memcmp(box->sides, box->work.wanted, (size_t)k) != 0) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_box_clean(box));
    for (int i = 0; i < k; i++) { box->z[i] = lcs_box_clip(box, i, box->z[i]); }
    return LCS_OK;
}

/* A solution with ties is found from several sides, each time with other errors. Put z at the
 * bounds that it nearly touches, if that leaves w as it is or mends it. */
static void round_to_bounds(lcs_box *box)
{
    const lcs_kernels *kernels = box->context->kernels;
    double *z = box->step, *w = box->spare;
    const double error = LCS_TABLEAU_NOISE * lcs_box_reach(box);
    for (int i = 0; i < box->m.k; i++) {
        z[i] = lcs_box_snap(box, i, error * box->scales.column[i]);
    }
    if (lcs_lcp_residual(kernels, &box->m, box->q, box->bounds, z, w) > ROUNDED_RESIDUAL) {
        return;
    }
    lcs_box_evaluate(box);
    bool same = true;
    for (int i = 0; i < box->m.k; i++) {
        same &= lcs_sign(w[i] - box->w[i], box->size[i], LCS_TABLEAU_NOISE) == 0;
    }
    if (same ||
        lcs_lcp_residual(kernels, &box->m, box->q, box->bounds, box->z, w) > LCS_LCP_SOLVED) {
        lcs_vec_copy(box->z, z, box->m.k);
    }
}

static lcs_status try_all_sides(listing *l, bool all)
{
    lcs_box *box = l->box;
    for (int i = 0; i < box->m.k; i++) { box->sides[i] = first_side(box->bounds, i); }
    do {
        const lcs_status status = try_sides(l);
        if (status == LCS_NOT_FOUND) { continue; }
        LCS_TRY(status);
        round_to_bounds(box);
        LCS_TRY(append(&l->found->points, box->z, (size_t)box->m.k * sizeof(double)));
        l->found->count++;
        if (!all) { break; }
    } while (l->work <= SINGULAR_WORK && advance(box->bounds, box->sides));
    return LCS_OK;
}

/* A solution is isolated unless a singular piece leads away from it. */
static lcs_status mark_isolated(listing *l, size_t solution)
{
    const size_t k = (size_t)l->box->m.k;
    lcs_vec_copy(l->box->z, (const double *)l->found->points.data + solution * k, (int)k);
    lcs_box_evaluate(l->box);
    lcs_status status = LCS_NOT_FOUND;
    for (size_t at = 0; at < l->singular.bytes && status == LCS_NOT_FOUND; at += k) {
        LCS_TRY(lcs_context_charge(l->box->context, 20));
        status = lcs_pieces_extend(&l->pieces, (const lcs_side *)l->singular.data + at);
    }
    if (status != LCS_OK && status != LCS_NOT_FOUND) { return status; }
    const bool isolated = status == LCS_NOT_FOUND;
    return append(&l->found->isolated, &isolated, sizeof isolated);
}

lcs_status lcs_enumerate(lcs_box *box, bool all, lcs_enumeration *found)
{
    listing l = {.box = box, .found = found};
    box->lenient = true;
    lcs_status status = lcs_pieces_open(box, &l.pieces);
    if (status == LCS_OK) { status = try_all_sides(&l, all); }
    for (size_t s = 0; all && s < found->count && status == LCS_OK; s++) {
        status = mark_isolated(&l, s);
    }
    found->complete = l.work <= SINGULAR_WORK && !l.pieces.undecided;
    lcs_buffer_free(&l.singular);
    return status;
}
