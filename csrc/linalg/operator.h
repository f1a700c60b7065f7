/* A matrix that is only multiplied by, stored dense or sparse, whichever is faster, or never
 * formed. */
#ifndef LCS_LINALG_OPERATOR_H
#define LCS_LINALG_OPERATOR_H

#include "linalg/rows.h"

typedef struct {
    lcs_mat dense; /* always has the shape; has no data if the matrix is sparse */
    struct lcs_triplet {
        double value;
        int row, col;
    } *entry;
    size_t entries;
    lcs_band *band; /* further entries; see strips.h */
    int bands;
    size_t in_strips;
    const struct lcs_feedback *feedback; /* if set, there are no entries of any kind */
} lcs_operator;

/* The map from x to open x + input u, with u = gain x, on the subspace where component dependent[r]
 * of x is row r of `dependence` times x. Its parts are stored matrices. */
typedef struct lcs_feedback {
    const lcs_operator *open;
    lcs_operator gain, input;
    const lcs_rows *dependence;
    const int *dependent;
    /* Row replaced[r] of the result is u[r] if the map `shows` its inputs, and otherwise row r of
     * `fold` times the result. */
    const int *replaced;
    int replacements;
    bool shows;
    lcs_operator fold;
    double *few, *many; /* scratch, each as long as any vector involved */
    int columns;        /* `few` also holds so many of `gain` or of `fold` times a vector */
} lcs_feedback;

static inline lcs_operator lcs_operator_closed(const lcs_feedback *feedback)
{
    const lcs_mat open = feedback->open->dense;
    return (lcs_operator){.dense = {NULL, open.rows, open.cols, open.ld}, .feedback = feedback};
}

/* Whether a stored matrix is known to be zero. */
static inline bool lcs_operator_is_empty(const lcs_operator *a)
{ return !a->dense.data && !a->band && a->entries == 0; }

/* The memory that lcs_operator_take needs. */
size_t lcs_operator_bytes(const lcs_rows *rows, int cols);
/* Copy `rows`, of `cols` columns, into the arena, which the caller checks. */
lcs_operator lcs_operator_take(lcs_arena *arena, const lcs_rows *rows, int cols);
/* The same, with the scale of each entry in place of its value; see number.h. */
lcs_operator lcs_operator_take_scales(lcs_arena *arena, const lcs_rows *rows, int cols);
/* The same for a matrix of `rows` rows that is given by its columns. */
lcs_operator lcs_operator_take_columns(lcs_arena *arena, const lcs_rows *columns, int rows);
/* Write a matrix without strips or feedback into a dense one of zeros. */
void lcs_operator_spread(const lcs_operator *a, lcs_mat to);
/* Write row i into a vector. With feedback, the map must show its inputs, and the row is zero in
 * the dependent components. */
void lcs_operator_row(const lcs_operator *a, int i, double *row);
/* The time of one product with a vector, in nanoseconds, roughly. */
double lcs_operator_work(const lcs_operator *a);
/* The same for what lcs_operator_take would return. */
double lcs_operator_work_for(const lcs_rows *rows, int cols);

/* As the functions below, for an operator that is not stored dense. */
void lcs_operator_sparse_multiply(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                                  lcs_mat y);
void lcs_operator_sparse_multiply_abs(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                                      lcs_mat y);
void lcs_operator_sparse_series(const lcs_kernels *kernels, const lcs_operator *a, double h,
                                int first, lcs_mat z);
void lcs_operator_sparse_apply(const lcs_kernels *kernels, const lcs_operator *a, lcs_sized x,
                               lcs_sized y);

/* A view is copied by fields: one wide load of fields that were just set would stall the processor
 * for as long as a small product takes. */
#define LCS_VIEW(m) (&(lcs_mat){(m).data, (m).rows, (m).cols, (m).ld})

/* As the kernels of the same names. */
static inline void lcs_operator_multiply(const lcs_kernels *kernels, const lcs_operator *a,
                                         lcs_mat x, lcs_mat y)
{
    if (a->dense.data) {
        kernels->multiply(&a->dense, LCS_VIEW(x), LCS_VIEW(y));
    } else {
        lcs_operator_sparse_multiply(kernels, a, x, y);
    }
}

static inline void lcs_operator_multiply_abs(const lcs_kernels *kernels, const lcs_operator *a,
                                             lcs_mat x, lcs_mat y)
{
    if (a->dense.data) {
        kernels->multiply_abs(&a->dense, LCS_VIEW(x), LCS_VIEW(y));
    } else {
        lcs_operator_sparse_multiply_abs(kernels, a, x, y);
    }
}

static inline void lcs_operator_series(const lcs_kernels *kernels, const lcs_operator *a, double h,
                                       int first, lcs_mat z)
{
    if (a->dense.data) {
        kernels->series(&a->dense, h, first, LCS_VIEW(z));
    } else {
        lcs_operator_sparse_series(kernels, a, h, first, z);
    }
}

/* y = A x, with sizes. */
static inline void lcs_operator_apply(const lcs_kernels *kernels, const lcs_operator *a,
                                      lcs_sized x, lcs_sized y)
{
    if (a->dense.data) {
        kernels->apply(&a->dense, x.value, x.size, y.value, y.size);
    } else {
        lcs_operator_sparse_apply(kernels, a, x, y);
    }
}

/* The same, where the entries of A have the given sizes; or their moduli, if that is NULL. */
static inline void lcs_operator_apply_sized(const lcs_kernels *kernels, const lcs_operator *a,
                                            const lcs_operator *a_size, lcs_sized x, lcs_sized y)
{
    if (!a_size) {
        lcs_operator_apply(kernels, a, x, y);
        return;
    }
    const int rows = a->dense.rows, cols = a->dense.cols;
    lcs_operator_multiply(kernels, a, lcs_vec_view(x.value, cols), lcs_vec_view(y.value, rows));
    lcs_operator_multiply_abs(kernels, a_size, lcs_vec_view(x.size, cols),
                              lcs_vec_view(y.size, rows));
}

#endif
