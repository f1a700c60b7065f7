/* The event-driven simulation of a linear model: its plug-in of the event loop. */
#ifndef LCS_LINEAR_SIMULATE_H
#define LCS_LINEAR_SIMULATE_H

#include "hybrid/loop.h"
#include "linear/solver.h"

/* As lcs_hybrid_run. `x` holds the initial state, and gets the final one. The record stays empty
 * only if memory runs out or a poll stops the set-up. */
lcs_status lcs_linear_simulate(lcs_context *context, const lcs_linear_model *model,
                               const lcs_run_settings *settings, double *x, lcs_record *record,
                               lcs_run_info *info);

/* The same on a solver that has just been opened or rewound. */
lcs_status lcs_linear_follow(lcs_solver *solver, const lcs_run_settings *settings, double *x,
                             lcs_record *record, lcs_run_info *info);

#endif
