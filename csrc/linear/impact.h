/* Impacts with restitution in a linear mechanical system, by the law of lcp/impact.h. Without
 * restitution that is the jump which the RCP gives. */
#ifndef LCS_LINEAR_IMPACT_H
#define LCS_LINEAR_IMPACT_H

#include "hybrid/plugin.h"
#include "lcp/impact.h"
#include "linear/model.h"

typedef struct {
    const lcs_system *system;
    lcs_rows speed;    /* y' of each contact, from z */
    lcs_rows delassus; /* how it changes with the impulses, which are in the columns of u */
    lcs_impact law;
    int *position;   /* of each contact among the closed ones, or -1 */
    bool penetrated; /* whether the last solve found a gap below zero */

    lcs_sized burst; /* the outcome: the change of z, then the impulses */
} lcs_impacts;

/* Whether some contact has restitution, without which there is no need to open it. */
static inline bool lcs_impacts_are_elastic(const lcs_linear_model *model)
{ return model->restitution && lcs_largest(model->restitution, model->contacts) > 0; }

/* Whatever the status, the caller closes it. */
lcs_status lcs_impacts_open(lcs_context *context, lcs_arena *arena, const lcs_system *system,
                            lcs_impacts *impacts);
void lcs_impacts_close(lcs_impacts *impacts);

/* Solve the impact at z, whose closed gaps it makes zero. Returns LCS_NOT_FOUND, and leaves the
 * jump to the RCP, if there is none in which restitution plays a part or if a stop is penetrated
 * where it `may_penetrate`, as at the start; and LCS_SINGULAR if the law has no solution. Elsewhere
 * a gap below zero is drift, and its contact is closed. */
lcs_status lcs_impacts_solve(lcs_impacts *impacts, lcs_sized z, bool may_penetrate);

/* The speed y' of a contact at z. */
static inline lcs_total lcs_impacts_speed(const lcs_impacts *impacts, int contact, lcs_sized z)
{
    lcs_total speed;
    speed.value = lcs_row_dot(lcs_rows_get(&impacts->speed, contact), z, &speed.size);
    return speed;
}

/* Whether the end of a chatter may stop the contacts that are active in `sides`: either no speed is
 * visible against the blurred sizes of z, or impacts on the chatter's contacts collapse. See
 * lcp/impact.h. */
bool lcs_impacts_may_collapse(lcs_impacts *impacts, const lcs_side *sides, lcs_chatter chatter,
                              lcs_sized z, double *blurred_size);

#endif
