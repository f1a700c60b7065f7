/* The dynamic complementarity problem, for one mode at a time: Schumacher, "Complementarity systems
 * in optimization", section 4. A mode solves it if the Taylor coefficients of each pair's unknown
 * stay lexicographically within its interval. Pivoting on such sequences solves the paper's LCPs,
 * one for each order, all at once. */
#ifndef LCS_NONLINEAR_DCP_H
#define LCS_NONLINEAR_DCP_H

#include "nonlinear/flow.h"

typedef struct {
    lcs_taylor *flow;
    int depth;       /* the highest order that the last judgement needed */
    bool needs_jump; /* whether its mode is off an active constraint by more than drift */
    int lag;         /* the highest relative degree */
    int *leading; /* for each pair: the first sign in y, y', ... below its relative degree, or 0 */
    struct lcs_edge {
        int pair, direction; /* the end of its interval that the unknown is at: -1 or 1 */
    } *edge;
} lcs_dcp;

/* The caller checks the arena. */
lcs_dcp lcs_dcp_take(lcs_arena *arena, lcs_taylor *flow);

/* Judge a mode at the flow's point as lcs_oracle describes, with ties of the given width. If all is
 * as wanted, the jet is left solved on the mode's constraints. Jumps must have been dealt with
 * before, but ties wider than theirs can reveal another. */
lcs_status lcs_dcp_judge(lcs_dcp *dcp, const lcs_side *sides, double tolerance, lcs_side *wanted);

#endif
