/* Event detection on a step of a linear flow. */
#ifndef LCS_LINEAR_CROSSING_H
#define LCS_LINEAR_CROSSING_H

#include "linear/flow.h"

/* Set the series of the guards, and the bounds on them, for the step that the flow has expanded.
 * They leave out the transients. */
void lcs_crossing_observe(lcs_guards *guards, const lcs_flow *flow);

/* The first crossing on that step. */
lcs_crossing lcs_crossing_find(lcs_guards *guards, lcs_flow *flow, const lcs_side *sides,
                               const lcs_watch *watch);

/* Bring the unknown of a pair to `limit`, by changing x within the mode by at most the share `most`
 * of its sizes. At a crossing this keeps an offset from an early, large part of the motion from
 * outlasting its size. */
void lcs_crossing_settle(lcs_flow *flow, int pair, double limit, double most);

#endif
