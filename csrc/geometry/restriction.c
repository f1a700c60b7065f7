#include "geometry/restriction.h"

#include "linalg/columns.h"

/* Row r of the table as column r. That of the zero row is free for sums. Returns no data where
 * memory ran out. */
static lcs_columns spread_table(const lcs_structure *s, lcs_restriction *result)
{
    const int variables = s->plant->size + s->plant->k;
    result->column_of.bytes = 0;
    int *column_of = LCS_EXTEND(&result->column_of, int, variables);
    if (!column_of) { return (lcs_columns){0}; }
    for (int j = 0; j < variables; j++) { column_of[j] = s->row_of[j] < 0 ? 0 : s->row_of[j]; }
    lcs_columns table = lcs_columns_spread(&s->table, s->plant->size, 0, &result->dense);
    table.column_of = column_of;
    return table;
}

/* As lcs_structure_restrict. */
static void restrict_densely(const lcs_kernels *kernels, lcs_structure *s, const lcs_columns *table,
                             lcs_row row, lcs_rows *result)
{
    double *high = table->high.data, *size = table->size;
    lcs_vec_clear(high, table->high.ld);
    lcs_vec_clear(size, table->high.ld);
    for (int e = 0; e < row.count; e++) {
        const int col = row.entry[e].col;
        if (s->row_of[col] >= 0) { continue; }
        high[col] = row.entry[e].value;
        size[col] = row.entry[e].size;
    }
    kernels->combine(row, table, 0);
    lcs_sum_store_column(&s->sum, table, 0, result);
}

lcs_status lcs_restriction_form(lcs_context *context, lcs_structure *structure, const double *held,
                                lcs_restriction *result)
{
    const lcs_plant *plant = structure->plant;
    const bool dense = lcs_columns_pay(lcs_rows_entries(&structure->table),
                                       structure->table.count - 1, plant->size);
    const lcs_columns table = dense ? spread_table(structure, result) : (lcs_columns){0};
    if (dense && !table.high.data) { return LCS_NO_MEMORY; }
    lcs_rows_clear(&result->field);
    lcs_rows_clear(&result->output);
    lcs_rows_clear(&result->dependence);
    for (int i = 0; i < plant->size + plant->k; i++) {
        const lcs_row row = lcs_rows_get(&plant->rows, i);
        lcs_rows *rows = i < plant->size ? &result->field : &result->output;
        if (i >= plant->size && isinf(held[i - plant->size])) {
            lcs_structure_unknown(structure, i - plant->size, true, rows);
        } else if (dense) {
            restrict_densely(context->kernels, structure, &table, row, rows);
        } else {
            lcs_structure_restrict(structure, row, rows);
        }
        LCS_TRY(lcs_context_charge(context, (double)row.count * row.count));
    }
    for (int r = 0; r < structure->basis.rows.count; r++) {
        const int row = structure->row_of[structure->basis.pivot[r]];
        lcs_rows_append(&result->dependence, lcs_rows_get(&structure->table, row));
    }
    const bool failed = result->field.failed || result->output.failed || result->dependence.failed;
    return failed ? LCS_NO_MEMORY : LCS_OK;
}

void lcs_restriction_free(lcs_restriction *restriction)
{
    lcs_rows_free(&restriction->field);
    lcs_rows_free(&restriction->output);
    lcs_rows_free(&restriction->dependence);
    lcs_buffer_free(&restriction->dense);
    lcs_buffer_free(&restriction->column_of);
}

/* The values of variable j for all the states, as column j + 1. Column 0 is free for sums. */
static lcs_columns find_variables(const lcs_kernels *kernels, lcs_arena *scratch,
                                  const lcs_structure *s, lcs_mat states)
{
    const int variables = s->plant->size + s->plant->k;
    const lcs_mat high = lcs_mat_take(scratch, states.cols, variables + 1);
    const lcs_mat low = lcs_mat_take(scratch, states.cols, variables + 1);
    int *column_of = LCS_TAKE(scratch, int, variables);
    const lcs_columns values = {high, low.data, NULL, column_of};
    if (scratch->failed) { return values; }
    for (int j = 0; j < variables; j++) {
        column_of[j] = s->row_of[j] == LCS_ZERO_ROW ? 0 : j + 1;
        if (s->row_of[j] >= 0) { continue; }
        for (int c = 0; c < states.cols; c++) { LCS_AT(high, c, j + 1) = LCS_AT(states, j, c); }
    }
    for (int j = 0; j < variables; j++) {
        if (s->row_of[j] <= LCS_ZERO_ROW) { continue; }
        kernels->combine(lcs_rows_get(&s->table, s->row_of[j]), &values, j + 1);
    }
    return values;
}

void lcs_restriction_apply(const lcs_kernels *kernels, lcs_arena *scratch,
                           const lcs_structure *structure, const double *held, lcs_mat states,
                           lcs_mat rates, lcs_mat unknowns)
{
    const lcs_plant *plant = structure->plant;
    const lcs_columns values = find_variables(kernels, scratch, structure, states);
    for (int i = 0; i < plant->size + unknowns.rows && !scratch->failed; i++) {
        const int pair = i - plant->size;
        const bool is_input = pair >= 0 && isinf(held[pair]);
        double *value = lcs_mat_column(values.high, is_input ? i + 1 : 0);
        if (!is_input) {
            lcs_vec_clear(value, values.high.ld);
            kernels->combine(lcs_rows_get(&plant->rows, i), &values, 0);
        }
        const lcs_mat result = pair < 0 ? rates : unknowns;
        for (int c = 0; c < states.cols; c++) { LCS_AT(result, pair < 0 ? i : pair, c) = value[c]; }
    }
}
