/* Guards that cross together, but with different delays, are taken one after the other in two
 * opposite orders. These must agree with each other and with the recorded state. */
#ifndef LCS_LINEAR_ORDER_H
#define LCS_LINEAR_ORDER_H

#include "linear/passage.h"

/* Cross an event whose guards `s->group` sorts into so many groups. Where the order matters, it
 * sets the doubt and gives what lcs_passage_cross does. */
lcs_status lcs_order_cross(lcs_passage *s, int groups);

#endif
