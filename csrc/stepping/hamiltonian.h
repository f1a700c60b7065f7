/* The scheme of Moreau and Jean for a Hamiltonian model.
 *
 * A contact is closed for a step if its gap, forecast half a step ahead, is not positive, or if it
 * pushed in the last. The theta method then carries the state, with a mean force u that is
 * complementary to y'+ + e y' at the closed contacts. That law is on velocities, and would let the
 * gap of a curved constraint drift. So where it would, q+ gets the further term (d2H/dp2) (dC/dq)'
 * mu, with the matrices of the old state. The multipliers mu give each contact that pushes the gap
 * that it would have if it were flat, y + dt (1 - theta - theta e) y', and keep the other closed
 * ones at or above that. */
#ifndef LCS_STEPPING_HAMILTONIAN_H
#define LCS_STEPPING_HAMILTONIAN_H

#include "stepping/nonlinear_theta.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_traced_step *traced;
    /* Of each contact, in the direction of the run. Where it pushes they are what the law says, so
     * that no rounding can open it. */
    lcs_sized gap, speed;
    lcs_sized goal; /* for the new gap */

    lcs_newton newton;  /* for (x+, u+, mu) */
    lcs_jacobian frame; /* of f at the old state, which has both matrices as blocks */
    double *impulse;    /* (dC/dq)' mu */
    bool curved;        /* whether the last step needed mu */
} lcs_contacts;

/* `traced->now` is evaluated at the start. The caller checks the arena. */
void lcs_contacts_open(lcs_arena *arena, lcs_traced_step *traced, lcs_contacts *contacts);

/* Take a step, as lcs_scheme describes. */
lcs_status lcs_contacts_step(lcs_contacts *contacts, const lcs_time_step *step);

#endif
