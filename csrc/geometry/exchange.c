#include "geometry/exchange.h"

/* A row or a pivot that falls to this share of its size has cancelled noticeably. */
#define NOTICEABLE 0x1p-6

lcs_exchange lcs_exchange_take(lcs_arena *arena, int variables, int labels, int most)
{
    lcs_exchange table = {.variables = variables};
    table.solved = LCS_TAKE(arena, int, most);
    table.row_of = LCS_TAKE(arena, int, variables);
    table.row = LCS_TAKE(arena, lcs_buffer, most);
    table.since = LCS_TAKE(arena, int64_t, variables + labels);
    if (arena->failed) { return table; }
    table.most = most;
    table.failed = !lcs_sum_widen(&table.sum, variables + labels);
    for (int j = 0; j < variables; j++) { table.row_of[j] = -1; }
    return table;
}

void lcs_exchange_free(lcs_exchange *table)
{
    for (int r = 0; r < table->most; r++) { lcs_buffer_free(&table->row[r]); }
    lcs_sum_free(&table->sum);
    lcs_rows_free(&table->pivot_row);
    lcs_rows_free(&table->new_row);
}

void lcs_exchange_clear(lcs_exchange *table)
{
    for (int r = 0; r < table->count; r++) { table->row_of[table->solved[r]] = -1; }
    memset(table->since, 0, (size_t)table->sum.width * sizeof *table->since);
    table->count = table->wear = 0;
    table->cancelled = table->sum.lost_digits = false;
}

static const lcs_entry *find(lcs_row row, int col)
{
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col == col) { return &row.entry[e]; }
    }
    return NULL;
}

/* Empty the sum into `rows`, as their only row. */
static lcs_row take_sum(lcs_exchange *table, lcs_rows *rows)
{
    double largest = 0, size = 0;
    for (int u = 0; u < table->sum.count; u++) {
        const int col = table->sum.used[u];
        if (col >= table->variables) { continue; }
        largest = lcs_max(fabs(table->sum.cell[col].value), largest);
        size = lcs_max(table->sum.cell[col].size, size);
    }
    table->cancelled |= largest < NOTICEABLE * size;
    table->work += 3.0 * table->sum.count;
    lcs_rows_clear(rows);
    lcs_sum_store(&table->sum, rows);
    table->failed |= rows->failed;
    return lcs_rows_get(rows, 0);
}

static void set_row(lcs_exchange *table, int r, lcs_row row)
{
    table->row[r].bytes = 0;
    lcs_entry *entry = LCS_EXTEND(&table->row[r], lcs_entry, row.count);
    table->failed |= !entry;
    if (entry && row.count > 0) { memcpy(entry, row.entry, (size_t)row.count * sizeof *entry); }
}

/* Solve sum = 0 for column `col`, and empty the sum. */
static lcs_row solve_for(lcs_exchange *table, int col)
{
    const lcs_number pivot = table->sum.cell[col];
    table->cancelled |= fabs(pivot.value) < NOTICEABLE * pivot.size;
    lcs_sum_solve(&table->sum, col);
    return take_sum(table, &table->pivot_row);
}

/* Put `value` in place of column `col` in every row. Returns whether any had it. */
static bool substitute(lcs_exchange *table, int col, lcs_row value)
{
    bool found = false;
    for (int r = 0; r < table->count && table->since[col] > 0; r++) {
        const lcs_row row = lcs_exchange_row(table, r);
        const lcs_entry *entry = find(row, col);
        table->work += row.count;
        if (!entry) { continue; }
        found = true;
        lcs_sum_load(&table->sum, row);
        lcs_sum_erase(&table->sum, col);
        lcs_sum_add(&table->sum, value, entry->number);
        set_row(table, r, take_sum(table, &table->new_row));
    }
    table->since[col] = 0;
    return found;
}

static void mention(lcs_exchange *table, lcs_row row)
{
    table->changes++;
    for (int e = 0; e < row.count; e++) {
        int64_t *since = &table->since[row.entry[e].col];
        if (*since == 0) { *since = table->changes; }
    }
}

bool lcs_exchange_add(lcs_exchange *table, lcs_row equation, int label, const double *weight)
{
    lcs_sum_add_entry(&table->sum, label, lcs_exactly(1));
    for (int e = 0; e < equation.count; e++) {
        const lcs_entry entry = equation.entry[e];
        const int r = table->row_of[entry.col];
        if (r < 0) {
            lcs_sum_add_entry(&table->sum, entry.col, entry.number);
        } else {
            lcs_sum_add(&table->sum, lcs_exchange_row(table, r), entry.number);
            table->work += lcs_exchange_row(table, r).count;
        }
    }
    const int pivot = lcs_sum_choose(&table->sum, 0, table->variables, weight, table->since);
    if (pivot < 0 || table->count == table->most) {
        lcs_sum_clear(&table->sum);
        return false;
    }
    const lcs_row value = solve_for(table, pivot);
    substitute(table, pivot, value);
    mention(table, value);
    table->solved[table->count] = pivot;
    table->row_of[pivot] = table->count;
    set_row(table, table->count++, value);
    return true;
}

int lcs_exchange_loosest(const lcs_exchange *table, int label, const double *weight)
{
    int best = -1;
    double largest = 0;
    for (int r = 0; r < table->count; r++) {
        const lcs_entry *entry = find(lcs_exchange_row(table, r), label);
        const double modulus = entry ? fabs(entry->value) / weight[table->solved[r]] : 0;
        if (modulus > largest) {
            best = table->solved[r];
            largest = modulus;
        }
    }
    return best;
}

bool lcs_exchange_remove(lcs_exchange *table, int label, int variable)
{
    const int r = variable < 0 ? -1 : table->row_of[variable];
    if (r < 0 || !find(lcs_exchange_row(table, r), label)) { return false; }
    lcs_sum_load(&table->sum, lcs_exchange_row(table, r));
    lcs_sum_add_entry(&table->sum, variable, lcs_exactly(-1));
    const lcs_row value = solve_for(table, label);

    const int last = --table->count; /* that row fills the gap */
    const lcs_buffer spare = table->row[r];
    table->row[r] = table->row[last];
    table->row[last] = spare;
    table->solved[r] = table->solved[last];
    table->row_of[table->solved[r]] = r;
    table->row_of[variable] = -1;
    if (substitute(table, label, value)) {
        mention(table, value);
        table->wear++;
    }
    return true;
}
