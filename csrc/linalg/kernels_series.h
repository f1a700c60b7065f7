/* Kernels: the terms of a Taylor step. */
#ifndef LCS_LINALG_KERNELS_SERIES_H
#define LCS_LINALG_KERNELS_SERIES_H

#include "linalg/kernels_products.h"
#include "linalg/kernels_short.h"
#include "linalg/kernels_sums.h"

static TARGET void series(const lcs_mat *a, double h, int first, const lcs_mat *z)
{
    const lcs_mat field = *a, terms = *z;
    for (int p = first; p < terms.cols; p++) {
        product(&field, lcs_mat_column(terms, p - 1), h / p, lcs_mat_column(terms, p), false);
    }
}

/* (h A)^4. It is formed from h A, so that its rounding errors change with the step and do not add
 * up over a run. */
INLINE void fourth_power(const lanes *column, int n, double h, lanes *power)
{
    lanes scaled[LCS_LANES], square[LCS_LANES];
    UNROLLED
    for (int j = 0; j < n; j++) { scaled[j] = column[j] * h; }
    UNROLLED
    for (int j = 0; j < n; j++) { chain_product(scaled, n, &scaled[j], &square[j]); }
    UNROLLED
    for (int j = 0; j < n; j++) { chain_product(square, n, &square[j], &power[j]); }
}

#define FALLING(p) (1.0 / ((p) * ((p) - 1) * ((p) - 2) * ((p) - 3)))
#define FALLING_4(p) FALLING(p), FALLING((p) + 1), FALLING((p) + 2), FALLING((p) + 3)
#define FALLING_12(p) FALLING_4(p), FALLING_4((p) + 4), FALLING_4((p) + 8)

/* In a series of n <= 4 states the leading terms, which decide the rounding error, follow one from
 * another. Each of the others follows from the fourth before it, so that four products overlap. */
enum { STRIDE = 4, LEADING = 7, MOST_STRIDING = 36 };

/* Set the terms after the leading ones, and add them to `sum`. They are too small for the order of
 * that to matter. */
INLINE void stride(const lanes *power, int n, lanes *term, long count, lanes *sum, lanes *largest)
{
    static const double FACTOR[MOST_STRIDING] = {FALLING_12(LEADING), FALLING_12(LEADING + 12),
                                                 FALLING_12(LEADING + 24)};
    for (long p = LEADING; p < count; p++) {
        lanes next;
        short_product(power, n, (const double *)&term[p - STRIDE], &next);
        term[p] = next *= FACTOR[p - LEADING];
        *sum += next;
        *largest = MAX(*largest, ABS(next));
    }
}

/* Set the terms from the second up to `count`, each from the one before it. */
INLINE void chain(const lanes *column, int n, double h, lanes *term, int count)
{
    lanes latest = term[0];
    for (int p = 1; p < count; p++) {
        chain_product(column, n, &latest, &latest);
        term[p] = latest *= h / p;
    }
}

INLINE lcs_summary short_expand(const lcs_mat *a, int n, double h, const lcs_expansion *e)
{
    const int count = e->terms->cols, depth = e->sizes->cols;
    lanes *term = (lanes *)e->terms->data, *spread = (lanes *)e->sizes->data;
    lanes column[LCS_LANES], modulus[LCS_LANES], power[LCS_LANES];
    load_columns(a, n, column);
    UNROLLED
    for (int j = 0; j < n; j++) { modulus[j] = ABS(column[j]); }
    term[0] = AT(e->x);
    spread[0] = AT(e->x_size);
    if (count <= LEADING || count > LEADING + MOST_STRIDING) {
        chain(column, n, h, term, count);
        chain(modulus, n, h, spread, depth);
        return sum_up(e->terms, e->end, e->end_size);
    }
    lanes sum = SPLAT(0), largest = SPLAT(0);
    chain(column, n, h, term, LEADING);
    fourth_power(column, n, h, power);
    chain(modulus, n, h, spread, depth);
    UNROLLED
    for (int p = 0; p < LEADING; p++) { largest = MAX(largest, ABS(term[p])); }
    stride(power, n, term, count, &sum, &largest);
    UNROLLED
    for (int p = LEADING - 1; p >= 0; p--) { sum += term[p]; }
    AT(e->end) = sum;
    AT(e->end_size) = MAX(largest, ABS(sum));
    return summarise((double *)&term[count - 2], (double *)&term[count - 1], e->end_size, n);
}

/* The terms after the first, for n states in two vectors. */
INLINE void medium_series(const double *a, int n, double h, lcs_mat terms)
{
    for (int p = 1; p < terms.cols; p++, terms.data += FEW_COLUMNS) {
        strip(a, FEW_COLUMNS, n, terms.data, h / p, terms.data + FEW_COLUMNS, 2, false);
    }
}

static TARGET lcs_summary long_expand(const lcs_mat *a, double h, const lcs_expansion *e)
{
    const lcs_mat field = *a, terms = *e->terms, sizes = *e->sizes;
    for (int i = 0; i < field.rows; i += LCS_LANES) {
        AT(terms.data + i) = AT(e->x + i);
        AT(sizes.data + i) = AT(e->x_size + i);
    }
    switch (field.cols) {
    case 5:
        medium_series(field.data, 5, h, terms);
        break;
    case 6:
        medium_series(field.data, 6, h, terms);
        break;
    case 7:
        medium_series(field.data, 7, h, terms);
        break;
    case 8:
        medium_series(field.data, 8, h, terms);
        break;
    default:
        series(a, h, 1, e->terms);
    }
    for (int p = 1; p < sizes.cols; p++) {
        product(&field, lcs_mat_column(sizes, p - 1), h / p, lcs_mat_column(sizes, p), true);
    }
    return sum_up(e->terms, e->end, e->end_size);
}

static TARGET lcs_summary expand(const lcs_mat *a, double h, const lcs_expansion *e)
{
    switch (a->cols) {
    case 2:
        return short_expand(a, 2, h, e);
    case 3:
        return short_expand(a, 3, h, e);
    case 4:
        return short_expand(a, 4, h, e);
    default:
        return long_expand(a, h, e);
    }
}

#endif
