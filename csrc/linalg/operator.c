#include "linalg/operator.h"

/* Nanoseconds for each stored entry of a product. */
#define DENSE_WORK 0.12
#define SPARSE_WORK 1.0

static size_t dense_entries(int rows, int cols)
{ return (size_t)lcs_padded(rows) * (size_t)cols; }

static bool is_sparse(const lcs_rows *rows, int cols)
{
    const double dense = DENSE_WORK * (double)dense_entries(rows->count, cols);
    return SPARSE_WORK * (double)lcs_rows_entries(rows) + 20 < dense;
}

size_t lcs_operator_bytes(const lcs_rows *rows, int cols)
{
    return is_sparse(rows, cols) ? lcs_rows_entries(rows) * sizeof(struct lcs_triplet)
                                 : dense_entries(rows->count, cols) * sizeof(double);
}

lcs_operator lcs_operator_take(lcs_arena *arena, const lcs_rows *rows, int cols)
{
    lcs_operator a = {.dense = {NULL, rows->count, cols, lcs_padded(rows->count)}};
    if (is_sparse(rows, cols)) {
        a.entry = LCS_TAKE(arena, struct lcs_triplet, lcs_rows_entries(rows));
    } else {
        a.dense = lcs_mat_take(arena, rows->count, cols);
    }
    for (int i = 0; i < rows->count; i++) {
        const lcs_row row = lcs_rows_get(rows, i);
        for (int e = 0; e < row.count; e++) {
            const lcs_entry entry = row.entry[e];
            if (a.entry) { a.entry[a.entries++] = (struct lcs_triplet){entry.value, i, entry.col}; }
            if (a.dense.data) { LCS_AT(a.dense, i, entry.col) = entry.value; }
        }
    }
    return a;
}

void lcs_operator_spread(const lcs_operator *a, lcs_mat to)
{
    for (int j = 0; j < a->dense.cols && a->dense.data; j++) {
        lcs_vec_copy(lcs_mat_column(to, j), lcs_mat_column(a->dense, j), a->dense.rows);
    }
    for (size_t e = 0; e < a->entries; e++) {
        LCS_AT(to, a->entry[e].row, a->entry[e].col) = a->entry[e].value;
    }
}

void lcs_operator_row(const lcs_operator *a, int i, double *row)
{
    for (int j = 0; j < a->dense.cols; j++) { row[j] = a->dense.data ? LCS_AT(a->dense, i, j) : 0; }
    for (size_t e = 0; e < a->entries; e++) {
        if (a->entry[e].row == i) { row[a->entry[e].col] = a->entry[e].value; }
    }
}

double lcs_operator_work(const lcs_operator *a)
{
    return 10 + (a->dense.data ? DENSE_WORK * (double)dense_entries(a->dense.rows, a->dense.cols)
                               : SPARSE_WORK * (double)a->entries);
}

/* One flat loop over the entries: rows are short, and a loop for each would be mispredicted. */
static inline void sparse_product(const lcs_operator *a, const double *restrict x,
                                  double *restrict y, bool absolute)
{
    const struct lcs_triplet *entry = a->entry;
    const size_t entries = a->entries;
    lcs_vec_clear(y, a->dense.rows);
    for (size_t e = 0; e < entries; e++) {
        y[entry[e].row] += (absolute ? fabs(entry[e].value) : entry[e].value) * x[entry[e].col];
    }
}

void lcs_operator_multiply(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x, lcs_mat y)
{
    if (a->dense.data) {
        kernels->multiply(&a->dense, &x, &y);
        return;
    }
    for (int j = 0; j < x.cols; j++) {
        sparse_product(a, lcs_mat_column(x, j), lcs_mat_column(y, j), false);
    }
}

void lcs_operator_multiply_abs(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat x,
                               lcs_mat y)
{
    if (a->dense.data) {
        kernels->multiply_abs(&a->dense, &x, &y);
        return;
    }
    for (int j = 0; j < x.cols; j++) {
        sparse_product(a, lcs_mat_column(x, j), lcs_mat_column(y, j), true);
    }
}

void lcs_operator_series(const lcs_kernels *kernels, const lcs_operator *a, double h, int first,
                         lcs_mat z)
{
    if (a->dense.data) {
        kernels->series(&a->dense, h, first, &z);
        return;
    }
    for (int p = first; p < z.cols; p++) {
        double *term = lcs_mat_column(z, p);
        const double factor = h / p;
        sparse_product(a, lcs_mat_column(z, p - 1), term, false);
        for (int i = 0; i < z.rows; i++) { term[i] *= factor; }
    }
}

void lcs_operator_apply(const lcs_kernels *kernels, const lcs_operator *a, lcs_sized x, lcs_sized y)
{
    const int rows = a->dense.rows, cols = a->dense.cols;
    lcs_operator_multiply(kernels, a, lcs_vec_view(x.value, cols), lcs_vec_view(y.value, rows));
    lcs_operator_multiply_abs(kernels, a, lcs_vec_view(x.size, cols), lcs_vec_view(y.size, rows));
}

/* Replace column 0 of `work` by its product with A or |A|, normalised. Return the growth, and count
 * the entries that are not zero. */
static double power_step(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                         bool absolute, int *support)
{
    const lcs_mat x = lcs_mat_columns(work, 0, 1), y = lcs_mat_columns(work, 1, 1);
    (absolute ? lcs_operator_multiply_abs : lcs_operator_multiply)(kernels, a, x, y);
    const double growth = lcs_largest(y.data, y.rows), inverse = growth > 0 ? 1 / growth : 0;
    int count = 0;
    for (int i = 0; i < y.rows; i++) {
        x.data[i] = y.data[i] * inverse;
        count += y.data[i] != 0;
    }
    *support = count;
    return growth;
}

/* The mean growth of two steps, since the largest eigenvalues often come in pairs. */
static double mean_growth(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                          bool absolute)
{
    int support = 0;
    const double first = power_step(kernels, a, work, absolute, &support);
    return sqrt(first) * sqrt(power_step(kernels, a, work, absolute, &support));
}

void lcs_operator_rates(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                        double *rate, double *abs_rate)
{
    for (int i = 0; i < work.rows; i++) { work.data[i] = 1; }
    /* Chains of integrators die out one link at a time; their couplings are no rate. */
    int support = work.rows, before = support + 1;
    for (int step = 0; step < 64 && support > 0 && (support < before || step < 2); step++) {
        before = support;
        power_step(kernels, a, work, true, &support);
    }
    *rate = *abs_rate = support > 0 ? mean_growth(kernels, a, work, true) : 0;
    if (!a->dense.data || *abs_rate == 0) { return; } /* a sparse product cancels little */

    /* Uneven weights keep the vector off the invariant subspaces of symmetric models. */
    for (int i = 0; i < work.rows; i++) { work.data[i] *= (i * 7 % 11 - 4.7) / 5; }
    mean_growth(kernels, a, work, false);
    *rate = lcs_min(mean_growth(kernels, a, work, false), *abs_rate);
}
