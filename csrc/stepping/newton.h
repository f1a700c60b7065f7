/* Newton's method for a sequence of mixed nonlinear complementarity problems: find z within its
 * bounds such that each pair (z, f(z)) obeys the law of lcp/sides.h.
 *
 * Each iteration solves an LCP. Its matrix, with the factors, is kept from one iteration and one
 * problem to the next while that costs less than a new one. An iteration is damped until the next
 * correction, with the same matrix, is shorter than its own; that test does not depend on how the
 * equations are scaled. Where damping comes to a halt, as at a fold, full steps are tried. */
#ifndef LCS_STEPPING_NEWTON_H
#define LCS_STEPPING_NEWTON_H

#include "stepping/newton_model.h"

typedef struct {
    void *self;
    /* Set f and its sizes at z. They need not be finite. */
    void (*evaluate)(void *self, const double *z, lcs_sized f);
    /* Add the Jacobian, at the point that was evaluated last, to a matrix of zeros. */
    lcs_status (*linearize)(void *self, const lcs_newton_model *model);
    double work; /* of one evaluation; see lcs_context_charge */
} lcs_equations;

/* It must not be moved once it is open. */
typedef struct {
    lcs_equations equations;
    lcs_newton_model model; /* which has the bounds */
    double *z;              /* the caller's guess, and then the solution */
    bool outdated;          /* set it to have the next problem begin with a new matrix */

    lcs_sized f;
    double *start, *base, *full, *target, *doubt;
    double *peak;  /* the largest size of each row in any solution */
    bool fresh;    /* whether the matrix belongs to the point from which the iteration set out */
    bool strained; /* whether an iteration of this problem failed the test */
    bool blocked;  /* whether the last damping met the edge of the domain */
    int budget;    /* of evaluations */
    int usual;     /* the evaluations of the last problem that had a new matrix */
    int wasted;    /* and those beyond that number since */
} lcs_newton;

/* The caller checks the arena. */
void lcs_newton_open(lcs_context *context, lcs_arena *arena, lcs_equations equations,
                     lcs_newton_shape shape, lcs_newton *newton);

/* Whether the equations are finite at z. */
bool lcs_newton_evaluate(lcs_newton *newton);

/* Solve to rounding. On LCS_OK, z is within its bounds and was the last point evaluated. Otherwise
 * z is the guess, and the status is LCS_UNDEFINED if the domain was in the way, LCS_DIVERGED if the
 * guess is near overflow, or LCS_NOT_FOUND. That is also the answer for a remote root at which the
 * states' block has lost its positive determinant, such as a step across a blow-up has. */
lcs_status lcs_newton_solve(lcs_newton *newton);

#endif
