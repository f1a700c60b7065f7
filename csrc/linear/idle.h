/* A jump at a fixed time may end with a pair at y = 0 that had no impulse. From nearby states that
 * pair has one on one side and none on the other, and the derivative exists only if both agree. */
#ifndef LCS_LINEAR_IDLE_H
#define LCS_LINEAR_IDLE_H

#include "linear/passage.h"

/* As lcs_passage_cross, and set the doubt if the two sides differ. */
lcs_status lcs_idle_cross(lcs_passage *s);

#endif
