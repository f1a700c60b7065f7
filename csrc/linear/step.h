/* One checked step of a linear run. */
#ifndef LCS_LINEAR_STEP_H
#define LCS_LINEAR_STEP_H

#include "linear/simulation.h"

/* The `advance` of hybrid/plugin.h. A step whose end fails the self-check is redone the plain way:
 * with no inherited sizes and, if that is affordable, with no stiffness split. */
lcs_status lcs_linear_advance(void *self, const lcs_step_request *request, lcs_step *step);

/* Make the y of a pair a tie: by a change of the state within the flow's error if it `may_move`,
 * and otherwise by wider sizes. Returns false, and does nothing, if y is a tie already, depends on
 * u, or is too large to be drift. */
bool lcs_linear_close_gap(lcs_linear_run *s, int pair, bool may_move);

/* After a step. No guard has crossed up to now, so a y of the wrong sign is drift: the flow's error
 * is larger than its sizes say. Close that gap, or selection would take the state for one inside a
 * stop, and make an inelastic jump. */
void lcs_linear_correct_drift(lcs_linear_run *s);

#endif
