/* The kernels, written once over four-lane vectors. A file that includes this defines:
 *   TARGET            the attributes of each function
 *   FMA(a, b, c)      a * b + c
 *   MAX, MIN          by lanes
 *   PRODUCT_ERROR(a, b, p)  the exact a * b - p
 * Vectors are handled by macros, since passing one to a function depends on the instruction set. */
#include "linalg/kernels.h"
#include "linalg/rounding.h"

#include <stdint.h>

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t lane_bits __attribute__((vector_size(32), aligned(8), may_alias));

#define AT(pointer) (*(lanes *)(pointer))
#define SPLAT(x) ((lanes){x, x, x, x})
#define ABS(v) ((lanes)((lane_bits)(v) & INT64_MAX))
#define INLINE static inline __attribute__((always_inline)) TARGET

enum { WIDEST_STRIP = 5 };

/* y = scale * A x on a strip of `width` vectors of rows. Even and odd columns have their own sums,
 * which halves the chain of dependent additions. */
INLINE void strip(const double *a, long ld, int cols, const double *x, double scale, double *y,
                  int width, bool absolute)
{
    lanes even[WIDEST_STRIP], odd[WIDEST_STRIP];
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { even[v] = odd[v] = SPLAT(0); }
    int j = 0;
    for (; j + 1 < cols; j += 2, a += 2 * ld) {
        const lanes first = SPLAT(x[j]), second = SPLAT(x[j + 1]);
#pragma GCC unroll 5
        for (int v = 0; v < width; v++) {
            const lanes left = AT(a + LCS_LANES * v), right = AT(a + ld + LCS_LANES * v);
            even[v] = FMA(absolute ? ABS(left) : left, first, even[v]);
            odd[v] = FMA(absolute ? ABS(right) : right, second, odd[v]);
        }
    }
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) {
        if (j < cols) {
            const lanes last = AT(a + LCS_LANES * v);
            even[v] = FMA(absolute ? ABS(last) : last, SPLAT(x[j]), even[v]);
        }
        AT(y + LCS_LANES * v) = (even[v] + odd[v]) * scale;
    }
}

INLINE void product(const lcs_mat *a, const double *x, double scale, double *y, bool absolute)
{
    for (int i = 0; i < a->rows; i += WIDEST_STRIP * LCS_LANES) {
        const double *top = a->data + i;
        switch ((a->rows - i + LCS_LANES - 1) / LCS_LANES) {
        case 1:
            strip(top, a->ld, a->cols, x, scale, y + i, 1, absolute);
            break;
        case 2:
            strip(top, a->ld, a->cols, x, scale, y + i, 2, absolute);
            break;
        case 3:
            strip(top, a->ld, a->cols, x, scale, y + i, 3, absolute);
            break;
        case 4:
            strip(top, a->ld, a->cols, x, scale, y + i, 4, absolute);
            break;
        default:
            strip(top, a->ld, a->cols, x, scale, y + i, WIDEST_STRIP, absolute);
            break;
        }
    }
}

INLINE void products(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y, bool absolute)
{
    const lcs_mat left = *a, right = *x, result = *y; /* copies, which no store can alias */
    if (left.rows > 0 && left.rows <= LCS_LANES && left.cols == LCS_LANES) { /* unrolled */
        for (int j = 0; j < right.cols; j++) {
            strip(left.data, left.ld, LCS_LANES, lcs_mat_column(right, j), 1,
                  lcs_mat_column(result, j), 1, absolute);
        }
        return;
    }
    if (left.rows > 0 &&
        left.rows <= LCS_LANES) { /* so few that choosing a strip would be half the work */
        for (int j = 0; j < right.cols; j++) {
            strip(left.data, left.ld, left.cols, lcs_mat_column(right, j), 1,
                  lcs_mat_column(result, j), 1, absolute);
        }
        return;
    }
    for (int j = 0; j < right.cols; j++) {
        product(&left, lcs_mat_column(right, j), 1, lcs_mat_column(result, j), absolute);
    }
}

static TARGET void multiply(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y)
{ products(a, x, y, false); }

static TARGET void multiply_abs(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y)
{ products(a, x, y, true); }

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

static TARGET void add_exactly(int n, double a, double a_low, const double *x, const double *x_low,
                               double *sum, double *error)
{
    for (int i = 0; i < n; i += LCS_LANES) {
        const lanes factor = AT(x + i), term = factor * a, old = AT(sum + i);
        const lanes total = old + term, taken = total - old;
        const lanes rest = FMA(factor, SPLAT(a_low), PRODUCT_ERROR(SPLAT(a), factor, term));
        AT(sum + i) = total;
        AT(error + i) +=
            ((old - (total - taken)) + (term - taken)) + FMA(AT(x_low + i), SPLAT(a), rest);
    }
}

static TARGET lcs_total dot(int n, const double *a, const double *x)
{
    lanes even = SPLAT(0), odd = SPLAT(0), even_size = SPLAT(0), odd_size = SPLAT(0);
    int i = 0;
    for (; i + 2 * LCS_LANES <= n; i += 2 * LCS_LANES) {
        const lanes first = AT(a + i) * AT(x + i);
        const lanes second = AT(a + i + LCS_LANES) * AT(x + i + LCS_LANES);
        even += first;
        odd += second;
        even_size += ABS(first);
        odd_size += ABS(second);
    }
    even += odd;
    even_size += odd_size;
    lcs_total sum = {(even[0] + even[2]) + (even[1] + even[3]),
                     (even_size[0] + even_size[2]) + (even_size[1] + even_size[3])};
    for (; i < n; i++) {
        sum.value += a[i] * x[i];
        sum.size += fabs(a[i] * x[i]);
    }
    return sum;
}

static TARGET void add_scaled(int n, double factor, const double *x, double *y)
{
    int i = 0;
    for (; i + LCS_LANES <= n; i += LCS_LANES) {
        AT(y + i) = FMA(AT(x + i), SPLAT(factor), AT(y + i));
    }
    for (; i < n; i++) { y[i] += factor * x[i]; }
}

static TARGET double raise_peaks(int n, double factor, const double *a, const double *unit,
                                 double *peak)
{
    lanes top = SPLAT(0);
    int i = 0;
    for (; i + LCS_LANES <= n; i += LCS_LANES) {
        const lanes term = ABS(AT(a + i)) * AT(unit + i) * factor;
        AT(peak + i) = MAX(term, AT(peak + i));
        top = MAX(term, top);
    }
    double largest = lcs_max(lcs_max(top[0], top[1]), lcs_max(top[2], top[3]));
    for (; i < n; i++) {
        const double term = fabs(a[i]) * unit[i] * factor;
        peak[i] = lcs_max(term, peak[i]);
        largest = lcs_max(term, largest);
    }
    return largest;
}

/* `width` vectors of a band's rows. Not fused, so that equal and opposite terms cancel exactly. */
INLINE void band_vectors(lcs_band band, long i, int width, bool absolute, double factor,
                         const double *x, double *y)
{
    lanes sum[WIDEST_STRIP];
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { sum[v] = SPLAT(0); }
    for (int s = 0; s < band.strips; s++) {
        const lcs_strip one = band.strip[s];
        const double *from = x + one.col;
#pragma GCC unroll 5
        for (int v = 0; v < width; v++) {
            const lanes a = AT(one.value + i + LCS_LANES * v);
            sum[v] +=
                (absolute ? ABS(a) : a) * (one.slope ? AT(from + i + LCS_LANES * v) : SPLAT(*from));
        }
    }
#pragma GCC unroll 5
    for (int v = 0; v < width; v++) { AT(y + i + LCS_LANES * v) = sum[v] * factor; }
}

/* The last vectors overlap those before them, so that no row is left over. */
INLINE void band_product(lcs_band band, bool absolute, double factor, const double *x, double *y)
{
    enum { WIDE = 4 * LCS_LANES };
    long i = 0;
    for (; i + WIDE <= band.rows; i += WIDE) { band_vectors(band, i, 4, absolute, factor, x, y); }
    for (; i < band.rows && band.rows >= LCS_LANES; i += LCS_LANES) {
        band_vectors(band, i + LCS_LANES > band.rows ? band.rows - LCS_LANES : i, 1, absolute,
                     factor, x, y);
    }
    for (; i < band.rows; i++) {
        double sum = 0;
        for (int s = 0; s < band.strips; s++) {
            const lcs_strip one = band.strip[s];
            sum += (absolute ? fabs(one.value[i]) : one.value[i]) * x[one.col + one.slope * i];
        }
        y[i] = sum * factor;
    }
}

static TARGET void multiply_bands(const lcs_band *bands, int count, bool absolute, double factor,
                                  const double *x, double *y)
{
    for (int b = 0; b < count; y += bands[b++].rows) {
        if (absolute) {
            band_product(bands[b], true, factor, x, y);
        } else {
            band_product(bands[b], false, factor, x, y);
        }
    }
}

static TARGET void scale(int n, double factor, double *x)
{
    int i = 0;
    for (; i + LCS_LANES <= n; i += LCS_LANES) { AT(x + i) *= factor; }
    for (; i < n; i++) { x[i] *= factor; }
}

static TARGET double largest_modulus(int n, const double *x)
{
    /* A short vector has often just been written by entries, which would stall a wide load. */
    if (n <= LCS_LANES) { return lcs_largest(x, n); }
    lanes top = SPLAT(0);
    lane_bits unordered = {0};
    int i = 0;
    for (; i + LCS_LANES <= n; i += LCS_LANES) {
        const lanes modulus = ABS(AT(x + i));
        top = MAX(modulus, top);
        unordered |= ~(modulus >= 0);
    }
    if (unordered[0] | unordered[1] | unordered[2] | unordered[3]) { return NAN; }
    return lcs_max(lcs_max(lcs_max(top[0], top[1]), lcs_max(top[2], top[3])),
                   lcs_largest(x + i, n - i));
}

#define KERNELS(label, fused)                                                                      \
    {label,       fused, multiply,   multiply_abs, series,         evaluate, enclose,              \
     add_exactly, dot,   add_scaled, raise_peaks,  multiply_bands, scale,    largest_modulus}
