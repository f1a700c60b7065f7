/* How a linear run enters a mode, with or without a jump. These are functions of hybrid/plugin.h,
 * on an lcs_linear_run. */
#ifndef LCS_LINEAR_JUMPS_H
#define LCS_LINEAR_JUMPS_H

#include "linear/simulation.h"

lcs_status lcs_jumps_adopt(void *self, const lcs_side *sides, lcs_record *record);
lcs_status lcs_jumps_rebound(void *self, const lcs_side *sides, lcs_record *record);
lcs_status lcs_jumps_locate(void *self, const lcs_side *sides, lcs_sized u);
lcs_status lcs_jumps_project(void *self, const lcs_side *sides, lcs_record *record);
lcs_status lcs_jumps_collapse(void *self, const lcs_side *sides, lcs_chatter chatter,
                              lcs_record *record);

#endif
