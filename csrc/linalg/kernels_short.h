/* Products with a matrix of few rows and columns, which is kept in registers. Its sums are those of
 * `strip` in kernels_products.h, bit for bit. */
#ifndef LCS_LINALG_KERNELS_SHORT_H
#define LCS_LINALG_KERNELS_SHORT_H

#include "linalg/lanes.h"

enum { FEW_COLUMNS = 2 * LCS_LANES };

/* A x, for the n >= 2 columns of an A with one vector of rows. */
INLINE void short_product(const lanes *column, int n, const double *x, lanes *y)
{
    lanes even = column[0] * x[0], odd = column[1] * x[1];
    UNROLLED
    for (int j = 2; j < n; j++) {
        lanes *sum = j % 2 ? &odd : &even;
        *sum = FMA(column[j], SPLAT(x[j]), *sum);
    }
    *y = even + odd;
}

/* The same for an x that is in a register. */
INLINE void chain_product(const lanes *column, int n, const lanes *x, lanes *y)
{ short_product(column, n, (double[]){(*x)[0], (*x)[1], (*x)[2], (*x)[3]}, y); }

INLINE void load_columns(const lcs_mat *a, int n, lanes *column)
{
    UNROLLED
    for (int j = 0; j < n; j++) { column[j] = AT(a->data + LCS_LANES * j); }
}

#endif
