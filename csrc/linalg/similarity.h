/* A diagonal similarity to go before a Schur form. Its errors are relative to the norm, so entries
 * far above the eigenvalues are scaled down first. One-way couplings, which the usual balancing
 * leaves alone, are the rule. */
#ifndef LCS_LINALG_SIMILARITY_H
#define LCS_LINALG_SIMILARITY_H

#include "linalg/matrix.h"

/* Multiply entry (i, j) by unit[j] / unit[i]. `scale` is about the spectral radius. Returns false,
 * without units, if there is nothing to do. */
bool lcs_similarity_balance(const lcs_kernels *kernels, lcs_mat a, double scale, double *unit);

#endif
