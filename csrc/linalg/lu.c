#include "linalg/lu.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"

enum { NARROWEST_FOR_LAPACK = 32 };

static int least(int a, int b)
{ return a < b ? a : b; }

static double *column_of(const lcs_lu *lu, int j)
{ return lu->data + j * lu->stride; }

static int band_height(const lcs_square *m)
{ return 2 * m->below + m->above + 1; }

static inline void add_scaled(const lcs_kernels *kernels, int n, double factor, const double *x,
                              double *y)
{
    if (n >= LCS_SHORT_LINE) {
        kernels->add_scaled(n, factor, x, y);
        return;
    }
    for (int i = 0; i < n; i++) { y[i] += factor * x[i]; }
}

lcs_lu lcs_lu_take(lcs_arena *arena, const lcs_square *m)
{
    lcs_lu lu = {0};
    lu.room = LCS_TAKE(arena, double, (size_t)m->k *(size_t)least(m->k, band_height(m)));
    lu.swap = (int *)LCS_TAKE(arena, int64_t, m->k);
    lu.top = LCS_TAKE(arena, int, m->k);
    lu.inverse = lcs_vec_take(arena, m->k);
    return lu;
}

/* Lay out the submatrix, in band storage if that is smaller, and return whether it is. The largest
 * entry of each column goes to `inverse`. */
static bool gather(lcs_lu *lu, const lcs_submatrix *part)
{
    const lcs_square *m = part->m;
    const int n = part->count, height = least(n, band_height(m));
    const bool banded = height < n;
    lu->n = n;
    lu->below = least(m->below, n - 1);
    lu->above = least(m->above, n - 1);
    lu->data = banded ? lu->room + m->below + m->above : lu->room;
    lu->stride = banded ? height - 1 : n;
    memset(lu->room, 0, (size_t)n * (size_t)height * sizeof(double));
    lcs_vec_clear(lu->inverse, n);
    for (int a = 0, first = 0; a < n; a++) {
        const int i = part->chosen[a];
        const double *row = m->data + i * m->stride;
        while (part->chosen[first] < i - m->below) { first++; }
        for (int b = first; b < n && part->chosen[b] - i <= m->above; b++) {
            const int j = part->chosen[b];
            double entry = row[j] * part->scales.column[j] * part->scales.row[i];
            if (a == b && part->shift) { entry += part->shift[a]; }
            column_of(lu, b)[a] = entry;
            lu->inverse[b] = lcs_max(fabs(entry), lu->inverse[b]);
        }
    }
    return banded;
}

/* Stops at a pivot that is exactly zero, and returns false. */
static bool eliminate(const lcs_kernels *kernels, lcs_lu *lu)
{
    for (int p = 0, reach = 0; p < lu->n; p++) {
        double *pivots = column_of(lu, p);
        const int count = least(lu->below, lu->n - 1 - p);
        int best = p;
        for (int i = p + 1; i <= p + count; i++) {
            if (fabs(pivots[i]) > fabs(pivots[best])) { best = i; }
        }
        const double pivot = pivots[best];
        if (pivot == 0) { return false; }
        lu->swap[p] = best;
        pivots[best] = pivots[p];
        pivots[p] = pivot;
        for (int i = p + 1; i <= p + count; i++) { pivots[i] /= pivot; }
        if (best + lu->above > reach) { reach = least(best + lu->above, lu->n - 1); }
        for (int j = p + 1; j <= reach; j++) {
            double *column = column_of(lu, j);
            const double entry = column[best];
            column[best] = column[p];
            column[p] = entry;
            if (entry != 0) { add_scaled(kernels, count, -entry, pivots + p + 1, column + p + 1); }
        }
    }
    return true;
}

lcs_status lcs_lu_factor(lcs_context *context, lcs_lu *lu, const lcs_submatrix *part)
{
    const bool banded = gather(lu, part), wide = lu->below >= NARROWEST_FOR_LAPACK;
    const int n = lu->n;
    LCS_TRY(lcs_context_charge(context, n * (10 + 0.1 * lu->below * lu->above)));
    lu->whole_rows = wide && !banded;
    bool regular = false;
    if (lu->whole_rows) {
        regular = context->lapack->dense_lu(n, lu->room, n, lu->swap) == 0;
        lu->below = n - 1;
    } else if (wide) {
        regular = context->lapack->banded_lu(n, lu->below, lu->above, lu->room,
                                             band_height(part->m), lu->swap) == 0;
    } else {
        regular = eliminate(context->kernels, lu);
    }
    for (int j = 0; j < n && regular; j++) {
        const double *column = column_of(lu, j);
        regular = fabs(column[j]) > LCS_ENTRY_NOISE * lu->inverse[j];
        lu->inverse[j] = 1 / column[j];
        int top = j - least(j, lu->below + lu->above);
        while (top < j && column[top] == 0) { top++; }
        lu->top[j] = top;
    }
    return regular ? LCS_OK : LCS_SINGULAR;
}

static void exchange(double *x, int i, int j)
{
    const double kept = x[i];
    x[i] = x[j];
    x[j] = kept;
}

void lcs_lu_solve(const lcs_kernels *kernels, const lcs_lu *lu, double *x)
{
    const int n = lu->n;
    for (int p = 0; p < n && lu->whole_rows; p++) { exchange(x, p, lu->swap[p]); }
    for (int p = 0; p < n - 1; p++) {
        if (!lu->whole_rows && lu->swap[p] != p) { exchange(x, p, lu->swap[p]); }
        add_scaled(kernels, least(lu->below, n - 1 - p), -x[p], column_of(lu, p) + p + 1,
                   x + p + 1);
    }
    for (int p = n - 1; p >= 0; p--) {
        const int top = lu->top[p];
        x[p] *= lu->inverse[p];
        add_scaled(kernels, p - top, -x[p], column_of(lu, p) + top, x + top);
    }
}
