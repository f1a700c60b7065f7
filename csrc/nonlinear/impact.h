/* The jumps of a nonlinear system. A mechanical one has the law of Newton and Moreau, as in
 * lcp/impact.h; with no restitution that is the projection of the momenta on the cone of
 * feasible velocities. For any other system no rule is known. */
#ifndef LCS_NONLINEAR_IMPACT_H
#define LCS_NONLINEAR_IMPACT_H

#include "hybrid/plugin.h"
#include "lcp/impact.h"
#include "nonlinear/flow.h"

typedef struct {
    lcs_taylor *flow;
    lcs_impact law;
    lcs_side *resting; /* no pair active */
    lcs_mat coupling;

    double *impulse; /* the outcome, for each pair; the jet holds x after it */
} lcs_collision;

/* The caller checks the arena, and frees the law. */
void lcs_collision_open(lcs_arena *arena, lcs_taylor *flow, lcs_collision *collision);

/* Solve the impact at the flow's point. Returns LCS_NOT_FOUND if there is none, and LCS_NEEDS_JUMP
 * for a jump without a rule. A constraint broken by no more than the flow's errors is mended. */
lcs_status lcs_collision_solve(lcs_collision *collision, bool with_restitution);

/* Whether a closed contact approaches at the jet's point, by more than a tie. */
bool lcs_collision_impends(lcs_collision *collision);

/* Returns LCS_NOT_FOUND unless the end of a chatter may stop the contacts that are active in
 * `sides`: either no speed is visible against the blurred sizes, which the jet must hold, or
 * impacts on the chatter's contacts collapse. See lcp/impact.h. */
lcs_status lcs_collision_may_collapse(lcs_collision *collision, const lcs_side *sides,
                                      lcs_chatter chatter);

#endif
