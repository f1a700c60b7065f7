/* One checked step of a linear run. */
#ifndef LCS_LINEAR_STEP_H
#define LCS_LINEAR_STEP_H

#include "linear/simulation.h"

/* The `advance` of hybrid/plugin.h. A step whose end fails the self-check is redone the plain way:
 * by Taylor series of the whole mode, with no stiffness split and no inherited sizes. */
lcs_status lcs_linear_advance(void *self, const lcs_step_request *request, lcs_step *step);

/* Change the state within the flow's error, so that the y of a pair is a tie. Returns false, and
 * does nothing, if it is one already, depends on u, or is too large for the self-check to take it
 * for zero. */
bool lcs_linear_close_gap(lcs_linear_run *s, int pair);

/* After a step. No guard has crossed up to now, so a y of the wrong sign is drift: the flow's error
 * is larger than its sizes say. Close that gap, or selection would take the state for one inside a
 * stop, and make an inelastic jump. */
void lcs_linear_correct_drift(lcs_linear_run *s);

#endif
