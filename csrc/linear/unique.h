/* Cheap sufficient conditions for every selection to have at most one outcome in x. */
#ifndef LCS_LINEAR_UNIQUE_H
#define LCS_LINEAR_UNIQUE_H

#include "linear/model.h"

/* True if the leading row coefficient matrix is a P-matrix, so that the transfer matrix is one for
 * large s; or if the system is passive at high frequencies. False proves nothing. It is always
 * false for more than a dozen pairs, where the test would cost more than it saves. */
bool lcs_system_is_unique(const lcs_system *system);

/* The first of those tests alone, which also proves that the RCP has a solution from every state.
 */
bool lcs_system_is_solvable(const lcs_system *system);

/* Whether every change of the active pairs' u that keeps their y at zero also moves x. */
lcs_status lcs_system_inputs_move(const lcs_system *system, const lcs_side *sides, bool *move);

#endif
