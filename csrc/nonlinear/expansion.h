/* The Taylor series of a flow at its point, and the step that they allow. */
#ifndef LCS_NONLINEAR_EXPANSION_H
#define LCS_NONLINEAR_EXPANSION_H

#include "nonlinear/flow.h"

/* Where terms overflow, the unit of time is divided by this. */
#define LCS_UNIT_RETREAT 0x1p16

/* Choose a step, and expand the motion on it. Returns LCS_DIVERGED or LCS_UNDEFINED where the
 * solution or the functions end. */
lcs_status lcs_taylor_expand(lcs_taylor *flow);

/* Give the jet of an expanded flow the sizes of the orders up to `depth`, at most the degree. */
lcs_status lcs_taylor_size(lcs_taylor *flow, int depth);

/* Whether the last step was as long as the motion allows, and not just held to a growth. */
bool lcs_taylor_is_at_pace(const lcs_taylor *flow);

/* The factor on a step after which last terms, now `excess` times the tolerance, are within it. */
double lcs_taylor_resize(const lcs_taylor *flow, double excess);

#endif
