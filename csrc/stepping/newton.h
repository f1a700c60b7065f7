/* Newton's method for a sequence of mixed nonlinear complementarity problems: find z within its
 * bounds such that each pair (z, f(z)) obeys the law of lcp/sides.h.
 *
 * Each iteration solves an LCP. Its matrix, with the factors, is kept from one iteration and one
 * problem to the next while that costs less than a new one. An iteration is damped until the next
 * correction, with the same matrix, is shorter than its own; that test does not depend on how the
 * equations are scaled. */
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

    bool leapt; /* whether any solution so far was out of reach of continuation */

    lcs_sized f;
    double *start, *base, *full, *target, *doubt;
    /* An eased problem has f - allowance * excess; `reached` solves the last of them. */
    double allowance, *excess, *reached;
    double *peak;   /* the largest size of each row in any solution */
    double *outset; /* the same, or its size at the guess if that is larger */
    bool fresh;     /* whether the matrix belongs to the point from which the iteration set out */
    bool strained;  /* whether an iteration of this problem failed the test */
    bool blocked;   /* whether the last damping met the edge of the domain */
    int budget;     /* of evaluations */
    int usual;      /* the evaluations of the last problem that had a new matrix */
    int wasted;     /* and those beyond that number since */
} lcs_newton;

/* The caller checks the arena. */
void lcs_newton_open(lcs_context *context, lcs_arena *arena, lcs_equations equations,
                     lcs_newton_shape shape, lcs_newton *newton);

/* Whether the equations are finite at z. */
bool lcs_newton_evaluate(lcs_newton *newton);

/* Set z, and evaluate there. */
void lcs_newton_return_to(lcs_newton *newton, const double *point);

/* The worst violation of the law, as a share of its row's size or of `least` if that is larger. */
double lcs_newton_error(const lcs_newton *newton, const double *least);

/* The side of an unknown at a solution. A tie goes as in the last LCP. */
lcs_side lcs_newton_side(const lcs_newton *newton, int i);

/* Make the matrix that of z. */
lcs_status lcs_newton_linearize(lcs_newton *newton);

/* Iterate from z, which has been evaluated, until it solves the problem to rounding. Returns
 * LCS_NOT_FOUND if damping comes to a halt or the budget runs out. If `bold`, an iteration is
 * damped only to stay in the domain, and passes through folds. lcs_newton_solve is the whole
 * strategy. */
lcs_status lcs_newton_iterate(lcs_newton *newton, bool bold);

#endif
