/* Powers of two for the rows and columns of a square matrix, whose row i goes with its column i. */
#ifndef LCS_LINALG_BALANCE_H
#define LCS_LINALG_BALANCE_H

#include "linalg/context.h"
#include "linalg/square.h"

/* The scaled matrix is diag(row) M diag(column). */
typedef struct {
    double *row, *column;
} lcs_scales;

/* Bring the diagonal near 1, and the largest other entries of row i and column i near each other,
 * as in Osborne, "On pre-conditioning of matrices". Where the diagonal is 0, bring both near 1, as
 * in Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices". `work` is
 * two more vectors. A matrix that is well scaled already is read once. */
lcs_status lcs_balance(lcs_context *context, const lcs_square *m, lcs_scales scales,
                       lcs_scales work);

/* Keep the units of the columns, and bring the largest entry of each row near 1. This suits a
 * matrix whose diagonal holds rounding errors in place of zeros. */
void lcs_balance_rows(const lcs_square *m, lcs_scales scales);

#endif
