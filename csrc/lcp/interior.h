/* The predictor-corrector method of Mehrotra, "On the implementation of a primal-dual interior
 * point method", as a way to find the sides. It takes a few dozen factorisations at any size, where
 * pivoting moves the edge of an obstacle's contact by one node at a time. It is meant for positive
 * semidefinite matrices and M-matrices, and keeps them as sparse as they are. */
#ifndef LCS_LCP_INTERIOR_H
#define LCS_LCP_INTERIOR_H

#include "lcp/box.h"

/* Approach a solution of the problem that has been posed, and finish by pivoting. */
lcs_status lcs_interior_solve(lcs_box *box);

#endif
