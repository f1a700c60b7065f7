/* The oracle of an lcs_box, and the linear algebra that its methods share. */
#ifndef LCS_LCP_JUDGE_H
#define LCS_LCP_JUDGE_H

#include "lcp/box.h"
#include "linalg/random.h"
#include "linalg/rounding.h"

/* See lcs_oracle. Sets z, w, size and `accurate`; returns LCS_NOT_FOUND once the budget is spent.
 */
lcs_status lcs_box_judge(void *self, const lcs_side *sides, lcs_side *wanted);

/* Set w and its size from z. */
void lcs_box_evaluate(lcs_box *box);

/* Refine the z of the last choice judged, and put what is within its error of a bound or 0 there.
 */
lcs_status lcs_box_clean(lcs_box *box);

/* The largest z in scaled units. */
double lcs_box_reach(const lcs_box *box);

/* The bound, or else the 0, that lies within `error` of z[i]; failing that, z[i]. */
double lcs_box_snap(const lcs_box *box, int i, double error);

/* Factor the scaled matrix on the active pairs, plus diag(shift) unless that is NULL. */
lcs_status lcs_box_factor(lcs_box *box, const double *shift);

/* Solve with those factors in place; x has an entry for each active pair. */
lcs_status lcs_box_divide(lcs_box *box, double *x);

static inline double lcs_box_clip(const lcs_box *box, int i, double z)
{ return lcs_min(lcs_max(z, box->bounds.lower[i]), box->bounds.upper[i]); }

/* The side of pair i that a value within its bounds suggests. */
static inline lcs_side lcs_box_side_at(const lcs_box *box, int i, double z)
{
    if (z == box->bounds.lower[i]) { return LCS_LOWER; }
    return z == box->bounds.upper[i] ? LCS_UPPER : LCS_ACTIVE;
}

#endif
