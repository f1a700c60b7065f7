/* A start on a boundary in a system with feedthrough, tested by runs from nearby states.
 *
 * A state that is just off the boundary jumps, or returns at once with some u that differ from
 * those of the run by a finite amount. Through D that can switch any other pair, and the outcome is
 * then not the projection on the mode. No signs at the start itself show whether it does. */
#ifndef LCS_LINEAR_NEIGHBOURS_H
#define LCS_LINEAR_NEIGHBOURS_H

#include "linear/passage.h"

/* After the first event has been crossed, set the doubt if runs from nearby do not follow the
 * tangents. Tangent j began as column j of `directions`, in the user's units, over scale[j]. */
lcs_status lcs_neighbours_check(lcs_passage *s, const double *directions, const double *scale);

#endif
