#include "linalg/inverse.h"

#include "linalg/rounding.h"

/* The row at or below p whose entry in column p is largest against the row's scale, or -1. */
static int choose_pivot(lcs_mat a, int p, const double *row_scale)
{
    int best = -1;
    double largest = 0;
    for (int i = p; i < a.rows; i++) {
        const double share = fabs(LCS_AT(a, i, p)) * row_scale[i];
        if (share > largest) {
            largest = share;
            best = i;
        }
    }
    return best;
}

static void swap(double *a, double *b)
{
    const double kept = *a;
    *a = *b;
    *b = kept;
}

static void eliminate(lcs_mat a, int p)
{
    double *restrict pivot_column = lcs_mat_column(a, p);
    const double inverse = 1 / pivot_column[p];
    for (int j = 0; j < a.cols; j++) {
        if (j == p || LCS_AT(a, p, j) == 0) { continue; }
        double *restrict column = lcs_mat_column(a, j);
        const double factor = column[p] * inverse;
        for (int i = 0; i < a.rows; i++) { column[i] -= factor * pivot_column[i]; }
        column[p] = factor;
    }
    for (int i = 0; i < a.rows; i++) { pivot_column[i] *= -inverse; }
    pivot_column[p] = inverse;
}

lcs_status lcs_mat_invert(lcs_context *context, lcs_mat a, lcs_mat work, int *order)
{
    const int n = a.rows;
    double *row_scale = work.data, *column_size = lcs_mat_column(work, 1);
    lcs_vec_clear(column_size, n);
    for (int i = 0; i < n; i++) {
        double largest = 0;
        for (int j = 0; j < n; j++) { largest = lcs_max(largest, fabs(LCS_AT(a, i, j))); }
        if (!(largest > 0 && largest < INFINITY)) { return LCS_SINGULAR; }
        row_scale[i] = 1 / largest;
        for (int j = 0; j < n; j++) {
            column_size[j] = lcs_max(fabs(LCS_AT(a, i, j)) * row_scale[i], column_size[j]);
        }
    }
    for (int p = 0; p < n; p++) {
        const int i = order[p] = choose_pivot(a, p, row_scale);
        if (i < 0 || !lcs_sign(LCS_AT(a, i, p) * row_scale[i], column_size[p], LCS_ENTRY_NOISE)) {
            return LCS_SINGULAR;
        }
        for (int j = 0; j < n && i != p; j++) { swap(&LCS_AT(a, i, j), &LCS_AT(a, p, j)); }
        swap(&row_scale[i], &row_scale[p]);
        eliminate(a, p);
        LCS_TRY(lcs_context_charge(context, 0.5 * n * n));
    }
    for (int p = n - 1; p >= 0; p--) {
        for (int i = 0; i < n && order[p] != p; i++) {
            swap(&LCS_AT(a, i, p), &LCS_AT(a, i, order[p]));
        }
    }
    return LCS_OK;
}
