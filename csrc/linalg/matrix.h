/* Small helpers on padded dense matrices and vectors. */
#ifndef LCS_LINALG_MATRIX_H
#define LCS_LINALG_MATRIX_H

#include "linalg/kernels.h"
#include "linalg/memory.h"

#include <string.h>

#define LCS_AT(m, i, j) ((m).data[(i) + (long)(j) * (m).ld])

/* A matrix of zeros; its data is NULL if the arena has failed. */
static inline lcs_mat lcs_mat_take(lcs_arena *arena, int rows, int cols)
{
    const int ld = lcs_padded(rows);
    return (lcs_mat){LCS_TAKE(arena, double, (size_t)ld *(size_t)cols), rows, cols, ld};
}

/* The same for a matrix that will be overwritten, padding and all, before it is read. */
static inline lcs_mat lcs_mat_allot(lcs_arena *arena, int rows, int cols)
{
    const int ld = lcs_padded(rows);
    return (lcs_mat){lcs_arena_allot(arena, (size_t)ld * (size_t)cols, sizeof(double)), rows, cols,
                     ld};
}

static inline double *lcs_vec_take(lcs_arena *arena, int n)
{ return LCS_TAKE(arena, double, lcs_padded(n)); }

/* A new matrix with A X; it has no data if the arena has failed. */
static inline lcs_mat lcs_mat_product(const lcs_kernels *kernels, lcs_arena *arena, lcs_mat a,
                                      lcs_mat x)
{
    const lcs_mat result = lcs_mat_allot(arena, a.rows, x.cols);
    if (result.data) { kernels->multiply(&a, &x, &result); }
    return result;
}

/* A square block on the diagonal. It is not padded, so it is not for the kernels. */
static inline lcs_mat lcs_mat_block(lcs_mat m, int first, int size)
{ return (lcs_mat){&LCS_AT(m, first, first), size, size, m.ld}; }

/* A padded vector as a matrix of one column. */
static inline lcs_mat lcs_vec_view(const double *x, int n)
{ return (lcs_mat){(double *)x, n, 1, lcs_padded(n)}; }

static inline void lcs_vec_copy(double *to, const double *from, int n)
{ memcpy(to, from, (size_t)n * sizeof(double)); }

static inline void lcs_vec_clear(double *x, int n)
{ memset(x, 0, (size_t)n * sizeof(double)); }

/* Numbers with their sizes; see rounding.h. Both vectors are padded. */
typedef struct {
    double *value, *size;
} lcs_sized;

static inline lcs_sized lcs_sized_take(lcs_arena *arena, int n)
{
    double *value = lcs_vec_take(arena, n);
    return (lcs_sized){value, lcs_vec_take(arena, n)};
}

static inline void lcs_sized_copy(lcs_sized to, lcs_sized from, int n)
{
    lcs_vec_copy(to.value, from.value, n);
    lcs_vec_copy(to.size, from.size, n);
}

static inline void lcs_sized_clear(lcs_sized x, int n)
{
    lcs_vec_clear(x.value, n);
    lcs_vec_clear(x.size, n);
}

/* Set to zero each number that is a tie. */
static inline void lcs_vec_drop_noise(lcs_sized x, int n)
{
    for (int j = 0; j < n; j++) {
        if (fabs(x.value[j]) <= LCS_TIE * x.size[j]) { x.value[j] = 0; }
    }
}

#endif
