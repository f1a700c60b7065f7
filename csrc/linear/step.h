/* One checked step of a linear run. */
#ifndef LCS_LINEAR_STEP_H
#define LCS_LINEAR_STEP_H

#include "linear/simulation.h"

/* The `advance` of hybrid/plugin.h. A step whose end fails the self-check is redone the plain way:
 * by Taylor series of the whole mode, with no stiffness split and no inherited sizes. */
lcs_status lcs_linear_advance(void *self, const lcs_step_request *request, lcs_step *step);

/* No guard has crossed up to now, so a y of the wrong sign is drift: the flow's error is larger
 * than its sizes say. Raise them until that y is a tie. Otherwise selection would take the state
 * for one inside a stop, and make an inelastic jump. */
void lcs_linear_admit_drift(lcs_linear_run *s);

#endif
