/* Kernels: sums in twice the precision, as in Ogita, Rump and Oishi, "Accurate sum and dot
 * product". */
#ifndef LCS_LINALG_KERNELS_TWICE_H
#define LCS_LINALG_KERNELS_TWICE_H

#include "linalg/lanes.h"

INLINE void combine_strip(lcs_row row, const lcs_columns *x, int top, int width, double *high,
                          double *low)
{
    lanes sum[WIDEST_STRIP], error[WIDEST_STRIP];
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) {
        sum[v] = AT(high + top + LCS_LANES * v);
        error[v] = SPLAT(0);
    }
    for (int e = 0; e < row.count; e++) {
        const long at = (long)x->column_of[row.entry[e].col] * x->high.ld + top;
        if (at == top) { continue; }
        const lanes a = SPLAT(row.entry[e].value), a_low = SPLAT(row.entry[e].low);
#pragma GCC unroll 5
        for (int v = 0; v < width; v++) {
            const lanes factor = AT(x->high.data + at + LCS_LANES * v), term = factor * a;
            const lanes total = sum[v] + term, taken = total - sum[v];
            const lanes rest = FMA(factor, a_low, PRODUCT_ERROR(a, factor, term));
            error[v] += ((sum[v] - (total - taken)) + (term - taken)) +
                        FMA(AT(x->low + at + LCS_LANES * v), a, rest);
            sum[v] = total;
        }
    }
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { /* after a cancellation the error can be the larger part */
        const lanes total = sum[v] + error[v], taken = total - sum[v];
        AT(high + top + LCS_LANES * v) = total;
        AT(low + top + LCS_LANES * v) = (sum[v] - (total - taken)) + (error[v] - taken);
    }
}

static TARGET void combine(lcs_row row, const lcs_columns *x, double *high, double *low)
{
    const lcs_columns from = *x;
    FOR_STRIPS(from.high.rows, combine_strip(row, &from, top, width, high, low))
}

INLINE void size_strip(lcs_row row, const lcs_columns *x, int top, int width, double *size)
{
    lanes largest[WIDEST_STRIP];
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { largest[v] = AT(size + top + LCS_LANES * v); }
    for (int e = 0; e < row.count; e++) {
        const long at = (long)x->column_of[row.entry[e].col] * x->high.ld + top;
        if (at == top) { continue; }
#pragma GCC unroll 5
        for (int v = 0; v < width; v++) {
            largest[v] = MAX(AT(x->size + at + LCS_LANES * v) * row.entry[e].size, largest[v]);
        }
    }
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { AT(size + top + LCS_LANES * v) = largest[v]; }
}

static TARGET void combine_sizes(lcs_row row, const lcs_columns *x, double *size)
{
    const lcs_columns from = *x;
    FOR_STRIPS(from.high.rows, size_strip(row, &from, top, width, size))
}

#endif
