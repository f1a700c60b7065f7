/* Whether a run starts on a boundary in a way that leaves it without a derivative.
 *
 * Moved off y = 0, a pair that is active at the start usually comes back at once, and to first
 * order that is the projection on its mode. These are the exceptions. */
#ifndef LCS_LINEAR_START_H
#define LCS_LINEAR_START_H

#include "linear/passage.h"

/* Cross the first event, with all its jumps, and set the doubt. Otherwise as lcs_saltation_cross.
 * But where the time of an impact matters, `approaches` is set, and the tangents are left observed
 * just before it, in the mode of `s->old`. */
lcs_status lcs_start_cross(lcs_passage *s, bool *approaches);

#endif
