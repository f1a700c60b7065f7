/* Lemke's method, "Bimatrix equilibrium points and mathematical programming", with ties broken
 * lexicographically so that it cannot cycle. It solves a feasible problem whose matrix is positive
 * semidefinite or a P-matrix, and any problem in which all bounds are finite. Its tableau is dense,
 * with a second row for each equation and for each pair that has two bounds. */
#ifndef LCS_LCP_LEMKE_H
#define LCS_LCP_LEMKE_H

#include "lcp/box.h"

enum { LCS_LEMKE_MOST = 2000 }; /* pairs; a larger problem gets LCS_NOT_FOUND at once */

/* Follow one path on the problem that has been posed, and finish where it ends. `path` chooses the
 * covering vector: ones for 0, in proportion to |q| for 1, and otherwise scattered. Sets `ray` if
 * it ended on one, which for a semidefinite matrix means that there is no solution. */
lcs_status lcs_lemke_follow(lcs_box *box, int path, bool *ray);

/* Follow several paths, fewer as the problem grows, until one gives a solution. */
lcs_status lcs_lemke_solve(lcs_box *box);

#endif
