/* The last state of a run, made fit to start another. */
#ifndef LCS_NONLINEAR_FINISH_H
#define LCS_NONLINEAR_FINISH_H

#include "nonlinear/flow.h"

/* A run knows the sizes of its state, but a new one has only the moduli to go by. A gap of -1e-22
 * is a tie to the first and a broken constraint to the second. Set x to the flow's state, changed
 * within its rounding so that no constraint is broken by its own moduli either. */
lcs_status lcs_taylor_finish(lcs_taylor *flow, double *x);

#endif
