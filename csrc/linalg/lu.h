/* LU factors, with partial pivoting, of principal submatrices of a dense or banded matrix. Small
 * ones and narrow bands are eliminated here, and the others by LAPACK. */
#ifndef LCS_LINALG_LU_H
#define LCS_LINALG_LU_H

#include "linalg/balance.h"
#include "linalg/memory.h"

/* Of the scaled matrix plus diag(shift), the rows and columns in the ascending list `chosen`. */
typedef struct {
    const lcs_square *m;
    lcs_scales scales;
    const int *chosen;
    int count;
    const double *shift; /* one for each that is chosen, or NULL */
} lcs_submatrix;

typedef struct {
    double *room;
    double *data; /* entry (i, j) of the factors is data[i + j * stride] */
    long stride;
    int n, below, above;
    int *swap;
    int *top;        /* the first row of each column of U that may hold an entry */
    double *inverse; /* of the pivots */
    bool whole_rows; /* whether the exchanges were applied to L too */
} lcs_lu;

/* Room for any submatrix of a matrix with the shape of `m`, which is not compressed. */
lcs_lu lcs_lu_take(lcs_arena *arena, const lcs_square *m);

/* Returns LCS_SINGULAR if a pivot is within LCS_ENTRY_NOISE of the largest entry of its column. */
lcs_status lcs_lu_factor(lcs_context *context, lcs_lu *lu, const lcs_submatrix *part);

/* Overwrite x with the solution. */
void lcs_lu_solve(const lcs_kernels *kernels, const lcs_lu *lu, double *x);

#endif
