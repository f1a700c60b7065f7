/* Kernels: Householder reflections. */
#ifndef LCS_LINALG_KERNELS_REFLECTIONS_H
#define LCS_LINALG_KERNELS_REFLECTIONS_H

#include "linalg/lanes.h"

/* Three rows, as in a step of the QR algorithm. */
INLINE void reflect_three_rows(lcs_reflection h, lcs_mat a)
{
    const double v1 = h.v[h.first + 1], v2 = h.v[h.first + 2];
    const double w1 = h.tau * v1, w2 = h.tau * v2;
    double *x = a.data + h.first;
#pragma GCC unroll 2
    for (int j = 0; j < a.cols; j++, x += a.ld) {
        const double part = x[0] + (v1 * x[1] + v2 * x[2]);
        x[0] -= part * h.tau;
        x[1] -= part * w1;
        x[2] -= part * w2;
    }
}

static TARGET void reflect_rows(const lcs_reflection *reflection, const lcs_mat *matrix)
{
    const lcs_reflection h = *reflection;
    const lcs_mat a = *matrix;
    if (h.count == 3) {
        reflect_three_rows(h, a);
        return;
    }
    const int top = h.first - h.first % LCS_LANES, end = h.first + h.count;
    for (int j = 0; j < a.cols; j++) {
        double *x = lcs_mat_column(a, j);
        lanes sum = SPLAT(0);
        for (int i = top; i < end; i += LCS_LANES) { sum = FMA(AT(h.v + i), AT(x + i), sum); }
        const double part = -h.tau * ((sum[0] + sum[2]) + (sum[1] + sum[3]));
        for (int i = top; i < end; i += LCS_LANES) {
            AT(x + i) = FMA(AT(h.v + i), SPLAT(part), AT(x + i));
        }
    }
}

INLINE void reflect_strip(lcs_reflection h, double *a, long ld, int width)
{
    const double *v = h.v + h.first;
    lanes part[WIDEST_STRIP];
    UNROLLED
    for (int s = 0; s < width; s++) { part[s] = AT(a + LCS_LANES * s); }
    for (int j = 1; j < h.count; j++) {
        UNROLLED
        for (int s = 0; s < width; s++) {
            part[s] = FMA(AT(a + j * ld + LCS_LANES * s), SPLAT(v[j]), part[s]);
        }
    }
    for (int j = 0; j < h.count; j++, a += ld) {
        const double weight = -h.tau * v[j];
        UNROLLED
        for (int s = 0; s < width; s++) {
            AT(a + LCS_LANES * s) = FMA(part[s], SPLAT(weight), AT(a + LCS_LANES * s));
        }
    }
}

static TARGET void reflect_columns(const lcs_reflection *reflection, const lcs_mat *matrix)
{
    const lcs_reflection h = *reflection;
    const lcs_mat a = *matrix;
    FOR_STRIPS(a.rows, reflect_strip(h, lcs_mat_column(a, h.first) + top, a.ld, width))
}

#endif
