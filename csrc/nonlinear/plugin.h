/* The nonlinear plug-in of the event loop, and its part in the selection of modes. */
#ifndef LCS_NONLINEAR_PLUGIN_H
#define LCS_NONLINEAR_PLUGIN_H

#include "nonlinear/simulation.h"

/* Start a zeroed simulation at (t, x). `unit` is any time on the scale of the run. The caller
 * checks the simulation's arena, and closes it in any case. */
lcs_plugin lcs_simulation_open(lcs_context *context, const lcs_nonlinear_model *model, double t,
                               const double *x, double unit, lcs_simulation *s);
void lcs_simulation_close(lcs_simulation *s);

#endif
