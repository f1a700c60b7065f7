/* Sides for a tridiagonal matrix, by the projected elimination of Brennan and Schwartz, run from
 * both ends. For an M-matrix with bounds on one side they are exact if the pairs at a bound are
 * consecutive, however far the edge of that set has moved. Otherwise they are only a guess. */
#ifndef LCS_LCP_SWEEP_H
#define LCS_LCP_SWEEP_H

#include "lcp/box.h"

/* Set the sides of the problem that has been posed, and overwrite z. The sides stay as they are
 * unless the matrix is tridiagonal with positive pivots. O(k). */
void lcs_box_sweep(lcs_box *box);

#endif
