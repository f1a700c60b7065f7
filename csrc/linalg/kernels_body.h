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

#include "linalg/kernels_series.h"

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
