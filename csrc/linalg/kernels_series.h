/* The kernels of a Taylor step. This is a part of kernels_body.h, whose macros it uses. A matrix of
 * few rows and columns is kept in registers, and its sums are those of `strip`, bit for bit. */

#define UNROLLED _Pragma("GCC unroll 8")

/* Four lanes of a and b, those of b being numbered from 4. */
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle((lanes)(a), (lanes)(b), (lane_bits){__VA_ARGS__})
#endif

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
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { sum[v] = largest[v] = SPLAT(0); }
    for (int p = terms.cols - 1; p >= 0; p--) {
#pragma GCC unroll 5
        for (int v = 0; v < width; v++) {
            take_term(lcs_mat_column(terms, p) + first + LCS_LANES * v, t, &sum[v], &largest[v]);
        }
    }
#pragma GCC unroll 5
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
    lanes recent[STRIDE];
    UNROLLED
    for (int r = 0; r < STRIDE; r++) { recent[r] = term[LEADING - STRIDE + r]; }
    for (long p = LEADING;;) {
        UNROLLED
        for (int r = 0; r < STRIDE; r++, p++) {
            if (p == count) { return; }
            chain_product(power, n, &recent[r], &recent[r]);
            term[p] = recent[r] *= FACTOR[p - LEADING];
            *sum += recent[r];
            *largest = MAX(*largest, ABS(recent[r]));
        }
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
        AT(x + i) = AT(end + i);
        AT(x_size + i) = size;
        /* A branch, so that the next step need not wait for the sizes. */
        const lane_bits fades = (size < LCS_TINY / 1024) & (size > 0);
        if ((fades[0] | fades[2]) | (fades[1] | fades[3])) {
            AT(x + i) = (lanes)((lane_bits)AT(x + i) & ~fades);
            AT(x_size + i) = (lanes)((lane_bits)size & ~fades);
        }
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

INLINE void transpose(const lanes *in, lanes *out)
{
    const lanes a = SHUFFLE(in[0], in[2], 0, 1, 4, 5), b = SHUFFLE(in[1], in[3], 0, 1, 4, 5);
    const lanes c = SHUFFLE(in[0], in[2], 2, 3, 6, 7), d = SHUFFLE(in[1], in[3], 2, 3, 6, 7);
    out[0] = SHUFFLE(a, b, 0, 4, 2, 6);
    out[1] = SHUFFLE(a, b, 1, 5, 3, 7);
    out[2] = SHUFFLE(c, d, 0, 4, 2, 6);
    out[3] = SHUFFLE(c, d, 1, 5, 3, 7);
}

/* The same for one row and up to four columns, where the lanes are better spent on four terms. */
INLINE void observe_one(const lcs_mat *a, const lcs_mat *z, const lcs_mat *y, double *low,
                        double *high)
{
    const lanes *term = (const lanes *)z->data;
    const long count = z->cols;
    double *result = y->data;
    lanes weight[LCS_LANES], sum = SPLAT(0), least = SPLAT(INFINITY), most = SPLAT(-INFINITY);
    UNROLLED
    for (int j = 0; j < LCS_LANES; j++) {
        const double entry = j < a->cols ? a->data[LCS_LANES * j] : 0;
        weight[j] = SPLAT(entry);
    }
    long p = 0;
    for (; p + LCS_LANES <= count; p += LCS_LANES) {
        lanes part[LCS_LANES];
        transpose(term + p, part);
        lanes four = FMA(part[2], weight[2], part[0] * weight[0]) +
                     FMA(part[3], weight[3], part[1] * weight[1]);
        UNROLLED
        for (int r = 0; r < LCS_LANES; r++) { result[LCS_LANES * (p + r)] = four[r]; }
        four += SHUFFLE(four, SPLAT(0), 4, 0, 6, 2);
        four += SHUFFLE(four, SPLAT(0), 4, 4, 1, 1);
        least = MIN(sum + four, least);
        most = MAX(sum + four, most);
        sum += SPLAT(four[3]);
    }
    for (; p < count; p++) {
        lanes one;
        short_product(weight, LCS_LANES, (const double *)&term[p], &one);
        result[LCS_LANES * p] = one[0];
        sum += one;
        least = MIN(sum, least);
        most = MAX(sum, most);
    }
    *low = lcs_min(lcs_min(least[0], least[2]), lcs_min(least[1], least[3]));
    *high = lcs_max(lcs_max(most[0], most[2]), lcs_max(most[1], most[3]));
}

static TARGET void observe(const lcs_mat *a, const lcs_mat *z, const lcs_mat *y, double *low,
                           double *high)
{
    if (a->rows == 1 && z->ld == LCS_LANES) {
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
