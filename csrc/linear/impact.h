/* Impacts with restitution in a linear mechanical system, by the law of Newton and Moreau: on all
 * closed contacts at once, 0 <= y'(after) + e y'(before), complementary to the impulse. With e = 0
 * this is the jump that the RCP gives. */
#ifndef LCS_LINEAR_IMPACT_H
#define LCS_LINEAR_IMPACT_H

#include "lcp/real.h"
#include "linear/model.h"

/* It must not be moved once it is open. */
typedef struct {
    const lcs_system *system;
    lcs_rows speed;    /* y' of each contact, from z */
    lcs_rows delassus; /* how it changes with the impulses, which are in the columns of u */
    lcs_lcp lcp;
    int *closed, *position; /* the closed contacts, and each contact's place among them or -1 */
    double *lower, *upper;  /* of the impulses */
    double *speeds;

    lcs_sized burst; /* the outcome: the change of z, then the impulses */
} lcs_impacts;

/* Whether some contact has restitution, without which there is no need to open it. */
static inline bool lcs_impacts_are_elastic(const lcs_linear_model *model)
{ return model->restitution && lcs_largest(model->restitution, model->contacts) > 0; }

/* Whatever the status, the caller closes it. */
lcs_status lcs_impacts_open(lcs_context *context, lcs_arena *arena, const lcs_system *system,
                            lcs_impacts *impacts);
void lcs_impacts_close(lcs_impacts *impacts);

/* Solve the impact at z. Returns LCS_NOT_FOUND if there is none in which restitution plays a part,
 * if a stop is penetrated, or if the law has no solution, as between two opposite stops with
 * different coefficients. The RCP decides those. Where every coefficient is 1, an inelastic jump is
 * no limit of lawful ones, so the lack of a solution is LCS_STALLED. */
lcs_status lcs_impacts_solve(lcs_impacts *impacts, lcs_sized z);

/* After a solve, make the gaps of the closed contacts as near to zero as they can be. */
void lcs_impacts_settle(const lcs_impacts *impacts, lcs_sized z);

#endif
