/* The check of an answer to an LCP, from the data and z alone. */
#ifndef LCS_LCP_RESIDUAL_H
#define LCS_LCP_RESIDUAL_H

#include "lcp/sides.h"
#include "linalg/square.h"

/* Set w = q + M z, and return the largest share of |q| + |M| |z| by which a row of w breaks the
 * law. That is the least relative change of the entries of M and q that makes z an exact solution,
 * as in Oettli and Prager, "Compatibility of approximate solution of linear equations with given
 * error bounds for coefficients and right-hand sides". It is infinite if z is outside its bounds.
 */
double lcs_lcp_residual(const lcs_kernels *kernels, const lcs_square *m, const double *q,
                        lcs_bounds bounds, const double *z, double *w);

#endif
