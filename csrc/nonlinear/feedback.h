/* How fast the sizes of the states feed on themselves.
 *
 * A step adds to the size of each state a share of its rate's, which comes from those of the
 * states. Where a fast motion is at rest, or the terms of a rate cancel, steps are far longer than
 * the time scale of that loop. Unchecked, the sizes would then grow until everything is a tie. */
#ifndef LCS_NONLINEAR_FEEDBACK_H
#define LCS_NONLINEAR_FEEDBACK_H

#include "nonlinear/jet.h"

typedef struct {
    double *time;            /* for each state: the time scale of the loops that lead to it */
    double *size, *previous; /* of each node, and of each state */
} lcs_feedback;

/* The caller checks the arena. */
lcs_feedback lcs_feedback_take(lcs_arena *arena, const lcs_nonlinear_model *model);

/* Estimate the times at the point of a solved jet, by the power method on the moduli of the mode's
 * Jacobian. They are infinite where there is no loop. `step` only keeps the numbers in range. */
lcs_status lcs_feedback_measure(const lcs_feedback *feedback, const lcs_jet *jet, double step);

#endif
