/* Kernels: products of banded matrices. They are not fused, so that equal and opposite terms cancel
 * exactly. */
#ifndef LCS_LINALG_KERNELS_BANDS_H
#define LCS_LINALG_KERNELS_BANDS_H

#include "linalg/lanes.h"

/* So many strips are kept in registers. */
enum { FEW_STRIPS = 4 };

/* The vector of rows from i on. */
INLINE void band_vector(const lcs_strip *strip, int strips, int sloped, long i, bool absolute,
                        double factor, const double *x, double *y)
{
    lanes sum = SPLAT(0);
#pragma GCC unroll 4
    for (int s = 0; s < strips; s++) {
        const lanes a = AT(strip[s].value + i);
        const double *from = x + strip[s].col;
        const lanes term = (absolute ? ABS(a) : a) * (s < sloped ? AT(from + i) : SPLAT(*from));
        if (s == 0) {
            sum = term;
        } else {
            sum += term;
        }
    }
    AT(y + i) = sum * factor;
}

/* A band of at least one vector of rows. The last vector overlaps the one before it, so that no
 * row is left over. */
INLINE void long_band(lcs_band band, int strips, int sloped, bool absolute, double factor,
                      lcs_mat x, lcs_mat y)
{
    lcs_strip few[FEW_STRIPS]; /* copies, which no store can alias */
    for (int s = 0; s < strips && strips <= FEW_STRIPS; s++) { few[s] = band.strip[s]; }
    const lcs_strip *strip = strips <= FEW_STRIPS ? few : band.strip;
    const long last = band.rows - LCS_LANES;
    for (int j = 0; j < x.cols; j++, x.data += x.ld, y.data += y.ld) {
#pragma GCC unroll 2
        for (long i = 0; i < last; i += LCS_LANES) {
            band_vector(strip, strips, sloped, i, absolute, factor, x.data, y.data);
        }
        band_vector(strip, strips, sloped, last, absolute, factor, x.data, y.data);
    }
}

INLINE void short_band(lcs_band band, bool absolute, double factor, lcs_mat x, lcs_mat y)
{
    for (int j = 0; j < x.cols; j++, x.data += x.ld, y.data += y.ld) {
        for (int i = 0; i < band.rows; i++) {
            double sum = 0;
            for (int s = 0; s < band.strips; s++) {
                const lcs_strip one = band.strip[s];
                const double a = absolute ? fabs(one.value[i]) : one.value[i];
                sum += a * x.data[one.col + (s < band.sloped ? i : 0)];
            }
            y.data[i] = sum * factor;
        }
    }
}

/* The usual bands, up to three diagonals and one column, have loops of their own. */
#define BAND_OF(sloped, level)                                                                     \
    case 2 * (sloped) + (level):                                                                   \
        long_band(band, (sloped) + (level), sloped, absolute, factor, x, y);                       \
        break

INLINE void band_product(lcs_band band, bool absolute, double factor, lcs_mat x, lcs_mat y)
{
    if (band.rows < LCS_LANES) {
        short_band(band, absolute, factor, x, y);
        return;
    }
    switch (band.strips - band.sloped < 2 ? band.sloped + band.strips : 0) {
        BAND_OF(1, 0);
        BAND_OF(1, 1);
        BAND_OF(2, 0);
        BAND_OF(3, 0);
        BAND_OF(3, 1);
    default:
        long_band(band, band.strips, band.sloped, absolute, factor, x, y);
    }
}

INLINE void band_products(const lcs_band *bands, int count, bool absolute, double factor, lcs_mat x,
                          lcs_mat y)
{
    for (int b = 0; b < count; y.data += bands[b++].rows) {
        band_product(bands[b], absolute, factor, x, y);
    }
}

static TARGET void multiply_bands(const lcs_band *bands, int count, bool absolute, double factor,
                                  const lcs_mat *x, const lcs_mat *y)
{
    if (absolute) {
        band_products(bands, count, true, factor, *x, *y);
    } else if (x->cols == 1) {
        band_products(bands, count, false, factor, lcs_mat_columns(*x, 0, 1), *y);
    } else {
        band_products(bands, count, false, factor, *x, *y);
    }
}

#endif
