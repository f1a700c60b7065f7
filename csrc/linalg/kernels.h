/* Dense inner loops, in one version for each instruction set. Vectors are padded with zeros to a
 * multiple of LCS_LANES entries, and so are the columns of matrices. Nothing overlaps. */
#ifndef LCS_LINALG_KERNELS_H
#define LCS_LINALG_KERNELS_H

#include "linalg/number.h"

enum { LCS_LANES = 4 };

static inline int lcs_padded(int n)
{ return (n + LCS_LANES - 1) / LCS_LANES * LCS_LANES; }

/* A borrowed column-major matrix: entry (i, j) is data[i + j * ld], and ld is padded. */
typedef struct {
    double *data;
    int rows, cols, ld;
} lcs_mat;

static inline double *lcs_mat_column(lcs_mat m, int j)
{ return m.data + (long)j * m.ld; }

/* Columns `first` to `first + count - 1`. */
static inline lcs_mat lcs_mat_columns(lcs_mat m, int first, int count)
{ return (lcs_mat){lcs_mat_column(m, first), m.rows, count, m.ld}; }

typedef struct {
    double value, size;
} lcs_total;

typedef struct {
    double largest; /* size; NaN if a sum is not finite */
    bool converged; /* the last two terms are negligible in each row */
} lcs_summary;

/* The start of a step with its sizes, the series of both, and the end. */
typedef struct {
    const double *x, *x_size;
    const lcs_mat *terms, *sizes;
    double *end, *end_size;
} lcs_expansion;

/* Row i of a band has the entry value[i] in column col + i if the strip is sloped, and else in
 * column col. */
typedef struct {
    const double *value;
    int col;
} lcs_strip;

/* Consecutive rows of a matrix, all of whose entries lie in the same strips. */
typedef struct {
    lcs_strip *strip;
    int strips, sloped, rows; /* the sloped strips come first */
} lcs_band;

/* A dense vector in twice the precision for each column of some sparse rows. */
typedef struct {
    lcs_mat high;
    double *low, *size;   /* of the same shape; sizes, if any, are no less than the moduli */
    const int *column_of; /* for each column of the rows; 0 where it is to be left out */
} lcs_columns;

/* I - tau v v'. The padded vector v is 1 at `first`, and 0 outside `count` entries from there. */
typedef struct {
    double *v;
    int first, count;
    double tau;
} lcs_reflection;

typedef struct {
    const char *name;
    bool fused; /* whether functions marked LCS_FUSED_TARGET may be called */
    /* Y = A X and Y = |A| X, for the columns of X. */
    void (*multiply)(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y);
    void (*multiply_abs)(const lcs_mat *a, const lcs_mat *x, const lcs_mat *y);
    /* Column p of Z = h / p * A * column p - 1, for p from `first` to the last. */
    void (*series)(const lcs_mat *a, double h, int first, const lcs_mat *z);
    /* With the columns of Z as the coefficients of polynomials: their values at t >= 0, and the
     * moduli of their largest terms there. */
    void (*evaluate)(const lcs_mat *z, double t, double *value, double *size);
    /* Bounds on those polynomials over [0, 1]. */
    void (*enclose)(const lcs_mat *z, double *low, double *high);
    /* Set column `target` to the high part of column 0 plus the entries of `row` times their
     * columns, in twice the precision. Its sizes, if any, are the largest among the terms and
     * the sum. It may be one of those columns. */
    void (*combine)(lcs_row row, const lcs_columns *x, int target);
    /* A = H A and A = A H. */
    void (*reflect_rows)(const lcs_reflection *h, const lcs_mat *a);
    void (*reflect_columns)(const lcs_reflection *h, const lcs_mat *a);
    /* y = A x and y_size = |A| x_size. */
    void (*apply)(const lcs_mat *a, const double *x, const double *x_size, double *y,
                  double *y_size);
    /* The `series` of A from x and that of |A| from x_size, and `sum_up` for the first. h |A| must
     * have a spectral radius of at most about 8, or else its powers lose digits. */
    lcs_summary (*expand)(const lcs_mat *a, double h, const lcs_expansion *e);
    /* `evaluate` at t = 1, for at least two columns. */
    lcs_summary (*sum_up)(const lcs_mat *z, double *value, double *size);
    /* Y = A Z, and bounds on Y that are about those of `enclose`. */
    void (*observe)(const lcs_mat *a, const lcs_mat *z, const lcs_mat *y, double *low,
                    double *high);
    /* x = end, with sizes of at least `end_size` and of `kept` times the polynomials `sizes` at t.
     * Returns whether it has cut any of the latter to LCS_MOST_INHERITED times `allowed`. An entry
     * whose size is about to underflow becomes zero. */
    bool (*carry)(const lcs_mat *sizes, double t, double kept, const double *end,
                  const double *end_size, const double *allowed, double *x, double *x_size);

    /* The rest take vectors of any length, without padding. */
    /* a'x, and the sum of the moduli of its terms. */
    lcs_total (*dot)(int n, const double *a, const double *x);
    /* y += factor * x. */
    void (*add_scaled)(int n, double factor, const double *x, double *y);
    /* With t = factor * |a| * unit by entries: raise `peak` to t, and return the largest t. */
    double (*raise_peaks)(int n, double factor, const double *a, const double *unit, double *peak);
    /* Y = factor * A X or factor * |A| X, where A consists of the bands, one below the other. */
    void (*multiply_bands)(const lcs_band *bands, int count, bool absolute, double factor,
                           const lcs_mat *x, const lcs_mat *y);
    /* x *= factor. */
    void (*scale)(int n, double factor, double *x);
    /* As lcs_largest. */
    double (*largest)(int n, const double *x);
} lcs_kernels;

/* The fastest kernels that this processor runs, or the portable ones. */
const lcs_kernels *lcs_kernels_choose(bool portable);

extern const lcs_kernels lcs_kernels_portable;
#ifdef __x86_64__
extern const lcs_kernels lcs_kernels_avx2;
#define LCS_FUSED_TARGET __attribute__((target("avx2,fma")))
#else
#define LCS_FUSED_TARGET
#endif

#endif
