/* How near the pairs are to the ends of their intervals, and whether the tangents move them. */
#ifndef LCS_LINEAR_MARGIN_H
#define LCS_LINEAR_MARGIN_H

#include "linear/tangent.h"

/* An unknown is at its limit within this. It is wider than a tie, because a motion that is computed
 * again drifts from the first. */
#define LCS_AT_LIMIT 0x1p-36

/* At its limit to within rounding, a guard that only touches has a slope of about the root of that.
 */
#define LCS_GRAZING 0x1p-20

typedef struct {
    double distance; /* from the nearest limit, as a share of the size; infinite without one */
    int outward;     /* the direction in which that limit lies */
    bool moved;      /* the pair is at that limit, and some tangent changes its unknown */
    bool flat;       /* its slope is all but zero */
} lcs_margin;

/* From the last observation, made after flowing for `elapsed`. With `shift`, each tangent also
 * moves the instant by that much. */
lcs_margin lcs_margin_of(const lcs_tangents *t, const lcs_side *sides, int pair, double elapsed,
                         const double *shift);

/* Set `delay`, for each tangent, to that of a pair's guard. Returns false, and leaves it, if the
 * guard has no slope. */
bool lcs_margin_delay(const lcs_tangents *t, int pair, double *delay);

/* Whether the field stays continuous as a pair of the current mode passes its limit. */
lcs_status lcs_margin_is_soft(lcs_tangents *t, const lcs_side *sides, int pair, bool *soft);

/* Let z flow for `*time`, or only until an unknown turns back at its limit; `*time` is then cut,
 * and `*pair` is no longer -1. `clear` marks the pairs that have been away from their limits. */
lcs_status lcs_margin_follow(lcs_tangents *t, const lcs_side *sides, bool *clear, double *time,
                             int *pair);

#endif
