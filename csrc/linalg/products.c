/* The products of operator.h, for operators that are not stored dense. */
#include "linalg/operator.h"

/* One flat loop over the entries: rows are short, and a loop for each would be mispredicted. */
static inline void add_entries(const lcs_operator *a, lcs_mat x, lcs_mat y, bool absolute)
{
    const struct lcs_triplet *entry = a->entry;
    const size_t entries = a->entries;
    for (int j = 0; j < x.cols && entries > 0; j++) {
        const double *restrict from = lcs_mat_column(x, j);
        double *restrict to = lcs_mat_column(y, j);
        for (size_t e = 0; e < entries; e++) {
            const double value = absolute ? fabs(entry[e].value) : entry[e].value;
            to[entry[e].row] += value * from[entry[e].col];
        }
    }
}

static inline void stored_product(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                                  lcs_mat y, bool absolute)
{
    if (a->dense.data) {
        (absolute ? kernels->multiply_abs : kernels->multiply)(&a->dense, LCS_VIEW(x), LCS_VIEW(y));
        return;
    }
    if (a->band) {
        kernels->multiply_bands(a->band, a->bands, absolute, 1, LCS_VIEW(x), LCS_VIEW(y));
    } else {
        memset(y.data, 0, (size_t)y.ld * (size_t)x.cols * sizeof(double));
    }
    add_entries(a, x, y, absolute);
}

/* Y += input U, and return U. */
static inline lcs_mat feed_back(const lcs_kernels *kernels, const lcs_feedback *f, lcs_mat x,
                                lcs_mat y, bool absolute)
{
    const lcs_mat u = {f->few, f->gain.dense.rows, x.cols, f->gain.dense.ld};
    const lcs_mat effect = {f->many, y.rows, 1, y.ld};
    stored_product(kernels, &f->gain, x, u, absolute);
    add_entries(&f->input, u, y, absolute);
    for (int j = 0; j < x.cols && f->input.dense.data; j++) {
        stored_product(kernels, &f->input, lcs_mat_columns(u, j, 1), effect, absolute);
        kernels->add_scaled(f->input.dense.rows, 1, f->many, lcs_mat_column(y, j));
    }
    return u;
}

static inline void replace_rows(const lcs_feedback *f, lcs_mat with, lcs_mat y)
{
    for (int j = 0; j < with.cols; j++, y.data += y.ld, with.data += with.ld) {
        for (int r = 0; r < f->replacements; r++) { y.data[f->replaced[r]] = with.data[r]; }
    }
}

static inline void fold_rows(const lcs_kernels *kernels, const lcs_feedback *f, lcs_mat y,
                             bool absolute)
{
    const lcs_mat folded = {f->few, f->replacements, y.cols, f->fold.dense.ld};
    if (y.cols == 1 && lcs_operator_is_empty(&f->fold)) { /* as with stops on single coordinates */
        for (int r = 0; r < f->replacements; r++) { y.data[f->replaced[r]] = 0; }
        return;
    }
    stored_product(kernels, &f->fold, y, folded, absolute);
    replace_rows(f, folded, y);
}

/* The feedback is taken on as many columns at a time as its scratch holds. */
static inline __attribute__((always_inline)) void
product(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x, lcs_mat y, bool absolute)
{
    const lcs_feedback *f = a->feedback;
    stored_product(kernels, f ? f->open : a, x, y, absolute);
    for (int first = 0; f && first < x.cols; first += f->columns) {
        const int count = x.cols - first < f->columns ? x.cols - first : f->columns;
        const lcs_mat from = lcs_mat_columns(x, first, count),
                      to = lcs_mat_columns(y, first, count);
        if (f->shows) {
            replace_rows(f, feed_back(kernels, f, from, to, absolute), to);
            continue;
        }
        if (!lcs_operator_is_empty(&f->input)) { feed_back(kernels, f, from, to, absolute); }
        fold_rows(kernels, f, to, absolute);
    }
}

void lcs_operator_sparse_multiply(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                                  lcs_mat y)
{ product(kernels, a, x, y, false); }

void lcs_operator_sparse_multiply_abs(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                                      lcs_mat y)
{ product(kernels, a, x, y, true); }

void lcs_operator_sparse_series(const lcs_kernels *kernels, const lcs_operator *a, double h,
                                int first, lcs_mat z)
{
    const lcs_feedback *f = a->feedback;
    const bool one_pass =
        f && f->open->band && f->open->entries == 0 && lcs_operator_is_empty(&f->input);
    for (int p = first; p < z.cols; p++) {
        const lcs_mat before = lcs_mat_columns(z, p - 1, 1), term = lcs_mat_columns(z, p, 1);
        if (one_pass) {
            kernels->multiply_bands(f->open->band, f->open->bands, false, h / p, &before, &term);
            fold_rows(kernels, f, term, false);
        } else {
            product(kernels, a, before, term, false);
            kernels->scale(z.rows, h / p, term.data);
        }
    }
}

void lcs_operator_sparse_apply(const lcs_kernels *kernels, const lcs_operator *a, lcs_sized x,
                               lcs_sized y)
{
    const int rows = a->dense.rows, cols = a->dense.cols;
    product(kernels, a, lcs_vec_view(x.value, cols), lcs_vec_view(y.value, rows), false);
    product(kernels, a, lcs_vec_view(x.size, cols), lcs_vec_view(y.size, rows), true);
}
