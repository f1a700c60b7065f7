/* One checked step of a linear run. */
#ifndef LCS_LINEAR_STEP_H
#define LCS_LINEAR_STEP_H

#include "linear/simulation.h"

/* The `advance` of hybrid/plugin.h. A step whose end fails the self-check is redone the plain way:
 * with no inherited sizes and, if that is affordable, with no stiffness split. */
lcs_status lcs_linear_advance(void *self, const lcs_step_request *request, lcs_step *step);

#endif
