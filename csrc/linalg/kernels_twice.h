/* Kernels: sums in twice the precision. Each starts from an offset that outweighs all its terms, so
 * that a term's part in it is an exact difference, and the rest takes one fused operation. The idea
 * is that of Rump, "Ultimately fast accurate summation". */
#ifndef LCS_LINALG_KERNELS_TWICE_H
#define LCS_LINALG_KERNELS_TWICE_H

#include "linalg/lanes.h"

/* Set `offset` to four times a bound on all partial sums, and the sizes to the largest terms. */
INLINE void find_offsets(lcs_row row, const lcs_columns *x, int top, int width, int target,
                         lanes *offset)
{
    const double *bound = (x->size ? x->size : x->high.data) + top;
    UNROLLED
    for (int v = 0; v < width; v++) { offset[v] = ABS(AT(bound + LCS_LANES * v)); }
    for (int e = 0; e < row.count; e++) {
        const long at = (long)x->column_of[row.entry[e].col] * x->high.ld;
        if (at == 0) { continue; }
        const double factor = row.entry[e].value;
        UNROLLED
        for (int v = 0; v < width; v++) {
            offset[v] = MAX(ABS(AT(bound + at + LCS_LANES * v) * factor), offset[v]);
        }
    }
    UNROLLED
    for (int v = 0; v < width; v++) {
        if (x->size) { AT(x->size + (long)target * x->high.ld + top + LCS_LANES * v) = offset[v]; }
        offset[v] *= 4.0 * (row.count + 1);
    }
}

INLINE void combine_strip(lcs_row row, const lcs_columns *x, int top, int width, int target)
{
    const double *high = x->high.data + top, *low = x->low + top;
    lanes offset[WIDEST_STRIP], sum[WIDEST_STRIP], error[WIDEST_STRIP];
    find_offsets(row, x, top, width, target, offset);
    UNROLLED
    for (int v = 0; v < width; v++) {
        sum[v] = offset[v] + AT(high + LCS_LANES * v);
        error[v] = AT(high + LCS_LANES * v) - (sum[v] - offset[v]);
    }
    for (int e = 0; e < row.count; e++) {
        const long at = (long)x->column_of[row.entry[e].col] * x->high.ld;
        if (at == 0) { continue; }
        const lanes a = SPLAT(row.entry[e].value), a_low = SPLAT(row.entry[e].low);
        UNROLLED
        for (int v = 0; v < width; v++) {
            const lanes factor = AT(high + at + LCS_LANES * v), total = FMA(a, factor, sum[v]);
            const lanes rest = PRODUCT_ERROR(a, factor, total - sum[v]);
            error[v] += FMA(AT(low + at + LCS_LANES * v), a, FMA(factor, a_low, rest));
            sum[v] = total;
        }
    }
    UNROLLED
    for (int v = 0; v < width; v++) { /* after a cancellation the error can be the larger part */
        const lanes rough = sum[v] - offset[v], total = rough + error[v], taken = total - rough;
        const long at = (long)target * x->high.ld + LCS_LANES * v;
        AT(high + at) = total;
        AT(low + at) = (rough - (total - taken)) + (error[v] - taken);
        if (x->size) { AT(x->size + top + at) = MAX(ABS(total), AT(x->size + top + at)); }
    }
}

static TARGET void combine(lcs_row row, const lcs_columns *x, int target)
{
    const lcs_columns from = *x;
    FOR_STRIPS(from.high.rows, combine_strip(row, &from, top, width, target))
}

#endif
