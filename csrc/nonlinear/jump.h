/* The jumps of a run: impacts, the projections of the switch rule, and the ends of chatters. */
#ifndef LCS_NONLINEAR_JUMP_H
#define LCS_NONLINEAR_JUMP_H

#include "nonlinear/simulation.h"

/* The functions of these names in lcs_plugin. */
lcs_status lcs_simulation_rebound(void *self, const lcs_side *sides, lcs_record *record);
lcs_status lcs_simulation_locate(void *self, const lcs_side *sides, lcs_sized u);
lcs_status lcs_simulation_project(void *self, const lcs_side *sides, lcs_record *record);
double lcs_simulation_distance(void *self, int pair);
double lcs_simulation_excursion(void *self, int pair, double time);
lcs_status lcs_simulation_collapse(void *self, const lcs_side *sides, lcs_chatter chatter,
                                   lcs_record *record);

#endif
