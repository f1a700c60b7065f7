/* Kernels: the series of outputs, and bounds on them over a step. */
#ifndef LCS_LINALG_KERNELS_BOUNDS_H
#define LCS_LINALG_KERNELS_BOUNDS_H

#include "linalg/kernels_products.h"
#include "linalg/kernels_short.h"

/* On [0, 1] a polynomial is a weighted mean of the partial sums of its coefficients. */
typedef struct {
    lanes sum, fall, rise; /* of those after the first, and the extremes of that sum so far */
} partial_sums;

INLINE void add_terms(partial_sums *s, const lanes *first, const lanes *second)
{
    const lanes between = s->sum + *first;
    s->sum += *first + *second;
    s->fall = MIN(MIN(s->sum, between), s->fall);
    s->rise = MAX(MAX(s->sum, between), s->rise);
}

static TARGET void enclose(const lcs_mat *z, double *low, double *high)
{
    const lcs_mat terms = *z;
    for (int i = 0; i < terms.rows; i += LCS_LANES) {
        partial_sums s = {SPLAT(0), SPLAT(0), SPLAT(0)};
        int p = 1;
        for (; p + 1 < terms.cols; p += 2) {
            add_terms(&s, &AT(lcs_mat_column(terms, p) + i), &AT(lcs_mat_column(terms, p + 1) + i));
        }
        if (p < terms.cols) { add_terms(&s, &AT(lcs_mat_column(terms, p) + i), &SPLAT(0)); }
        AT(low + i) = AT(terms.data + i) + s.fall;
        AT(high + i) = AT(terms.data + i) + s.rise;
    }
}

INLINE void short_observe(const lcs_mat *a, int n, const lcs_mat *z, const lcs_mat *y, double *low,
                          double *high)
{
    const long ld = lcs_padded(n);
    const double *term = z->data;
    lanes column[FEW_COLUMNS], *result = (lanes *)y->data, start, first, second;
    const lanes *last = result + z->cols - 1;
    partial_sums s = {SPLAT(0), SPLAT(0), SPLAT(0)};
    load_columns(a, n, column);
    short_product(column, n, term, &start);
    for (*result = start; result + 1 < last; result += 2, term += 2 * ld) {
        short_product(column, n, term + ld, &first);
        short_product(column, n, term + 2 * ld, &second);
        add_terms(&s, &first, &second);
        result[1] = first;
        result[2] = second;
    }
    if (result < last) {
        short_product(column, n, term + ld, &first);
        add_terms(&s, &first, &SPLAT(0));
        result[1] = first;
    }
    AT(low) = start + s.fall;
    AT(high) = start + s.rise;
}

INLINE void transpose(const lanes *in, lanes *out)
{
    const lanes a = SHUFFLE(in[0], in[2], 0, 1, 4, 5), b = SHUFFLE(in[1], in[3], 0, 1, 4, 5);
    const lanes c = SHUFFLE(in[0], in[2], 2, 3, 6, 7), d = SHUFFLE(in[1], in[3], 2, 3, 6, 7);
    out[0] = SHUFFLE(a, b, 0, 4, 2, 6);
    out[1] = SHUFFLE(a, b, 1, 5, 3, 7);
    out[2] = SHUFFLE(c, d, 0, 4, 2, 6);
    out[3] = SHUFFLE(c, d, 1, 5, 3, 7);
}

/* One row times four terms, which are also stored. */
INLINE void observe_four(const lanes *weight, const lanes *term, double *result, lanes *four)
{
    lanes part[LCS_LANES];
    transpose(term, part);
    *four =
        FMA(part[2], weight[2], part[0] * weight[0]) + FMA(part[3], weight[3], part[1] * weight[1]);
    UNROLLED
    for (int r = 0; r < LCS_LANES; r++) { result[LCS_LANES * r] = (*four)[r]; }
}

/* The terms after these are small enough to be bounded by their moduli. */
enum { SHAPING_TERMS = 2 * LCS_LANES };

/* `observe` for one row, up to four columns and at least the shaping terms. The lanes are better
 * spent on four terms there. */
INLINE void observe_one(const lcs_mat *a, const lcs_mat *z, const lcs_mat *y, double *low,
                        double *high)
{
    const lanes *term = (const lanes *)z->data;
    const long count = z->cols;
    double *result = y->data;
    lanes weight[LCS_LANES], four, sum = SPLAT(0), rest = SPLAT(0);
    lanes least = SPLAT(INFINITY), most = SPLAT(-INFINITY);
    UNROLLED
    for (int j = 0; j < LCS_LANES; j++) {
        const double entry = j < a->cols ? a->data[LCS_LANES * j] : 0;
        weight[j] = SPLAT(entry);
    }
    UNROLLED
    for (long p = 0; p < SHAPING_TERMS; p += LCS_LANES) {
        observe_four(weight, term + p, result + LCS_LANES * p, &four);
        four += SHUFFLE(four, SPLAT(0), 4, 0, 6, 2);
        four += SHUFFLE(four, SPLAT(0), 4, 4, 1, 1);
        least = MIN(sum + four, least);
        most = MAX(sum + four, most);
        sum += SPLAT(four[3]);
    }
    for (long p = SHAPING_TERMS; p < count; p += LCS_LANES) {
        const long first = p + LCS_LANES > count ? count - LCS_LANES : p; /* the last may overlap */
        observe_four(weight, term + first, result + LCS_LANES * first, &four);
        rest += ABS(four);
    }
    rest += SHUFFLE(rest, rest, 1, 0, 3, 2);
    rest += SHUFFLE(rest, rest, 2, 3, 0, 1);
    least = MIN(sum - rest, least);
    most = MAX(sum + rest, most);
    *low = lcs_min(lcs_min(least[0], least[2]), lcs_min(least[1], least[3]));
    *high = lcs_max(lcs_max(most[0], most[2]), lcs_max(most[1], most[3]));
}

static TARGET void observe(const lcs_mat *a, const lcs_mat *z, const lcs_mat *y, double *low,
                           double *high)
{
    if (a->rows == 1 && z->ld == LCS_LANES && z->cols >= SHAPING_TERMS) {
        observe_one(a, z, y, low, high);
        return;
    }
    switch (a->ld == LCS_LANES ? a->cols : 0) {
    case 2:
        short_observe(a, 2, z, y, low, high);
        break;
    case 3:
        short_observe(a, 3, z, y, low, high);
        break;
    case 4:
        short_observe(a, 4, z, y, low, high);
        break;
    case 5:
        short_observe(a, 5, z, y, low, high);
        break;
    case 6:
        short_observe(a, 6, z, y, low, high);
        break;
    case 7:
        short_observe(a, 7, z, y, low, high);
        break;
    case 8:
        short_observe(a, 8, z, y, low, high);
        break;
    default:
        multiply(a, z, y);
        enclose(y, low, high);
    }
}

#endif
