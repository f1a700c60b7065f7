/* The impact law of Newton and Moreau, on all closed contacts at once:
 *
 *     0 <= y'(after) + e y'(before),  complementary to the impulse >= 0,
 *
 * where the impulses change the speeds y' through the Delassus matrix W. That is positive
 * semidefinite, and singular where the contacts are dependent, as the legs of a table are. The
 * speeds after the impact are unique even so, and the impulses are one way to share the load. */
#ifndef LCS_LCP_IMPACT_H
#define LCS_LCP_IMPACT_H

#include "lcp/sides.h"
#include "linalg/context.h"
#include "linalg/rows.h"

/* Rounding leaves each gap of a set of dependent contacts with its own error, so that some are ties
 * and others are not. Before an impact the state is therefore moved onto all closed contacts at
 * once, which can close further ones; this is repeated at most so often. */
enum { LCS_MOST_CLOSINGS = 4 };

/* Each array has an entry for each closed contact, in the order in which they were added. */
typedef struct {
    lcs_context *context;
    int count;
    int *contact;
    double *restitution;
    double *least;     /* speed after the impact: -e y'(before) */
    lcs_sized speed;   /* without the impulses; a caller that linearises may change it */
    lcs_rows delassus; /* the caller appends the rows of W */
    bool approaches;   /* whether some contact does, by more than a tie */
    bool elastic;      /* whether restitution plays a part: some contact that moves has it */

    double *impulse; /* the outcome */
} lcs_impact;

/* For up to `most` closed contacts. The caller checks the arena, and frees it. */
lcs_impact lcs_impact_take(lcs_context *context, lcs_arena *arena, int most);
void lcs_impact_free(lcs_impact *impact);

/* Begin a new impact, and add its closed contacts. */
void lcs_impact_clear(lcs_impact *impact);
void lcs_impact_add(lcs_impact *impact, int contact, lcs_total speed, double restitution);

/* Find the impulses. Returns LCS_NOT_FOUND only if the law has no solution, which Lemke's method
 * shows by ending on a ray: so it is between opposite stops with unequal coefficients. Returns
 * LCS_UNSOLVED_IMPACT where there is neither a solution nor such a proof. */
lcs_status lcs_impact_solve(lcs_impact *impact);

/* Whether the end of a chatter needs the test below to stop a contact. It does not if the speed is
 * within what the forces produce during the chatter, which must be the tie of its size; nor if the
 * run has shown the contact's impacts to be `endless`, and they lose energy. */
static inline bool lcs_impact_is_visible(lcs_total speed, bool endless, double restitution)
{ return !(endless && restitution < 1) && lcs_sign(speed.value, speed.size, LCS_TIE) != 0; }

/* Whether impacts on one contact at a time would stop those that are active in `sides`, and all
 * others that they reach, as in a narrow wedge or an inelastic collapse of a chain. Only then may
 * the end of a chatter take visible speeds. W must have been given; the speeds are used up. */
bool lcs_impact_collapses(lcs_impact *impact, const lcs_side *sides);

/* By how much the speed of closed contact c after the impact breaks the law, or 0 if that is within
 * `tolerance` of its size. */
double lcs_impact_error(const lcs_impact *impact, int c, lcs_total after, double tolerance);

#endif
