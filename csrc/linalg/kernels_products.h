/* Kernels: products of dense matrices. */
#ifndef LCS_LINALG_KERNELS_PRODUCTS_H
#define LCS_LINALG_KERNELS_PRODUCTS_H

#include "linalg/lanes.h"

/* y = scale * A x on a strip of `width` vectors of rows. Even and odd columns have their own sums,
 * which halves the chain of dependent additions. */
INLINE void strip(const double *a, long ld, int cols, const double *x, double scale, double *y,
                  int width, bool absolute)
{
    lanes even[WIDEST_STRIP], odd[WIDEST_STRIP];
    UNROLLED
    for (int v = 0; v < width; v++) { even[v] = odd[v] = SPLAT(0); }
    int j = 0;
    for (; j + 1 < cols; j += 2, a += 2 * ld) {
        const lanes first = SPLAT(x[j]), second = SPLAT(x[j + 1]);
        UNROLLED
        for (int v = 0; v < width; v++) {
            const lanes left = AT(a + LCS_LANES * v), right = AT(a + ld + LCS_LANES * v);
            even[v] = FMA(absolute ? ABS(left) : left, first, even[v]);
            odd[v] = FMA(absolute ? ABS(right) : right, second, odd[v]);
        }
    }
    UNROLLED
    for (int v = 0; v < width; v++) {
        if (j < cols) {
            const lanes last = AT(a + LCS_LANES * v);
            even[v] = FMA(absolute ? ABS(last) : last, SPLAT(x[j]), even[v]);
        }
        AT(y + LCS_LANES * v) = (even[v] + odd[v]) * scale;
    }
}

INLINE void product(const lcs_mat *a, const double *x, double scale, double *y, bool absolute)
{ FOR_STRIPS(a->rows, strip(a->data + top, a->ld, a->cols, x, scale, y + top, width, absolute)); }

/* One strip of rows of Y = A X, where A has `cols` columns. */
INLINE void strips(lcs_mat a, int cols, lcs_mat x, lcs_mat y, int top, int width, bool absolute)
{
    for (int j = 0; j < x.cols; j++, x.data += x.ld, y.data += y.ld) {
        strip(a.data + top, a.ld, cols, x.data, 1, y.data + top, width, absolute);
    }
}

INLINE void products(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y, bool absolute)
{
    const lcs_mat left = *a, right = *x, result = *y; /* copies, which no store can alias */
    if (left.rows > LCS_LANES) {
        FOR_STRIPS(left.rows, strips(left, left.cols, right, result, top, width, absolute));
    } else if (left.rows > 0 && left.cols == LCS_LANES) { /* unrolled */
        strips(left, LCS_LANES, right, result, 0, 1, absolute);
    } else if (left.rows > 0) { /* choosing a strip would be half the work */
        strips(left, left.cols, right, result, 0, 1, absolute);
    }
}

static TARGET void multiply(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y)
{ products(a, x, y, false); }

static TARGET void multiply_abs(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y)
{ products(a, x, y, true); }

static TARGET void apply(const lcs_mat *a, const double *x, const double *x_size, double *y,
                         double *y_size)
{
    const lcs_mat left = *a;
    if (left.ld == LCS_LANES && left.cols == LCS_LANES) {
        strip(left.data, LCS_LANES, LCS_LANES, x, 1, y, 1, false);
        strip(left.data, LCS_LANES, LCS_LANES, x_size, 1, y_size, 1, true);
    } else if (left.ld == LCS_LANES) {
        strip(left.data, LCS_LANES, left.cols, x, 1, y, 1, false);
        strip(left.data, LCS_LANES, left.cols, x_size, 1, y_size, 1, true);
    } else {
        multiply(a, &(lcs_mat){(double *)x, a->cols, 1, 0}, &(lcs_mat){y, a->rows, 1, 0});
        multiply_abs(a, &(lcs_mat){(double *)x_size, a->cols, 1, 0},
                     &(lcs_mat){y_size, a->rows, 1, 0});
    }
}

#endif
