/* A matrix that is only multiplied by, stored dense or sparse, whichever is faster. */
#ifndef LCS_LINALG_OPERATOR_H
#define LCS_LINALG_OPERATOR_H

#include "linalg/rows.h"

typedef struct {
    lcs_mat dense; /* always has the shape; has no data if the matrix is sparse */
    struct lcs_triplet {
        double value;
        int row, col;
    } *entry;
    size_t entries;
} lcs_operator;

/* The memory that lcs_operator_take needs. */
size_t lcs_operator_bytes(const lcs_rows *rows, int cols);
/* Copy `rows`, of `cols` columns, into the arena, which the caller checks. */
lcs_operator lcs_operator_take(lcs_arena *arena, const lcs_rows *rows, int cols);
/* Write the matrix into a dense one of zeros. */
void lcs_operator_spread(const lcs_operator *a, lcs_mat to);
/* Write row i into a vector. */
void lcs_operator_row(const lcs_operator *a, int i, double *row);
/* The time of one product with a vector, in nanoseconds, roughly. */
double lcs_operator_work(const lcs_operator *a);

/* As the kernels of the same names. */
void lcs_operator_multiply(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x, lcs_mat y);
void lcs_operator_multiply_abs(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                               lcs_mat y);
void lcs_operator_series(const lcs_kernels *kernels, const lcs_operator *a, double h, int first,
                         lcs_mat z);

/* y = A x, with sizes. */
void lcs_operator_apply(const lcs_kernels *kernels, const lcs_operator *a, lcs_sized x,
                        lcs_sized y);

/* Estimate the spectral radii of a square A and of |A| by a few steps of the power method. Both are
 * 0 if A is nilpotent by its pattern, in up to 64 steps. `work` has two columns. */
void lcs_operator_rates(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                        double *rate, double *abs_rate);

#endif
