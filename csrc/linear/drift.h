/* Gaps that only the errors of the flow have made negative, which no jump may answer. */
#ifndef LCS_LINEAR_DRIFT_H
#define LCS_LINEAR_DRIFT_H

#include "linear/simulation.h"

/* Make the y of a pair a tie: by a change of the state within the flow's error if it `may_move`,
 * and otherwise by wider sizes. Returns false, and does nothing, if y is a tie already, depends on
 * u, or is too large to be drift. */
bool lcs_linear_close_gap(lcs_linear_run *s, int pair, bool may_move);

/* After a step. No guard has crossed up to now, so a y of the wrong sign is drift: the flow's error
 * is larger than its sizes say. Close that gap, or selection would take the state for one inside a
 * stop, and make an inelastic jump. */
void lcs_linear_correct_drift(lcs_linear_run *s);

/* Make ties of the gaps that only drift has made negative, and say if there were any. They are not
 * moved, since that would open the gaps that depend on them. */
bool lcs_linear_absorb_drift(lcs_linear_run *s);

/* A mode's constraints are combinations of gaps. The tilt of a table is one that leaves out its
 * height, and can be no tie although each gap is. So give each coordinate in a closed gap the size
 * of that gap, and say if that changes anything. */
bool lcs_linear_share_gap_sizes(lcs_linear_run *s);

#endif
