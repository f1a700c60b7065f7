/* Whether a state from which no regular mode goes on has no solution in a singular mode either. */
#ifndef LCS_LINEAR_DEADLOCK_H
#define LCS_LINEAR_DEADLOCK_H

#include "linear/model.h"

/* The RCP from z has a solution exactly if LCP(q(s), G(s)) has one for all large s: Theorem 5 of
 * Schumacher, "Complementarity systems in optimization". This poses that LCP far above the plant's
 * rates, and sets `unsolvable` if a complete enumeration, in which a linear program decides each
 * singular choice of sides, finds no solution. */
lcs_status lcs_deadlock_confirm(lcs_context *context, const lcs_system *system, lcs_sized z,
                                bool *unsolvable);

#endif
