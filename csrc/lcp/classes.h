/* Tests for the classes of small dense matrices on which complementarity problems behave well. Each
 * says yes only where that holds beyond rounding, or exactly within it. */
#ifndef LCS_LCP_CLASSES_H
#define LCS_LCP_CLASSES_H

#include "linalg/matrix.h"

/* Whether all principal minors are positive, by the recursive test of Tsatsomeros and Li, "A
 * recursive test for P-matrices", in time 2^k. `work` has k * k columns of k rows. */
bool lcs_is_p_matrix(lcs_mat m, lcs_mat work);

/* Whether a symmetric matrix, whose entries have the sizes `size`, is positive semidefinite. Both
 * are overwritten. Sets `rank`, and the first k - rank columns of `kernel` to a basis of the
 * kernel.
 */
bool lcs_is_semidefinite(lcs_mat m, lcs_mat size, lcs_mat kernel, int *rank);

#endif
