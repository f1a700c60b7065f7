/* An LCP with many pairs of which few are active, as for a polygon with many sides. Its compressed
 * matrix makes factors dear, and most pairs that a step violates are redundant. So the active pairs
 * and the most violated other one are solved as a small dense problem, until none is violated. */
#ifndef LCS_STEPPING_WORKING_SET_H
#define LCS_STEPPING_WORKING_SET_H

#include "lcp/box.h"

/* NULL unless the matrix of `whole` is compressed. The caller checks the arena. */
struct lcs_working_set *lcs_working_set_take(lcs_arena *arena, lcs_box *whole);

/* As lcs_box_solve on `whole`, which needs its `q_size`. LCS_NOT_FOUND, as when too many pairs are
 * active, leaves the sides anywhere. */
lcs_status lcs_working_set_solve(struct lcs_working_set *set, const double *q, lcs_bounds bounds);

#endif
