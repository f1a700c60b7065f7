/* The linear complementarity problem over the reals: y = q + M u under the law of sides.h, by
 * principal pivoting with sparse elimination. It ends with a solution, if there is one, where M is
 * a P-matrix or positive semidefinite. */
#ifndef LCS_LCP_REAL_H
#define LCS_LCP_REAL_H

#include "geometry/structure.h"
#include "lcp/pivot.h"

enum { LCS_LCP_CONSTANT = 0, LCS_LCP_FIRST_INPUT = 1 }; /* columns */

/* It must not be moved once it is open. */
typedef struct {
    lcs_context *context;
    lcs_plant plant; /* without dynamics: its one state is the constant 1 */
    lcs_structure structure;
    lcs_pivot_work work;
    lcs_bounds bounds;
    lcs_rows unknown;
    double *held;

    lcs_side *sides; /* where to start, and then the solution's */
    double *u;
    double *q_size; /* set by the caller: the size of the terms that each q came from */
} lcs_lcp;

/* For problems of up to `most` pairs. The caller checks the arena, and closes the problem. */
void lcs_lcp_open(lcs_context *context, lcs_arena *arena, int most, lcs_lcp *lcp);
void lcs_lcp_close(lcs_lcp *lcp);

/* Begin a new problem, and return the rows to which the caller appends [q M]. */
lcs_rows *lcs_lcp_begin(lcs_lcp *lcp);

/* Returns LCS_NOT_FOUND if pivoting finds no solution, even within the rounding of q. */
lcs_status lcs_lcp_solve(lcs_lcp *lcp, lcs_bounds bounds);

#endif
