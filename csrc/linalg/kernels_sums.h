/* Kernels: the sums of series, with their sizes. */
#ifndef LCS_LINALG_KERNELS_SUMS_H
#define LCS_LINALG_KERNELS_SUMS_H

#include "linalg/lanes.h"

/* One step of Horner's rule, for a sum and for its largest term. */
INLINE void take_term(const double *term, double t, lanes *sum, lanes *largest)
{
    *sum = FMA(*sum, SPLAT(t), AT(term));
    *largest = MAX(*largest * t, ABS(AT(term)));
}

/* Horner's rule on `width` vectors of rows at once, whose steps can overlap. */
INLINE void evaluate_rows(lcs_mat terms, int first, int width, double t, double *value,
                          double *size)
{
    lanes sum[WIDEST_STRIP], largest[WIDEST_STRIP];
    UNROLLED
    for (int v = 0; v < width; v++) { sum[v] = largest[v] = SPLAT(0); }
    for (int p = terms.cols - 1; p >= 0; p--) {
        UNROLLED
        for (int v = 0; v < width; v++) {
            take_term(lcs_mat_column(terms, p) + first + LCS_LANES * v, t, &sum[v], &largest[v]);
        }
    }
    UNROLLED
    for (int v = 0; v < width; v++) {
        AT(value + first + LCS_LANES * v) = sum[v];
        AT(size + first + LCS_LANES * v) = MAX(largest[v], ABS(sum[v]));
    }
}

/* The same on one vector of rows, for t <= 1, whose powers cannot overflow. Four terms are taken at
 * a time, but the leading ones, which decide the rounding error, come one by one. */
INLINE void evaluate_blocks(lcs_mat terms, int first, double t, double *value, double *size)
{
    enum { BLOCK = 4 };
    const double square = t * t, cube = square * t, fourth = square * square;
    const double *top = terms.data + first;
    const long ld = terms.ld;
    long left = terms.cols;
    lanes sum = SPLAT(0), largest = SPLAT(0);
    for (; left % BLOCK != 0; left--) { take_term(top + (left - 1) * ld, t, &sum, &largest); }
    for (; left > BLOCK; left -= BLOCK) {
        const double *block = top + (left - BLOCK) * ld;
        const lanes a = AT(block), b = AT(block + ld) * t;
        const lanes c = AT(block + 2 * ld) * square, d = AT(block + 3 * ld) * cube;
        sum = FMA(sum, SPLAT(fourth), (a + b) + (c + d));
        largest = MAX(largest * fourth, MAX(MAX(ABS(a), ABS(b)), MAX(ABS(c), ABS(d))));
    }
    if (left == BLOCK) {
        const lanes a = AT(top), b = AT(top + ld), c = AT(top + 2 * ld), d = AT(top + 3 * ld);
        sum = FMA(FMA(FMA(FMA(sum, SPLAT(t), d), SPLAT(t), c), SPLAT(t), b), SPLAT(t), a);
        largest = MAX(largest * fourth,
                      MAX(MAX(ABS(a), ABS(b) * t), MAX(ABS(c) * square, ABS(d) * cube)));
    }
    AT(value + first) = sum;
    AT(size + first) = MAX(largest, ABS(sum));
}

static TARGET void evaluate(const lcs_mat *z, double t, double *value, double *size)
{
    const lcs_mat terms = *z;
    int i = 0;
    for (; i + 3 * LCS_LANES < terms.rows; i += 4 * LCS_LANES) {
        evaluate_rows(terms, i, 4, t, value, size);
    }
    for (; i < terms.rows && t == 1; i += LCS_LANES) { evaluate_blocks(terms, i, 1, value, size); }
    for (; i < terms.rows && t < 1; i += LCS_LANES) { evaluate_blocks(terms, i, t, value, size); }
    for (; i < terms.rows; i += LCS_LANES) { evaluate_rows(terms, i, 1, t, value, size); }
}

/* Of a series with the given last two terms, whose sum has the sizes `size`. */
INLINE lcs_summary summarise(const double *before, const double *last, const double *size, int rows)
{
    lanes top = SPLAT(0), excess = SPLAT(0);
    for (long i = 0; i < rows; i += LCS_LANES) {
        const lanes rest = ABS(AT(last + i)) + ABS(AT(before + i)) / 8;
        top = MAX(AT(size + i), top);
        /* A size that is not finite turns this into NaN. */
        excess +=
            MAX(SPLAT(0), rest - (LCS_TRUNCATION * AT(size + i) + LCS_TINY)) + 0 * AT(size + i);
    }
    const double total = (excess[0] + excess[2]) + (excess[1] + excess[3]);
    const double largest = lcs_max(lcs_max(top[0], top[2]), lcs_max(top[1], top[3]));
    return (lcs_summary){isnan(total) ? NAN : largest, total == 0};
}

static TARGET lcs_summary sum_up(const lcs_mat *z, double *value, double *size)
{
    const double *last = lcs_mat_column(*z, z->cols - 1);
    evaluate(z, 1, value, size);
    return summarise(last - z->ld, last, size, z->rows);
}

static TARGET bool carry(const lcs_mat *s, double t, double kept, const double *end,
                         const double *end_size, const double *allowed, double *x, double *x_size)
{
    lane_bits limited = {0};
    const lcs_mat sizes = *s;
    for (int i = 0; i < sizes.rows; i += LCS_LANES) {
        lanes past = SPLAT(0);
        for (int p = sizes.cols - 1; p >= 0; p--) {
            past = FMA(past, SPLAT(t), AT(lcs_mat_column(sizes, p) + i));
        }
        const lanes own = AT(end_size + i), inherited = kept * past;
        const lanes most = MAX(LCS_MOST_INHERITED * AT(allowed + i), kept * AT(sizes.data + i));
        const lane_bits is_noise = own <= LCS_TIE * inherited;
        const lanes capped = MAX(MIN(inherited, most), (lanes)((lane_bits)inherited & is_noise));
        const lanes size = MAX(capped, own);
        limited |= size < inherited;
        AT(x + i) = AT(end + i);
        AT(x_size + i) = size;
        /* A branch, so that the next step need not wait for the sizes. */
        const lane_bits fades = (size < LCS_TINY / 1024) & (size > 0);
        if ((fades[0] | fades[2]) | (fades[1] | fades[3])) {
            AT(x + i) = (lanes)((lane_bits)AT(x + i) & ~fades);
            AT(x_size + i) = (lanes)((lane_bits)size & ~fades);
        }
    }
    return ((limited[0] | limited[2]) | (limited[1] | limited[3])) != 0;
}

#endif
