/* One step of a run, up to the first crossing of a guard. */
#ifndef LCS_NONLINEAR_STEP_H
#define LCS_NONLINEAR_STEP_H

#include "nonlinear/simulation.h"

/* The `advance` of lcs_plugin. */
lcs_status lcs_simulation_advance(void *self, const lcs_step_request *request, lcs_step *step);

#endif
