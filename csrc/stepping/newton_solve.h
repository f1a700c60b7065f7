/* One problem of a sequence, by the damped iteration of newton.h. Where that fails, continuation
 * leads from the guess to a solution, as it does for any strongly monotone problem. Where that ends
 * at a fold, full steps may find a solution beyond it. */
#ifndef LCS_STEPPING_NEWTON_SOLVE_H
#define LCS_STEPPING_NEWTON_SOLVE_H

#include "stepping/newton.h"

/* Solve to rounding. On LCS_OK, z is within its bounds and was the last point evaluated. Otherwise
 * z is the guess, and the status is LCS_UNDEFINED if the domain was in the way, LCS_DIVERGED if the
 * guess is near overflow, or LCS_NOT_FOUND. That is also the answer for a remote root at which the
 * states' block has lost its positive determinant, such as a step across a blow-up has. */
lcs_status lcs_newton_solve(lcs_newton *newton);

#endif
