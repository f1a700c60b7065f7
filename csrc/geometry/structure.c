#include "geometry/structure.h"

#include "geometry/grading.h"

#include <limits.h>

/* An equation waits while another has a pivot this many times better. Otherwise a nearly singular
 * equation could be solved first, and its huge gains would have to cancel in the others. */
#define PIVOT_LATITUDE 16.0

lcs_structure lcs_structure_take(lcs_arena *arena, const lcs_plant *plant)
{
    lcs_structure structure = {.plant = plant};
    structure.law = lcs_echelon_take(arena, plant->size, plant->k);
    structure.basis = lcs_echelon_take(arena, 0, plant->n);
    structure.basis.weight = plant->pliancy;
    structure.row_of = LCS_TAKE(arena, int, plant->size + plant->k);
    return structure;
}

void lcs_structure_free(lcs_structure *structure)
{
    lcs_rows_free(&structure->constraints);
    lcs_rows_free(&structure->law.rows);
    lcs_rows_free(&structure->basis.rows);
    lcs_rows_free(&structure->table);
    lcs_rows_free(&structure->waiting);
    lcs_rows_free(&structure->postponed);
    lcs_rows_free(&structure->single);
    lcs_sum_free(&structure->sum);
    lcs_feedthrough_free(&structure->dense);
}

static bool out_of_memory(const lcs_structure *s)
{
    return s->constraints.failed || s->law.rows.failed || s->basis.rows.failed || s->table.failed ||
           s->waiting.failed || s->postponed.failed || s->single.failed;
}

/* sum += factor * row, with each variable of the table replaced and impulsive terms left out. */
static void add_substituted(lcs_structure *s, lcs_row row, lcs_number factor)
{
    const bool plain = factor.value == 1 && factor.low == 0 && factor.size == 1;
    const int variables = lcs_impulse_column(s->plant, 0, 0);
    for (int e = 0; e < row.count; e++) {
        const int col = row.entry[e].col,
                  replacement = col < variables ? s->row_of[col] : LCS_ZERO_ROW;
        if (replacement == LCS_ZERO_ROW) { continue; }
        const lcs_number term =
            plain ? row.entry[e].number : lcs_times(factor, row.entry[e].number, s->sum.precise);
        if (replacement < 0) {
            lcs_sum_add_entry(&s->sum, col, term);
        } else {
            lcs_sum_add(&s->sum, lcs_rows_get(&s->table, replacement), term);
        }
    }
}

void lcs_structure_restrict(lcs_structure *structure, lcs_row row, lcs_rows *result)
{
    add_substituted(structure, row, lcs_exactly(1));
    lcs_sum_store(&structure->sum, result);
}

void lcs_structure_unknown(lcs_structure *structure, int pair, bool is_free, lcs_rows *result)
{
    const int j = structure->plant->size + pair;
    if (is_free) {
        lcs_rows_append(result, lcs_rows_get(&structure->table, structure->row_of[j]));
    } else {
        lcs_structure_restrict(structure, lcs_rows_get(&structure->plant->rows, j), result);
    }
}

/* Enter the constant inputs in the table, and queue the outputs that must vanish. */
static void begin(lcs_structure *s, const double *held)
{
    const lcs_plant *plant = s->plant;
    lcs_rows_clear(&s->constraints);
    lcs_rows_clear(&s->table);
    lcs_rows_clear(&s->waiting);
    lcs_echelon_clear(&s->law);
    lcs_echelon_clear(&s->basis);
    lcs_sum_clear(&s->sum);
    s->sum.lost_digits = false;
    s->orders = 0;
    for (int j = 0; j < plant->size + plant->k; j++) { s->row_of[j] = -1; }
    lcs_rows_append(&s->table, (lcs_row){NULL, 0});
    for (int i = 0; i < plant->k; i++) {
        if (isinf(held[i])) { continue; }
        s->row_of[plant->size + i] = held[i] == 0 ? LCS_ZERO_ROW : s->table.count;
        const lcs_entry constant = {{lcs_exactly(held[i])}, plant->unit};
        if (held[i] != 0) { lcs_rows_append(&s->table, (lcs_row){&constant, 1}); }
    }
    for (int i = 0; i < plant->k; i++) {
        if (!isinf(held[i])) { continue; }
        lcs_structure_restrict(s, lcs_rows_get(&plant->rows, plant->size + i), &s->waiting);
    }
}

/* Keep the part of `equation` that is on z as a constraint. Returns LCS_SINGULAR if the earlier
 * ones imply it. */
static lcs_status add_constraint(lcs_structure *s, lcs_row equation)
{
    lcs_entry *entry = lcs_rows_open(&s->constraints, equation.count);
    if (!entry) { return LCS_NO_MEMORY; }
    const lcs_entry *first = entry;
    for (int e = 0; e < equation.count; e++) {
        if (equation.entry[e].col < s->plant->size) { *entry++ = equation.entry[e]; }
    }
    lcs_rows_close(&s->constraints, entry);
    lcs_sum_load(&s->sum, (lcs_row){first, (int)(entry - first)});
    lcs_echelon_reduce(&s->basis, &s->sum);
    const int dependent = lcs_echelon_choose(&s->basis, &s->sum);
    if (dependent < 0) {
        lcs_sum_clear(&s->sum);
        return LCS_SINGULAR;
    }
    lcs_echelon_add(&s->basis, &s->sum, dependent);
    return s->basis.rows.failed ? LCS_NO_MEMORY : LCS_OK;
}

/* Replace the equation in the sum, which has no free input, by its derivative. */
static lcs_status differentiate(lcs_structure *s)
{
    const lcs_plant *plant = s->plant;
    for (int u = 0; u < s->sum.count; u++) { /* what is left of the inputs is noise */
        const int col = s->sum.used[u];
        if (col >= plant->size && col < plant->size + plant->k) { lcs_sum_erase(&s->sum, col); }
    }
    lcs_rows_clear(&s->single);
    lcs_sum_store(&s->sum, &s->single);
    const lcs_row equation = lcs_rows_get(&s->single, 0);
    LCS_TRY(add_constraint(s, equation));

    if ((double)(s->orders + 2) * plant->n > INT_MAX / 2 ||
        !lcs_sum_widen(&s->sum, lcs_impulse_column(plant, s->orders + 1, 0))) {
        return LCS_NO_MEMORY;
    }
    int highest = lcs_impulse_column(plant, 0, s->constraints.count - 1);
    lcs_sum_add_entry(&s->sum, highest, lcs_exactly(1));
    for (int e = 0; e < equation.count; e++) {
        const lcs_entry entry = equation.entry[e];
        if (entry.col < plant->size) {
            add_substituted(s, lcs_rows_get(&plant->rows, entry.col), entry.number);
        } else {
            lcs_sum_add_entry(&s->sum, entry.col + plant->n, entry.number);
            if (entry.col + plant->n > highest) { highest = entry.col + plant->n; }
        }
    }
    s->orders += highest >= lcs_impulse_column(plant, s->orders, 0);
    return LCS_OK;
}

/* The pivot's share of the largest coefficient of a state or an input in the sum. A pivot that has
 * cancelled is poor too: its large size would multiply the coefficients that have yet to cancel. */
static double pivot_quality(const lcs_structure *s, int pivot)
{
    double largest = fabs(s->sum.cell[pivot].value);
    for (int u = 0; u < s->sum.count; u++) {
        const int col = s->sum.used[u];
        if (col < s->plant->n) { largest = lcs_max(fabs(s->sum.cell[col].value), largest); }
    }
    const lcs_number cell = s->sum.cell[pivot];
    return fabs(cell.value) / lcs_max(LCS_CANCELLATION * cell.size, largest);
}

/* Differentiate an equation until it has a free input. Solve for that if its quality reaches `bar`;
 * otherwise postpone the equation, and raise `best` to its quality. */
static lcs_status place(lcs_context *context, lcs_structure *s, lcs_row equation, double bar,
                        double *best)
{
    lcs_sum_load(&s->sum, equation);
    int pivot = -1;
    while (pivot < 0) { /* each turn adds an independent constraint, so at most n + 1 turns */
        LCS_TRY(lcs_context_charge(context, 50 + 4 * lcs_echelon_reduce(&s->law, &s->sum)));
        pivot = lcs_echelon_choose(&s->law, &s->sum);
        if (pivot < 0) { LCS_TRY(differentiate(s)); }
    }
    const double quality = pivot_quality(s, pivot);
    if (quality < bar) {
        lcs_sum_store(&s->sum, &s->postponed);
        *best = lcs_max(quality, *best);
    } else {
        lcs_echelon_add(&s->law, &s->sum, pivot);
    }
    return LCS_OK;
}

/* Whether the sum has cancelled to the rounding of its largest term, and no entry stands well clear
 * of its own. The current into a floating part of a circuit is like that. */
static bool has_vanished(const lcs_sum *sum)
{
    double largest = 0, size = 0;
    for (int u = 0; u < sum->count; u++) {
        const lcs_number cell = sum->cell[sum->used[u]];
        if (fabs(cell.value) > 0x1p6 * LCS_ENTRY_NOISE * cell.size) { return false; }
        largest = lcs_max(fabs(cell.value), largest);
        size = lcs_max(cell.size, size);
    }
    return largest <= LCS_ELIMINATION_NOISE * size;
}

/* Back substitution: enter the pivots of an echelon form in the table, the last one first. */
static lcs_status tabulate(lcs_context *context, lcs_structure *s, const lcs_echelon *echelon)
{
    for (int r = echelon->rows.count - 1; r >= 0; r--) {
        const lcs_row row = lcs_rows_get(&echelon->rows, r);
        add_substituted(s, row, lcs_exactly(1));
        if (s->sum.precise && has_vanished(&s->sum)) { lcs_sum_clear(&s->sum); }
        s->row_of[echelon->pivot[r]] = s->sum.count > 0 ? s->table.count : LCS_ZERO_ROW;
        LCS_TRY(lcs_context_charge(context, (double)row.count * s->sum.count));
        if (s->sum.count > 0) { lcs_sum_store(&s->sum, &s->table); }
    }
    return LCS_OK;
}

/* Returns LCS_NOT_FOUND, and changes nothing, where feedthrough.h does not apply. */
static lcs_status solve_densely(lcs_context *context, lcs_structure *s, const double *held)
{
    const lcs_plant *plant = s->plant;
    lcs_columns law;
    LCS_TRY(
        lcs_feedthrough_solve(context, &s->dense, &s->waiting, plant->size, plant->k, held, &law));
    for (int i = 0, column = 1; i < plant->k; i++) {
        if (!isinf(held[i])) { continue; }
        s->row_of[plant->size + i] = s->table.count;
        lcs_sum_store_column(&s->sum, &law, column++, &s->table);
    }
    return LCS_OK;
}

static lcs_status eliminate(lcs_context *context, lcs_structure *s)
{
    s->law.weight = s->weight;
    if (s->weight) { lcs_grading_weigh(s->plant, &s->waiting, s->weight, s->weight + s->plant->k); }
    /* A round either places an equation or lowers the bar to where the next round will. */
    for (double best = 1; s->waiting.count > 0 && !out_of_memory(s);) {
        const double bar = best / PIVOT_LATITUDE;
        best = 0;
        lcs_rows_clear(&s->postponed);
        for (int r = 0; r < s->waiting.count; r++) {
            if (s->tentative && s->sum.lost_digits) { return LCS_NOT_FOUND; }
            LCS_TRY(place(context, s, lcs_rows_get(&s->waiting, r), bar, &best));
        }
        const lcs_rows done = s->waiting;
        s->waiting = s->postponed;
        s->postponed = done;
    }
    LCS_TRY(tabulate(context, s, &s->basis));
    return tabulate(context, s, &s->law);
}

lcs_status lcs_structure_solve(lcs_context *context, lcs_structure *structure, const double *held)
{
    lcs_structure *s = structure;
    if (!lcs_sum_widen(&s->sum, lcs_impulse_column(s->plant, 2, 0) + 1)) { return LCS_NO_MEMORY; }
    begin(s, held);
    if (out_of_memory(s)) { return LCS_NO_MEMORY; }
    lcs_status status = s->sum.precise ? solve_densely(context, s, held) : LCS_NOT_FOUND;
    if (status == LCS_NOT_FOUND) { status = eliminate(context, s); }
    return out_of_memory(s) ? LCS_NO_MEMORY : status;
}
