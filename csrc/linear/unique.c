#include "linear/unique.h"

#include "lcp/classes.h"

enum { MOST_PAIRS = 12, MOST_ORDERS = 16 };

typedef struct {
    const lcs_system *system;
    lcs_arena arena;
    lcs_sum sum;
    lcs_rows rows;
} tester;

/* Whether a row has entries on u; they are written to row i of `matrix`. */
static bool take_inputs(const lcs_plant *plant, lcs_row row, lcs_mat matrix, int i)
{
    bool found = false;
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col < plant->size) { continue; }
        LCS_AT(matrix, i, row.entry[e].col - plant->size) = row.entry[e].value;
        found = true;
    }
    return found;
}

/* The derivative of the part of a row that is on x. It is valid until the next call. */
static lcs_row derivative(tester *t, lcs_row row)
{
    const lcs_plant *plant = &t->system->plant;
    for (int e = 0; e < row.count; e++) {
        const lcs_entry entry = row.entry[e];
        if (entry.col >= plant->n) { continue; }
        lcs_sum_add(&t->sum, lcs_rows_get(&plant->rows, entry.col), entry.number);
    }
    lcs_rows_clear(&t->rows);
    lcs_sum_store(&t->sum, &t->rows);
    return lcs_rows_get(&t->rows, 0);
}

static bool leads_with_p_matrix(tester *t)
{
    const lcs_plant *plant = &t->system->plant;
    const lcs_mat leading = lcs_mat_take(&t->arena, plant->k, plant->k);
    const lcs_mat work = lcs_mat_take(&t->arena, plant->k, plant->k * plant->k);
    if (t->arena.failed) { return false; }
    for (int i = 0; i < plant->k; i++) {
        lcs_row row = lcs_rows_get(&plant->rows, plant->size + i);
        for (int order = 0; !take_inputs(plant, row, leading, i); order++) {
            if (order >= plant->n || order >= MOST_ORDERS) { return false; }
            row = derivative(t, row);
        }
    }
    return lcs_is_p_matrix(leading, work);
}

/* N' A N and its sizes, where A is in the solver's units, with y's unit times u's put back: the
 * product u y is a power only in the user's units. */
static lcs_mat congruence(tester *t, lcs_mat a, lcs_mat basis, lcs_mat *size)
{
    const int k = a.rows, d = basis.cols;
    const double *u_unit = t->system->unit + t->system->plant.size, *y_unit = u_unit + k;
    const lcs_mat result = lcs_mat_take(&t->arena, d, d);
    *size = lcs_mat_take(&t->arena, d, d);
    for (int at = 0; at < k * k && !t->arena.failed; at++) {
        const int i = at % k, j = at / k;
        const double entry = u_unit[i] * y_unit[i] * LCS_AT(a, i, j);
        for (int c = 0; c < d && entry != 0; c++) {
            for (int r = 0; r < d; r++) {
                const double term = LCS_AT(basis, i, r) * entry * LCS_AT(basis, j, c);
                LCS_AT(result, r, c) += term;
                LCS_AT(*size, r, c) += fabs(term);
            }
        }
    }
    return result;
}

/* Replace m by m + m', and return whether it was symmetric. */
static bool symmetrise(lcs_mat m, lcs_mat size)
{
    bool symmetric = true;
    for (int j = 0; j < m.cols; j++) {
        for (int i = 0; i <= j; i++) {
            const double both = LCS_AT(size, i, j) + LCS_AT(size, j, i);
            symmetric &= !lcs_sign(LCS_AT(m, i, j) - LCS_AT(m, j, i), both, LCS_ENTRY_NOISE);
            LCS_AT(m, i, j) = LCS_AT(m, j, i) = LCS_AT(m, i, j) + LCS_AT(m, j, i);
            LCS_AT(size, i, j) = LCS_AT(size, j, i) = both;
        }
    }
    return symmetric;
}

/* Whether B u = 0 and C' u = 0 for u = basis * weights. */
static bool is_inert(tester *t, lcs_mat basis, const double *weights)
{
    const lcs_plant *plant = &t->system->plant;
    const double *u_unit = t->system->unit + plant->size, *y_unit = u_unit + plant->k;
    const lcs_sized u = lcs_sized_take(&t->arena, plant->size + plant->k);
    if (t->arena.failed) { return false; }
    bool inert = true;
    for (int i = 0; i < plant->k; i++) {
        const int col = plant->size + i;
        for (int c = 0; c < basis.cols; c++) {
            u.value[col] += LCS_AT(basis, i, c) * weights[c];
            u.size[col] += fabs(LCS_AT(basis, i, c) * weights[c]);
        }
        const double power = u_unit[i] * y_unit[i];
        lcs_sum_add(&t->sum, lcs_rows_get(&plant->rows, col),
                    (lcs_number){power * u.value[col], 0, power * u.size[col]});
    }
    for (int j = 0; j < plant->n; j++) {
        double size = 0;
        const double rate = lcs_row_dot(lcs_rows_get(&plant->rows, j), u, &size);
        inert &= !lcs_sign(rate, size, LCS_ENTRY_NOISE);
        inert &= t->sum.cell[j].size < 0 || lcs_is_noise(t->sum.cell[j]);
    }
    lcs_sum_clear(&t->sum);
    return inert;
}

/* Write the coefficients of u in the outputs' derivatives of that order, and return whether there
 * are any. */
static bool take_markov_parameter(tester *t, int order, lcs_mat matrix)
{
    const lcs_plant *plant = &t->system->plant;
    bool found = false;
    for (int i = 0; i < plant->k; i++) {
        lcs_row row = lcs_rows_get(&plant->rows, plant->size + i);
        for (int j = 0; j < order; j++) { row = derivative(t, row); }
        found |= take_inputs(plant, row, matrix, i);
    }
    return found;
}

/* D is positive semidefinite, and K B = C' on the kernel N of D + D' for some K > 0. That holds if
 * N' C B N is symmetric and semidefinite, and its kernel is that of both B N and C' N. Then A - c I
 * gives a passive system for a large c, and two solutions cannot part. Where D and C B are zero, as
 * with redundant stops, the first Markov parameter that is not serves in place of C B. */
static bool is_passive(tester *t)
{
    const lcs_plant *plant = &t->system->plant;
    const int k = plant->k;
    const lcs_mat d = lcs_mat_take(&t->arena, k, k), cb = lcs_mat_take(&t->arena, k, k);
    const lcs_mat inner = lcs_mat_take(&t->arena, k, k);
    lcs_mat basis = lcs_mat_take(&t->arena, k, k), size;
    if (t->arena.failed) { return false; }
    for (int i = 0; i < k; i++) { LCS_AT(basis, i, i) = 1; }
    const bool direct = take_markov_parameter(t, 0, d);
    for (int order = 1; order <= plant->n && order <= MOST_ORDERS; order++) {
        if (take_markov_parameter(t, order, cb) || direct) { break; }
    }
    int rank = 0;
    const lcs_mat loss = congruence(t, d, basis, &size);
    if (t->arena.failed) { return false; }
    symmetrise(loss, size);
    if (!lcs_is_semidefinite(loss, size, basis, &rank)) { return false; }
    basis.cols = k - rank;
    const lcs_mat storage = congruence(t, cb, basis, &size);
    if (t->arena.failed || !symmetrise(storage, size)) { return false; }
    if (!lcs_is_semidefinite(storage, size, inner, &rank)) { return false; }
    for (int c = 0; c < basis.cols - rank; c++) {
        if (!is_inert(t, basis, lcs_mat_column(inner, c))) { return false; }
    }
    return true;
}

static bool passes_tests(const lcs_system *system, bool or_passive)
{
    tester t = {.system = system};
    const bool passes = system->plant.k <= MOST_PAIRS &&
                        lcs_sum_widen(&t.sum, system->plant.size + system->plant.k + 1) &&
                        (leads_with_p_matrix(&t) || (or_passive && is_passive(&t))) &&
                        !t.rows.failed;
    lcs_arena_free(&t.arena);
    lcs_sum_free(&t.sum);
    lcs_rows_free(&t.rows);
    return passes;
}

bool lcs_system_is_unique(const lcs_system *system)
{ return passes_tests(system, true); }

bool lcs_system_is_solvable(const lcs_system *system)
{ return passes_tests(system, false); }

/* The rank of B and of D's active rows, on the active columns. Only clear pivots count. */
static int active_rank(const lcs_plant *plant, const lcs_side *sides, lcs_sum *sum,
                       lcs_echelon *echelon)
{
    for (int i = 0; i < plant->size + plant->k; i++) {
        if (i >= plant->size && sides[i - plant->size] != LCS_ACTIVE) { continue; }
        const lcs_row row = lcs_rows_get(&plant->rows, i);
        for (int e = 0; e < row.count; e++) {
            const int pair = row.entry[e].col - plant->size;
            if (pair >= 0 && sides[pair] == LCS_ACTIVE) {
                lcs_sum_add_entry(sum, pair, row.entry[e].number);
            }
        }
        lcs_echelon_reduce(echelon, sum);
        const int pivot = lcs_echelon_choose(echelon, sum);
        if (pivot >= 0 && lcs_sign(sum->cell[pivot].value, sum->cell[pivot].size, LCS_DISTINCT)) {
            lcs_echelon_add(echelon, sum, pivot);
        }
        lcs_sum_clear(sum);
    }
    return echelon->rows.count;
}

lcs_status lcs_system_inputs_move(const lcs_system *system, const lcs_side *sides, bool *move)
{
    const int k = system->plant.k;
    lcs_arena arena = {0};
    lcs_sum sum = {0}; /* twice the precision would let the noise of the data become a pivot */
    lcs_echelon echelon = lcs_echelon_take(&arena, 0, k);
    int active = 0;
    for (int i = 0; i < k; i++) { active += sides[i] == LCS_ACTIVE; }
    const bool has_room = !arena.failed && lcs_sum_widen(&sum, k);
    *move = has_room && active_rank(&system->plant, sides, &sum, &echelon) == active;
    const bool failed = !has_room || echelon.rows.failed;
    lcs_rows_free(&echelon.rows);
    lcs_sum_free(&sum);
    lcs_arena_free(&arena);
    return failed ? LCS_NO_MEMORY : LCS_OK;
}
