/* The inverse of a small dense matrix, for Newton's method, which corrects its errors. */
#ifndef LCS_LINALG_INVERSE_H
#define LCS_LINALG_INVERSE_H

#include "linalg/context.h"
#include "linalg/matrix.h"

/* Invert `a` in place by Gauss-Jordan elimination. Returns LCS_SINGULAR, with `a` spoilt, if a
 * pivot cancels to rounding or is not finite. `work` has two columns, and `order` an entry for each
 * row. */
lcs_status lcs_mat_invert(lcs_context *context, lcs_mat a, lcs_mat work, int *order);

#endif
