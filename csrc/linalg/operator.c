#include "linalg/operator.h"

/* Nanoseconds for each stored entry of a product. */
#define DENSE_WORK 0.12
#define SPARSE_WORK 1.0
#define STRIP_WORK 0.3

enum { LONGEST_CHAIN = 64 }; /* of integrators that the estimate of a rate sees through */

static size_t dense_entries(int rows, int cols)
{ return (size_t)lcs_padded(rows) * (size_t)cols; }

static bool is_sparse(const lcs_rows *rows, int cols)
{
    const double dense = DENSE_WORK * (double)dense_entries(rows->count, cols);
    return SPARSE_WORK * (double)lcs_rows_entries(rows) + 20 < dense;
}

double lcs_operator_work_for(const lcs_rows *rows, int cols)
{
    return 10 + (is_sparse(rows, cols) ? SPARSE_WORK * (double)lcs_rows_entries(rows)
                                       : DENSE_WORK * (double)dense_entries(rows->count, cols));
}

size_t lcs_operator_bytes(const lcs_rows *rows, int cols)
{
    return is_sparse(rows, cols) ? lcs_rows_entries(rows) * sizeof(struct lcs_triplet)
                                 : dense_entries(rows->count, cols) * sizeof(double);
}

static inline lcs_operator take(lcs_arena *arena, const lcs_rows *lines, int length,
                                bool by_columns)
{
    const int rows = by_columns ? length : lines->count, cols = by_columns ? lines->count : length;
    lcs_operator a = {.dense = {NULL, rows, cols, lcs_padded(rows)}};
    const bool sparse = is_sparse(lines, length) || (by_columns && lcs_rows_entries(lines) == 0);
    if (sparse) {
        a.entry = LCS_TAKE(arena, struct lcs_triplet, lcs_rows_entries(lines));
    } else {
        a.dense = lcs_mat_take(arena, rows, cols);
    }
    for (int l = 0; l < lines->count && !arena->failed; l++) {
        const lcs_row line = lcs_rows_get(lines, l);
        for (int e = 0; e < line.count; e++) {
            const lcs_entry entry = line.entry[e];
            const int i = by_columns ? entry.col : l, j = by_columns ? l : entry.col;
            if (sparse) {
                a.entry[a.entries++] = (struct lcs_triplet){entry.value, i, j};
            } else {
                LCS_AT(a.dense, i, j) = entry.value;
            }
        }
    }
    return a;
}

lcs_operator lcs_operator_take(lcs_arena *arena, const lcs_rows *rows, int cols)
{ return take(arena, rows, cols, false); }

lcs_operator lcs_operator_take_columns(lcs_arena *arena, const lcs_rows *columns, int rows)
{ return take(arena, columns, rows, true); }

void lcs_operator_spread(const lcs_operator *a, lcs_mat to)
{
    for (int j = 0; j < a->dense.cols && a->dense.data; j++) {
        lcs_vec_copy(lcs_mat_column(to, j), lcs_mat_column(a->dense, j), a->dense.rows);
    }
    for (size_t e = 0; e < a->entries; e++) {
        LCS_AT(to, a->entry[e].row, a->entry[e].col) = a->entry[e].value;
    }
}

static void stored_row(const lcs_operator *a, int i, double *row)
{
    if (a->dense.data) {
        for (int j = 0; j < a->dense.cols; j++) { row[j] = LCS_AT(a->dense, i, j); }
        return;
    }
    lcs_vec_clear(row, a->dense.cols);
    for (size_t e = 0; e < a->entries; e++) {
        if (a->entry[e].row == i) { row[a->entry[e].col] = a->entry[e].value; }
    }
    for (int b = 0, at = i; b < a->bands && at >= 0; at -= a->band[b++].rows) {
        for (int s = 0; s < a->band[b].strips && at < a->band[b].rows; s++) {
            const lcs_strip strip = a->band[b].strip[s];
            row[strip.col + (s < a->band[b].sloped ? at : 0)] = strip.value[at];
        }
    }
}

/* row += weights' A, for an A without strips. */
static void add_rows(const lcs_operator *a, const double *weights, double *row)
{
    for (int j = 0; j < a->dense.cols && a->dense.data; j++) {
        for (int i = 0; i < a->dense.rows; i++) { row[j] += weights[i] * LCS_AT(a->dense, i, j); }
    }
    for (size_t e = 0; e < a->entries; e++) {
        row[a->entry[e].col] += weights[a->entry[e].row] * a->entry[e].value;
    }
}

void lcs_operator_row(const lcs_operator *a, int i, double *row)
{
    const lcs_feedback *f = a->feedback;
    stored_row(f ? f->open : a, i, row);
    if (!f) { return; }
    stored_row(&f->input, i, f->few);
    for (int r = 0; r < f->replacements; r++) {
        if (f->replaced[r] != i) { continue; }
        lcs_vec_clear(row, a->dense.cols);
        f->few[r] = 1;
    }
    add_rows(&f->gain, f->few, row);
    for (int r = 0; r < f->dependence->count; r++) {
        const double weight = row[f->dependent[r]];
        const lcs_row others = lcs_rows_get(f->dependence, r);
        row[f->dependent[r]] = 0;
        for (int e = 0; e < others.count; e++) {
            row[others.entry[e].col] += weight * others.entry[e].value;
        }
    }
}

static double stored_work(const lcs_operator *a)
{
    return 10 + (a->dense.data
                     ? DENSE_WORK * (double)dense_entries(a->dense.rows, a->dense.cols)
                     : SPARSE_WORK * (double)a->entries + STRIP_WORK * (double)a->in_strips);
}

double lcs_operator_work(const lcs_operator *a)
{
    const lcs_feedback *f = a->feedback;
    if (!f) { return stored_work(a); }
    return stored_work(f->open) + stored_work(&f->gain) + stored_work(&f->input) +
           stored_work(&f->fold);
}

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

/* Replace column 0 of `work` by its product with A or |A|, normalised. Return the growth. */
static double power_step(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                         bool absolute)
{
    const lcs_mat x = lcs_mat_columns(work, 0, 1), y = lcs_mat_columns(work, 1, 1);
    (absolute ? lcs_operator_multiply_abs : lcs_operator_multiply)(kernels, a, x, y);
    const double growth = kernels->largest(y.rows, y.data), inverse = growth > 0 ? 1 / growth : 0;
    for (int i = 0; i < y.rows; i++) { x.data[i] = y.data[i] * inverse; }
    return growth;
}

/* The mean growth of two steps, since the largest eigenvalues often come in pairs. */
static double mean_growth(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                          bool absolute)
{
    const double first = power_step(kernels, a, work, absolute);
    return sqrt(first) * sqrt(power_step(kernels, a, work, absolute));
}

void lcs_operator_rates(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                        double *rate, double *abs_rate)
{
    for (int i = 0; i < work.rows; i++) { work.data[i] = 1; }
    /* Chains of integrators die out one link at a time; their couplings are no rate. */
    int support = work.rows, before = support + 1;
    for (int step = 0; step < LONGEST_CHAIN && support > 0 && (support < before || step < 2);
         step++) {
        before = support;
        power_step(kernels, a, work, true);
        support = 0;
        for (int i = 0; i < work.rows; i++) { support += LCS_AT(work, i, 1) != 0; }
    }
    *rate = *abs_rate = support > 0 ? mean_growth(kernels, a, work, true) : 0;
    const lcs_feedback *f = a->feedback;
    const bool dense = f ? f->open->dense.data || f->gain.dense.data : a->dense.data != NULL;
    if (!dense || *abs_rate == 0) { return; } /* a sparse product cancels little */

    /* Uneven weights keep the vector off the invariant subspaces of symmetric models. */
    for (int i = 0; i < work.rows; i++) { work.data[i] *= (i * 7 % 11 - 4.7) / 5; }
    mean_growth(kernels, a, work, false);
    *rate = lcs_min(mean_growth(kernels, a, work, false), *abs_rate);
}
