/* How the motion of a linear flow compares with its rounding; plugin.h has the meanings. Whatever
 * takes the flow uses its series as scratch, so it must come between steps. */
#ifndef LCS_LINEAR_RESOLUTION_H
#define LCS_LINEAR_RESOLUTION_H

#include "linear/flow.h"

double lcs_flow_distance(lcs_flow *flow, int pair);
double lcs_flow_excursion(lcs_flow *flow, int pair, double time);

/* Set `size` to the blurred sizes of z, or return false if the time is not short. */
bool lcs_flow_blur(lcs_flow *flow, double time, double *size);

/* Set `size`, which may be that of z, to the sizes of z, each raised to a small share of the
 * largest state that the plant links it to. Parts without a link have unrelated units, and do not
 * affect each other. */
lcs_status lcs_flow_coarsen(const lcs_flow *flow, double *size);

/* Whether two states differ, in their first n components, by far more than rounding. */
bool lcs_states_differ(lcs_sized a, lcs_sized b, int n);

#endif
