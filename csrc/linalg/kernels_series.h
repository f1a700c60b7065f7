/* The kernels of a Taylor step. This is a part of kernels_body.h, whose macros it uses. A matrix of
 * few rows and columns is kept in registers, and its sums are those of `strip`, bit for bit. */

#define UNROLLED _Pragma("GCC unroll 8")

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

/* The terms after the first, for n <= 4 states. The leading ones, which decide the rounding error,
 * follow one from another. Each of the others follows from the fourth before it, so that four
 * products overlap. */
INLINE void short_series(const lanes *column, int n, double h, lanes *term, int count)
{
    enum { STRIDE = 4, LEADING = 7 };
    static const double FACTOR[] = {FALLING_12(LEADING), FALLING_12(LEADING + 12),
                                    FALLING_12(LEADING + 24)};
    const bool strides =
        count > LEADING + STRIDE && count <= LEADING + (int)(sizeof FACTOR / sizeof *FACTOR);
    lanes latest = term[0], power[LCS_LANES];
    if (!strides) {
        for (int p = 1; p < count; p++) {
            chain_product(column, n, &latest, &latest);
            term[p] = latest *= h / p;
        }
        return;
    }
    UNROLLED
    for (int p = 1; p < LEADING; p++) {
        chain_product(column, n, &latest, &latest);
        term[p] = latest *= h / p;
    }
    fourth_power(column, n, h, power);
#pragma GCC unroll 2
    for (long p = LEADING; p < count; p++) {
        short_product(power, n, (const double *)&term[p - STRIDE], &latest);
        term[p] = latest * FACTOR[p - LEADING];
    }
}

INLINE void short_expand(const lcs_mat *a, int n, double h, const double *x, const double *x_size,
                         const lcs_mat *terms, const lcs_mat *sizes)
{
    const int count = terms->cols, depth = sizes->cols;
    lanes column[LCS_LANES], size = AT(x_size);
    lanes *term = (lanes *)terms->data, *spread = (lanes *)sizes->data;
    load_columns(a, n, column);
    term[0] = AT(x);
    short_series(column, n, h, term, count);
    UNROLLED
    for (int j = 0; j < n; j++) { column[j] = ABS(column[j]); }
    spread[0] = size;
    for (int p = 1; p < depth; p++) {
        chain_product(column, n, &size, &size);
        spread[p] = size *= h / p;
    }
}

/* The terms after the first, for n states in two vectors. */
INLINE void medium_series(const double *a, int n, double h, lcs_mat terms, bool absolute)
{
    for (int p = 1; p < terms.cols; p++, terms.data += FEW_COLUMNS) {
        strip(a, FEW_COLUMNS, n, terms.data, h / p, terms.data + FEW_COLUMNS, 2, absolute);
    }
}

static TARGET void long_expand(const lcs_mat *a, double h, const double *x, const double *x_size,
                               const lcs_mat *z, const lcs_mat *s)
{
    const lcs_mat field = *a, terms = *z, sizes = *s;
    for (int i = 0; i < field.rows; i += LCS_LANES) {
        AT(terms.data + i) = AT(x + i);
        AT(sizes.data + i) = AT(x_size + i);
    }
    switch (field.cols) {
    case 5:
        medium_series(field.data, 5, h, terms, false);
        break;
    case 6:
        medium_series(field.data, 6, h, terms, false);
        break;
    case 7:
        medium_series(field.data, 7, h, terms, false);
        break;
    case 8:
        medium_series(field.data, 8, h, terms, false);
        break;
    default:
        series(a, h, 1, z);
    }
    for (int p = 1; p < sizes.cols; p++) {
        product(&field, lcs_mat_column(sizes, p - 1), h / p, lcs_mat_column(sizes, p), true);
    }
}

static TARGET void expand(const lcs_mat *a, double h, const double *x, const double *x_size,
                          const lcs_mat *terms, const lcs_mat *sizes)
{
    switch (a->cols) {
    case 2:
        short_expand(a, 2, h, x, x_size, terms, sizes);
        break;
    case 3:
        short_expand(a, 3, h, x, x_size, terms, sizes);
        break;
    case 4:
        short_expand(a, 4, h, x, x_size, terms, sizes);
        break;
    default:
        long_expand(a, h, x, x_size, terms, sizes);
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

static TARGET lcs_summary sum_up(const lcs_mat *z, double *value, double *size)
{
    const lcs_mat terms = *z;
    const double *last = lcs_mat_column(terms, terms.cols - 1), *before = last - terms.ld;
    lanes top = SPLAT(0), unordered = SPLAT(0);
    lane_bits small = ~(lane_bits){0};
    if (terms.ld == LCS_LANES) {
        evaluate_pairs((lcs_mat){terms.data, LCS_LANES, terms.cols, LCS_LANES}, 0, 1, value, size);
    } else {
        evaluate(z, 1, value, size);
    }
    for (int i = 0; i < terms.rows; i += LCS_LANES) {
        small &=
            ABS(AT(last + i)) + ABS(AT(before + i)) / 8 <= LCS_TRUNCATION * AT(size + i) + LCS_TINY;
        top = MAX(AT(size + i), top);
        unordered += 0 * AT(size + i);
    }
    const double spoilt = (unordered[0] + unordered[2]) + (unordered[1] + unordered[3]);
    return (lcs_summary){lcs_max(lcs_max(top[0], top[2]), lcs_max(top[1], top[3])) + spoilt,
                         (small[0] & small[1] & small[2] & small[3]) != 0};
}

static TARGET void carry(const lcs_mat *s, double t, double kept, const double *end,
                         const double *end_size, double *x, double *x_size)
{
    const lcs_mat sizes = *s;
    for (int i = 0; i < sizes.rows; i += LCS_LANES) {
        lanes past = SPLAT(0);
        for (int p = sizes.cols - 1; p >= 0; p--) {
            past = FMA(past, SPLAT(t), AT(lcs_mat_column(sizes, p) + i));
        }
        const lanes size = MAX(kept * past, AT(end_size + i));
        const lane_bits underflows = size < LCS_TINY / 1024;
        AT(x + i) = (lanes)((lane_bits)AT(end + i) & ~underflows);
        AT(x_size + i) = (lanes)((lane_bits)size & ~underflows);
    }
}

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

static TARGET void observe(const lcs_mat *a, const lcs_mat *z, const lcs_mat *y, double *low,
                           double *high)
{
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
