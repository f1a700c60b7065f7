/* Find the guards that set the time of an event, and carry the tangents across it. */
#ifndef LCS_LINEAR_SALTATION_H
#define LCS_LINEAR_SALTATION_H

#include "linear/passage.h"

/* Cross the next event. Unless that is the start, the tangents must have been observed just before
 * it. They end up observed in its mode, at its recorded state. LCS_SINGULAR means that it has none.
 */
lcs_status lcs_saltation_cross(lcs_passage *s, long event);

#endif
