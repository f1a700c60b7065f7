/* The self-check of a linear run's jumps. Like check.h, it measures against the run's peak. */
#ifndef LCS_LINEAR_JUMP_CHECK_H
#define LCS_LINEAR_JUMP_CHECK_H

#include "linear/simulation.h"

/* Whether the last judgement moves the state by more than its lawful impulses and rounding explain.
 * A tie then hides a jump, so the sizes behind it are wrong. */
bool lcs_jump_is_hidden(lcs_linear_run *s, bool has_impulses);

/* The speed of a contact at z, with the size that the self-check gives it. */
lcs_total lcs_jump_checked_speed(lcs_linear_run *s, int contact, lcs_sized z);

/* A contact with restitution that the last judgement's jump, which is inelastic, stops although it
 * approaches; or -1. */
int lcs_jump_find_lost_rebound(lcs_linear_run *s);

/* A contact that pulls in the last judgement's jump, or -1. Only a start inside a stop allows it.
 */
int lcs_jump_find_pull(const lcs_linear_run *s);

#endif
