/* The kernels of a Taylor step. This is a part of kernels_body.h, whose macros it uses. */

/* y = scale * A x for n <= 4 columns in registers. The sums are those of `strip`. */
INLINE void short_product(const lanes *column, int n, const lanes *x, double scale, lanes *y)
{
    lanes sum[2] = {SPLAT(0), SPLAT(0)};
#pragma GCC unroll 4
    for (int j = 0; j < n; j++) { sum[j % 2] = FMA(column[j], SPLAT((*x)[j]), sum[j % 2]); }
    *y = (sum[0] + sum[1]) * scale;
}

/* Set `power` to (h A)^4 / h, or return false if h A is so large that its powers could lose more to
 * cancellation than products with vectors do. It is formed from h A, so that its rounding errors
 * change with the step and do not add up over a run. */
INLINE bool fourth_power(const lanes *column, int n, double h, lanes *power)
{
    enum { LARGEST_ROW_SUM = 6 };
    lanes scaled[LCS_LANES], square[LCS_LANES], sum = SPLAT(0);
#pragma GCC unroll 4
    for (int j = 0; j < n; j++) {
        scaled[j] = column[j] * h;
        sum += ABS(scaled[j]);
    }
    const lane_bits mild = sum <= LARGEST_ROW_SUM;
    if (!(mild[0] & mild[1] & mild[2] & mild[3])) { return false; }
#pragma GCC unroll 4
    for (int j = 0; j < n; j++) { short_product(scaled, n, &column[j], 1, &square[j]); }
#pragma GCC unroll 4
    for (int j = 0; j < n; j++) {
        const lanes right = square[j] * h;
        short_product(square, n, &right, 1, &power[j]);
    }
    return true;
}

/* `series` for n <= 4 states. The leading terms follow one from another. Each of the others follows
 * from the fourth before it where that is safe, so that four products overlap. */
INLINE void short_series(lcs_mat field, int n, double h, int first, lcs_mat terms)
{
    enum { STRIDE = 4, LEADING = 6 };
    lanes column[LCS_LANES], power[LCS_LANES], term = AT(lcs_mat_column(terms, first - 1));
#pragma GCC unroll 4
    for (int j = 0; j < n; j++) { column[j] = AT(lcs_mat_column(field, j)); }
    int p = first;
    if (terms.cols > first + LEADING + STRIDE && fourth_power(column, n, h, power)) {
        for (; p < first + LEADING; p++) {
            short_product(column, n, &term, h / p, &term);
            AT(lcs_mat_column(terms, p)) = term;
        }
        for (; p < terms.cols; p++) {
            short_product(power, n, &AT(lcs_mat_column(terms, p - STRIDE)),
                          h / (p * (p - 1) * (p - 2) * (p - 3)), &AT(lcs_mat_column(terms, p)));
        }
    }
    for (; p < terms.cols; p++) {
        short_product(column, n, &term, h / p, &term);
        AT(lcs_mat_column(terms, p)) = term;
    }
}

static TARGET void series(const lcs_mat *a, double h, int first, const lcs_mat *z)
{
    const lcs_mat field = *a, terms = *z;
    switch (field.rows == field.cols ? field.cols : 0) {
    case 2:
        short_series(field, 2, h, first, terms);
        return;
    case 3:
        short_series(field, 3, h, first, terms);
        return;
    case 4:
        short_series(field, 4, h, first, terms);
        return;
    default:
        break;
    }
    for (int p = first; p < terms.cols; p++) {
        product(&field, lcs_mat_column(terms, p - 1), h / p, lcs_mat_column(terms, p), false);
    }
}

/* Horner's rule on `width` vectors of rows at once, whose steps can overlap. */
INLINE void evaluate_rows(lcs_mat terms, int first, int width, double t, double *value,
                          double *size)
{
    lanes sum[WIDEST_STRIP], largest[WIDEST_STRIP];
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { sum[v] = largest[v] = SPLAT(0); }
    for (int p = terms.cols - 1; p >= 0; p--) {
#pragma GCC unroll 5
        for (int v = 0; v < width; v++) {
            const lanes term = AT(lcs_mat_column(terms, p) + first + LCS_LANES * v);
            sum[v] = FMA(sum[v], SPLAT(t), term);
            largest[v] = MAX(largest[v] * t, ABS(term));
        }
    }
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) {
        AT(value + first + LCS_LANES * v) = sum[v];
        AT(size + first + LCS_LANES * v) = MAX(largest[v], ABS(sum[v]));
    }
}

/* The same on one vector of rows, two terms at a time, for t <= 1, whose square cannot overflow. */
INLINE void evaluate_pairs(lcs_mat terms, int first, double t, double *value, double *size)
{
    const double square = t * t;
    int p = terms.cols & ~1;
    lanes sum = p < terms.cols ? AT(lcs_mat_column(terms, p) + first) : SPLAT(0);
    lanes largest = ABS(sum);
    for (p -= 2; p >= 4; p -= 2) {
        const lanes even = AT(lcs_mat_column(terms, p) + first);
        const lanes odd = AT(lcs_mat_column(terms, p + 1) + first) * t;
        sum = sum * square + (even + odd);
        largest = MAX(largest * square, MAX(ABS(even), ABS(odd)));
    }
    /* The leading terms, which decide the rounding error, come one by one. */
    for (p++; p >= 0; p--) {
        const lanes term = AT(lcs_mat_column(terms, p) + first);
        sum = FMA(sum, SPLAT(t), term);
        largest = MAX(largest * t, ABS(term));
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
    /* At the end of a step the products drop out, which halves the chain of operations. */
    for (; i < terms.rows && t == 1; i += LCS_LANES) { evaluate_pairs(terms, i, 1, value, size); }
    for (; i < terms.rows && t < 1; i += LCS_LANES) { evaluate_pairs(terms, i, t, value, size); }
    for (; i < terms.rows; i += LCS_LANES) { evaluate_rows(terms, i, 1, t, value, size); }
}

static TARGET void enclose(const lcs_mat *z, double *low, double *high)
{
    const lcs_mat terms = *z;
    for (int i = 0; i < terms.rows; i += LCS_LANES) {
        lanes sum = SPLAT(0), fall = SPLAT(0), rise = SPLAT(0);
        /* On [0, 1] a polynomial is a weighted mean of the partial sums of its coefficients. */
        int p = 1;
        for (; p + 1 < terms.cols; p += 2) {
            const lanes first = AT(lcs_mat_column(terms, p) + i), between = sum + first;
            sum += first + AT(lcs_mat_column(terms, p + 1) + i);
            fall = MIN(MIN(sum, between), fall);
            rise = MAX(MAX(sum, between), rise);
        }
        if (p < terms.cols) {
            sum += AT(lcs_mat_column(terms, p) + i);
            fall = MIN(sum, fall);
            rise = MAX(sum, rise);
        }
        AT(low + i) = AT(terms.data + i) + fall;
        AT(high + i) = AT(terms.data + i) + rise;
    }
}
