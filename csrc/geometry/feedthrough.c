#include "geometry/feedthrough.h"

#include "linalg/columns.h"

enum { FEWEST_EQUATIONS = 2 };

/* The terms of a pivot may exceed its entry of D by this factor. In a symmetric positive definite D
 * none exceeds it at all. */
#define MOST_GROWTH 16.0

/* A pivot or an input may cancel to this share of its size, which is far from any noise. */
#define LEAST_SHARE 0x1p-26

/* Row r of an m-by-m matrix. Entry j of each row is in column j. */
static lcs_entry *row_of(lcs_entry *matrix, int m, int r)
{ return matrix + (long)r * m; }

/* Copy D out of the equations, given the place of each input among the free ones. */
static void load(const lcs_rows *equations, int size, const int *place, lcs_entry *d)
{
    const int m = equations->count;
    for (int r = 0; r < m; r++) {
        const lcs_row equation = lcs_rows_get(equations, r);
        lcs_entry *row = row_of(d, m, r);
        for (int j = 0; j < m; j++) { row[j] = (lcs_entry){.col = j}; }
        for (int e = 0; e < equation.count; e++) {
            const int input = equation.entry[e].col - size;
            if (input >= 0) { row[place[input]].number = equation.entry[e].number; }
        }
    }
}

/* Eliminate the earlier inputs from row r, and solve it for its own. Then the entries up to the
 * diagonal are the weights of the earlier rows' parts on z and of its own, and the others those of
 * the later inputs. Returns false if the pivot is unfit. */
static inline __attribute__((always_inline)) bool factor_row(lcs_entry *d, int m, int r,
                                                             lcs_precision precise)
{
    lcs_entry *row = row_of(d, m, r);
    const double diagonal = fabs(row[r].value);
    for (int j = 0; j < r; j++) {
        const lcs_number factor = row[j].number;
        const lcs_entry *solved = row_of(d, m, j);
        if (fabs(factor.value) <= lcs_storing_noise(precise) * factor.size) {
            row[j].number = lcs_exactly(0);
            continue;
        }
        for (int t = j + 1; t < m; t++) {
            const lcs_number term = lcs_times(factor, solved[t].number, precise);
            row[t].number = lcs_plus(row[t].number, term, precise);
        }
    }
    const lcs_number pivot = row[r].number;
    if (!(fabs(pivot.value) > LEAST_SHARE * pivot.size && pivot.size <= MOST_GROWTH * diagonal)) {
        return false;
    }
    const lcs_number inverse = lcs_over(lcs_exactly(-1), pivot, precise);
    for (int t = 0; t < m; t++) { row[t].number = lcs_times(inverse, row[t].number, precise); }
    row[r].number = inverse;
    return true;
}

static LCS_FUSED_TARGET bool factor_row_fused(lcs_entry *d, int m, int r)
{ return factor_row(d, m, r, LCS_TWICE_FUSED); }

static lcs_status factor(lcs_context *context, lcs_entry *d, int m)
{
    for (int r = 0; r < m; r++) {
        const bool fit =
            context->kernels->fused ? factor_row_fused(d, m, r) : factor_row(d, m, r, LCS_TWICE);
        if (!fit) { return LCS_NOT_FOUND; }
        LCS_TRY(lcs_context_charge(context, 2.0 * r * m));
    }
    return LCS_OK;
}

/* Forward and back substitution, which turn the columns of the equations into those of u. */
static lcs_status substitute(lcs_context *context, lcs_entry *d, const lcs_columns *x)
{
    const lcs_kernels *kernels = context->kernels;
    const int m = x->high.cols - 1, ld = x->high.ld;
    for (int r = 0; r < m; r++) {
        kernels->combine((lcs_row){row_of(d, m, r), r + 1}, x, r + 1);
        LCS_TRY(lcs_context_charge(context, (double)r * ld));
    }
    for (int r = m - 1; r >= 0; r--) {
        lcs_entry *diagonal = row_of(d, m, r) + r;
        diagonal->number = lcs_exactly(1);
        kernels->combine((lcs_row){diagonal, m - r}, x, r + 1);
        const double largest = kernels->largest(ld, lcs_mat_column(x->high, r + 1));
        if (!(largest >= LEAST_SHARE * kernels->largest(ld, x->size + (long)(r + 1) * ld))) {
            return LCS_NOT_FOUND;
        }
        LCS_TRY(lcs_context_charge(context, (double)(m - r) * ld));
    }
    return LCS_OK;
}

lcs_status lcs_feedthrough_solve(lcs_context *context, lcs_feedthrough *scratch,
                                 const lcs_rows *equations, int size, int k, const double *held,
                                 lcs_columns *law)
{
    const int m = equations->count;
    if (m < FEWEST_EQUATIONS || !lcs_columns_pay(lcs_rows_entries(equations), m, size + m)) {
        return LCS_NOT_FOUND;
    }
    scratch->factors.bytes = scratch->places.bytes = 0;
    lcs_entry *d = LCS_EXTEND(&scratch->factors, lcs_entry, (size_t)m * (size_t)m);
    int *place = LCS_EXTEND(&scratch->places, int, k);
    if (!d || !place) { return LCS_NO_MEMORY; }
    for (int i = 0, r = 0; i < k; i++) { place[i] = isinf(held[i]) ? r++ : -1; }
    load(equations, size, place, d);
    LCS_TRY(factor(context, d, m));

    *law = lcs_columns_spread(equations, size, 1, &scratch->columns);
    if (!law->high.data) { return LCS_NO_MEMORY; }
    for (int r = 0; r < m; r++) { place[r] = r + 1; }
    law->column_of = place;
    return substitute(context, d, law);
}

void lcs_feedthrough_free(lcs_feedthrough *scratch)
{
    lcs_buffer_free(&scratch->factors);
    lcs_buffer_free(&scratch->columns);
    lcs_buffer_free(&scratch->places);
}
