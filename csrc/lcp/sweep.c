#include "lcp/sweep.h"

#include "lcp/judge.h"

static double scaled_entry(const lcs_box *box, int i, int j)
{
    if (j < 0 || j >= box->m.k) { return 0; }
    return box->m.data[i * box->m.stride + j] * box->scales.column[j] * box->scales.row[i];
}

/* Eliminate in `direction` as if all pairs were active, and substitute back within the bounds. */
static bool sweep(lcs_box *box, int direction, lcs_side *sides)
{
    const int k = box->m.k, first = direction > 0 ? 0 : k - 1, last = k - 1 - first;
    /* In scaled units, z[i] = levels[i] - slopes[i] * z[i + direction]. */
    double *levels = box->step, *slopes = box->spare, level = 0, slope = 0, next = 0;
    for (int i = first; i != last + direction; i += direction) {
        const double behind = scaled_entry(box, i, i - direction);
        const double pivot = scaled_entry(box, i, i) - behind * slope;
        if (!(pivot > 0)) { return false; }
        level = -(box->q[i] * box->scales.row[i] + behind * level) / pivot;
        levels[i] = level = fabs(level) < LCS_TINY ? 0 : level;
        slopes[i] = slope = scaled_entry(box, i, i + direction) / pivot;
    }
    for (int i = last; i != first - direction; i -= direction) {
        const double z = (levels[i] - slopes[i] * next) * box->scales.column[i];
        if (!isfinite(z)) { return false; }
        box->z[i] = lcs_box_clip(box, i, z);
        sides[i] = lcs_box_side_at(box, i, box->z[i]);
        next = fabs(box->z[i]) < LCS_TINY ? 0 : box->z[i] / box->scales.column[i];
    }
    return true;
}

void lcs_box_sweep(lcs_box *box)
{
    lcs_side *forward = box->work.trial, *backward = box->work.verdict;
    if (box->outside || box->m.below != 1 || box->m.above != 1) { return; }
    if (!sweep(box, 1, forward) || !sweep(box, -1, backward)) { return; }
    for (int i = 0; i < box->m.k; i++) {
        box->sides[i] = (lcs_side)(forward[i] == backward[i] ? forward[i] : LCS_ACTIVE);
    }
}
