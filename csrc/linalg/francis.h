/* The real Schur form of a small matrix, on which LAPACK spends most of its time in calls. The
 * method is the same: Francis, "The QR transformation", with double shifts. */
#ifndef LCS_LINALG_FRANCIS_H
#define LCS_LINALG_FRANCIS_H

#include "linalg/matrix.h"

enum { LCS_FRANCIS_LARGEST = 64 };

/* `stack` has n <= LCS_FRANCIS_LARGEST columns and 2 lcs_padded(n) rows: zeros above A.
 * Replace them by Q and T, as dgees would give them, accurate in norm. Returns false, with both
 * spoilt, if A is not finite or the iteration stagnates. */
bool lcs_francis_reduce(const lcs_kernels *kernels, lcs_mat stack);

#endif
