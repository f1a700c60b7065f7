/* The states of the inputs that are only derivatives of others: the links of a chain of integrators
 * after its first. They follow the length of the current piece and not the system's unit of time,
 * so in the solver's units they can be any number of orders from the states that they drive. No
 * rule that compares one state with another may count them. */
#ifndef LCS_LINEAR_DERIVATIVES_H
#define LCS_LINEAR_DERIVATIVES_H

#include "linear/model.h"

/* For each component of z, whether it is such a state. The caller checks the arena. */
bool *lcs_derivatives_find(lcs_arena *arena, const lcs_system *system);

/* Before a piece is loaded, limit their sizes to what the piece before it began with. An older size
 * stems from a shorter piece, and would swamp all that it reaches over a longer one. */
void lcs_derivatives_forget(const lcs_system *system, const bool *derivative, int piece,
                            double *size);

#endif
