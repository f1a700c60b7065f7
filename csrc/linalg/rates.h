/* How fast the powers of an operator grow. */
#ifndef LCS_LINALG_RATES_H
#define LCS_LINALG_RATES_H

#include "linalg/operator.h"

/* Estimate the spectral radii of a square A and of |A| by a few steps of the power method. Both are
 * 0 if A is nilpotent by its pattern, in up to 64 steps. `work` has two columns. */
void lcs_operator_rates(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                        double *rate, double *abs_rate);

#endif
