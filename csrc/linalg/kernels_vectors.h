/* Kernels: vectors of any length. */
#ifndef LCS_LINALG_KERNELS_VECTORS_H
#define LCS_LINALG_KERNELS_VECTORS_H

#include "linalg/lanes.h"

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

#endif
