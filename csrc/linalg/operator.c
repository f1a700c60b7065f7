#include "linalg/operator.h"

/* Nanoseconds for each stored entry of a product. */
#define DENSE_WORK 0.12
#define SPARSE_WORK 1.0
#define STRIP_WORK 0.3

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
                                bool by_columns, bool of_scales)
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
            const double value = of_scales ? lcs_scale_of(entry.number) : entry.value;
            if (sparse) {
                a.entry[a.entries++] = (struct lcs_triplet){value, i, j};
            } else {
                LCS_AT(a.dense, i, j) = value;
            }
        }
    }
    return a;
}

lcs_operator lcs_operator_take(lcs_arena *arena, const lcs_rows *rows, int cols)
{ return take(arena, rows, cols, false, false); }

lcs_operator lcs_operator_take_scales(lcs_arena *arena, const lcs_rows *rows, int cols)
{ return take(arena, rows, cols, false, true); }

lcs_operator lcs_operator_take_columns(lcs_arena *arena, const lcs_rows *columns, int rows)
{ return take(arena, columns, rows, true, false); }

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
