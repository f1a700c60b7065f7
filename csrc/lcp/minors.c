#include "lcp/minors.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"

/* A Schur complement, and the sizes of its entries. The next one is stored right after it. */
typedef struct {
    lcs_mat value, size;
} complement;

static complement eliminate(complement from, int p)
{
    const lcs_mat m = from.value, size = from.size;
    const complement to = {{lcs_mat_column(m, m.cols), p, p, m.ld},
                           {lcs_mat_column(size, m.cols), p, p, m.ld}};
    const double inverse = 1 / LCS_AT(m, p, p);
    for (int j = 0; j < p; j++) {
        const double factor = LCS_AT(m, p, j) * inverse;
        const double spread = (LCS_AT(size, p, j) + fabs(factor) * LCS_AT(size, p, p)) * inverse;
        for (int i = 0; i < p; i++) {
            LCS_AT(to.value, i, j) = LCS_AT(m, i, j) - factor * LCS_AT(m, i, p);
            LCS_AT(to.size, i, j) = LCS_AT(size, i, j) + fabs(factor) * LCS_AT(size, i, p) +
                                    spread * fabs(LCS_AT(m, i, p));
        }
    }
    return to;
}

/* Visit the minors that add some rows of `rest` to those `chosen`. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the matrix is large
static lcs_status visit(lcs_context *context, complement rest, uint32_t chosen, lcs_minors *found)
{
    for (int p = 0; p < rest.value.rows && !found->negative; p++) {
        const int sign =
            lcs_sign(LCS_AT(rest.value, p, p), LCS_AT(rest.size, p, p), LCS_ELIMINATION_NOISE);
        found->negative = sign < 0;
        if (sign == 0 && !found->doubtful) { found->doubtful = chosen | 1U << p; }
        if (sign > 0 && p > 0) {
            LCS_TRY(visit(context, eliminate(rest, p), chosen | 1U << p, found));
        }
    }
    return lcs_context_charge(context, 20);
}

lcs_status lcs_minors_screen(lcs_context *context, int k, const double *m, lcs_minors *found)
{
    lcs_arena arena = {0};
    const lcs_mat value = lcs_mat_take(&arena, k, k * k), size = lcs_mat_take(&arena, k, k * k);
    lcs_status status = LCS_NO_MEMORY;
    *found = (lcs_minors){0};
    if (!arena.failed) {
        for (int j = 0; j < k; j++) {
            for (int i = 0; i < k; i++) {
                LCS_AT(value, i, j) = m[i + j * k];
                LCS_AT(size, i, j) = fabs(m[i + j * k]);
            }
        }
        const complement whole = {lcs_mat_columns(value, 0, k), lcs_mat_columns(size, 0, k)};
        status = visit(context, whole, 0, found);
    }
    lcs_arena_free(&arena);
    return status;
}
