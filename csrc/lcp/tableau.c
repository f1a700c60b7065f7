#include "lcp/tableau.h"

#include "linalg/rounding.h"

/* Among tied rows, a pivot this far below the best is passed over, whatever the order says. */
#define WEAK_PIVOT 0x1p-20

lcs_lemke_table lcs_tableau_take(lcs_arena *arena, int most)
{
    lcs_lemke_table table = {.entries = lcs_mat_take(arena, most, most + 2)};
    table.size = lcs_vec_take(arena, most);
    table.basic = LCS_TAKE(arena, int, most);
    table.place = LCS_TAKE(arena, int, 2 * most + 1);
    table.tied = LCS_TAKE(arena, int, most);
    return table;
}

void lcs_tableau_begin(lcs_lemke_table *table, int n)
{
    table->n = n;
    table->entries = (lcs_mat){table->entries.data, n, n + 2, lcs_padded(n)};
    lcs_vec_clear(table->entries.data, table->entries.ld * (n + 2));
    for (int i = 0; i < n; i++) {
        table->basic[i] = i;
        table->place[i] = -1 - i;
    }
    for (int j = 0; j <= n; j++) { table->place[n + j] = j; }
}

/* Exchange the basic variable of `row` for `entering`, and return the one that left. */
static int pivot(const lcs_kernels *kernels, lcs_lemke_table *table, int row, int entering)
{
    const int n = table->n, column = table->place[entering], leaving = table->basic[row];
    double *pivots = lcs_mat_column(table->entries, column);
    const double *values = lcs_mat_column(table->entries, n + 1);
    const double inverse = 1 / pivots[row], step = fabs(values[row] * inverse);
    for (int j = 0; j < n + 2; j++) {
        double *other = lcs_mat_column(table->entries, j);
        if (j == column || other[row] == 0) { continue; }
        const double factor = -other[row] * inverse;
        kernels->add_scaled(table->entries.ld, factor, pivots, other);
        other[row] = factor;
    }
    for (int i = 0; i < n; i++) {
        if (i != row) { table->size[i] = lcs_max(fabs(pivots[i]) * step, table->size[i]); }
        pivots[i] *= inverse;
    }
    table->size[row] = lcs_min(table->size[row] * fabs(inverse), lcs_largest(table->size, n));
    pivots[row] = inverse;
    table->basic[row] = entering;
    table->place[entering] = -1 - row;
    table->place[leaving] = column;
    return leaving;
}

/* How the basic variable of `row` changes with b[j]. */
static double sensitivity(const lcs_lemke_table *table, int row, int j)
{
    const int place = table->place[j];
    return place >= 0 ? -LCS_AT(table->entries, row, place) : -1 - place == row;
}

/* Of `count` tied rows, the one that blocks first when b[j] is raised by epsilon^(j + 1). */
static int break_tie(lcs_lemke_table *table, const double *rates, int count)
{
    int *tied = table->tied;
    for (int j = 0; j < table->n && count > 1; j++) {
        double least = INFINITY, largest = 0;
        for (int c = 0; c < count; c++) {
            const double rate = fabs(rates[tied[c]]), ratio = sensitivity(table, tied[c], j) / rate;
            least = lcs_min(ratio, least);
            largest = lcs_max(lcs_max(fabs(ratio), 1 / rate), largest);
        }
        int kept = 0;
        for (int c = 0; c < count; c++) {
            const double ratio = sensitivity(table, tied[c], j) / fabs(rates[tied[c]]);
            if (ratio <= least + LCS_TABLEAU_NOISE * largest) { tied[kept++] = tied[c]; }
        }
        count = kept;
    }
    return tied[0];
}

/* The row that first reaches 0 as a variable moves in `direction`, or -1. A row ties if it can be
 * chosen while the others stay nonnegative within rounding, and the row of t wins any tie. */
static int blocking_row(lcs_lemke_table *table, int entering, double direction)
{
    const int n = table->n;
    const double *rates = lcs_mat_column(table->entries, table->place[entering]);
    const double *values = lcs_mat_column(table->entries, n + 1);
    const double noise = direction < 0 ? 0 : LCS_TABLEAU_NOISE * lcs_max(lcs_largest(rates, n), 1);
    const double floor = direction < 0 ? -INFINITY : 0;
    double furthest = INFINITY, strongest = 0;
    for (int i = 0; i < n; i++) {
        const double fall = -direction * rates[i];
        if (!(fall > noise)) { continue; }
        furthest = lcs_min((lcs_max(values[i], floor) + LCS_TIE * table->size[i]) / fall, furthest);
    }
    int count = 0, kept = 0;
    for (int i = 0; i < n; i++) {
        const double fall = -direction * rates[i];
        if (!(fall > noise)) { continue; }
        if (table->basic[i] == 2 * n && (values[i] - LCS_TIE * table->size[i]) / fall <= furthest) {
            return i;
        }
        if (!(values[i] / fall <= furthest)) { continue; }
        table->tied[count++] = i;
        strongest = lcs_max(fall, strongest);
    }
    for (int c = 0; c < count; c++) {
        if (fabs(rates[table->tied[c]]) >= WEAK_PIVOT * strongest) {
            table->tied[kept++] = table->tied[c];
        }
    }
    return kept > 0 ? break_tie(table, rates, kept) : -1;
}

lcs_status lcs_tableau_run(lcs_context *context, lcs_lemke_table *table, bool *ray)
{
    const int n = table->n, artificial = 2 * n;
    bool feasible = true;
    for (int i = 0; i < n; i++) { feasible &= lcs_tableau_value(table, i) >= 0; }
    *ray = false;
    if (feasible) { return LCS_OK; }

    /* t comes down from infinity, and from then on the partner of what left enters. */
    int entering = artificial;
    for (int pivots = 0; pivots < 1000 + 20 * n; pivots++) {
        const int row = blocking_row(table, entering, pivots == 0 ? -1 : 1);
        *ray = row < 0;
        if (*ray) { break; }
        const int leaving = pivot(context->kernels, table, row, entering);
        if (leaving == artificial) { return LCS_OK; }
        entering = leaving < n ? leaving + n : leaving - n;
        LCS_TRY(lcs_context_charge(context, 50 + 0.3 * n * n));
    }
    return LCS_NOT_FOUND;
}
