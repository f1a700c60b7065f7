/* The switch rule (3.8) of van der Schaft and Schumacher, "The complementary-slackness class of
 * hybrid systems". It acts on points (x, u). Any mode that goes on smoothly from the point may do
 * so. Failing that, every pair that is about to break the law moves to its next side, the point is
 * projected on the mode that results, and the rule is applied again. */
#ifndef LCS_HYBRID_SWITCHING_H
#define LCS_HYBRID_SWITCHING_H

#include "hybrid/select.h"

typedef struct {
    lcs_selector *selector; /* holds the mode that the point is in */
    lcs_sized u, other_u;   /* of the point, and of a mode that is compared with it */
    lcs_side *mode, *target, *candidate, *verdict;
} lcs_switcher;

/* The caller checks the arena. */
lcs_switcher lcs_switcher_take(lcs_arena *arena, lcs_selector *selector);

/* Put the selector in a mode that contains the point (x, u0). Returns LCS_BAD_START if none does.
 */
lcs_status lcs_switcher_start(lcs_switcher *switcher, const double *u0);

/* Apply the rule and record each projection, until a mode goes on smoothly; that is then the last
 * one judged. `move` is the crossing that ended the flow, if any. Returns LCS_JUMP_CYCLE if the
 * projections do not end, and LCS_SINGULAR if one is due on a mode that is not autonomous. */
lcs_status lcs_switcher_apply(lcs_switcher *switcher, lcs_move move, lcs_record *record);

#endif
