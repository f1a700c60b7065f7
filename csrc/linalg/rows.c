#include "linalg/rows.h"

#include <stdlib.h>

/* A pivot may be this many times below the largest candidate, and this many below its own size. */
#define PIVOT_THRESHOLD 4.0
#define MILD_CANCELLATION 16.0

static const lcs_number UNUSED = {.size = -1};

void lcs_rows_append(lcs_rows *rows, lcs_row row)
{
    lcs_entry *entry = lcs_rows_open(rows, row.count);
    if (!entry) { return; }
    for (int e = 0; e < row.count; e++) { *entry++ = row.entry[e]; }
    lcs_rows_close(rows, entry);
}

static lcs_buffer freeze(const lcs_buffer *buffer, lcs_arena *arena)
{
    void *data = lcs_arena_copy(arena, buffer->data, buffer->bytes, 1);
    return (lcs_buffer){.data = data, .bytes = buffer->bytes};
}

lcs_rows lcs_rows_freeze(const lcs_rows *rows, lcs_arena *arena)
{
    const lcs_buffer entries = freeze(&rows->entries, arena);
    return (lcs_rows){.entries = entries, .ends = freeze(&rows->ends, arena), .count = rows->count};
}

lcs_rows lcs_rows_transposed(const lcs_rows *rows, int cols)
{
    lcs_rows result = {.count = cols};
    const lcs_entry *source = rows->entries.data;
    lcs_entry *entry = LCS_EXTEND(&result.entries, lcs_entry, lcs_rows_entries(rows));
    size_t *next = LCS_EXTEND(&result.ends, size_t, cols + 1);
    result.failed = !entry || !next;
    if (result.failed) { return result; }
    /* A counting sort: next[j] begins as the start of row j, and ends as its end. */
    memset(next, 0, result.ends.bytes);
    result.ends.bytes -= sizeof(size_t);
    for (size_t e = 0; e < lcs_rows_entries(rows); e++) { next[source[e].col + 1]++; }
    for (int j = 0; j < cols; j++) { next[j + 1] += next[j]; }
    for (int i = 0; i < rows->count; i++) {
        const lcs_row row = lcs_rows_get(rows, i);
        for (int e = 0; e < row.count; e++) {
            entry[next[row.entry[e].col]++] = (lcs_entry){{row.entry[e].number}, i};
        }
    }
    return result;
}

void lcs_rows_free(lcs_rows *rows)
{
    lcs_buffer_free(&rows->entries);
    lcs_buffer_free(&rows->ends);
    *rows = (lcs_rows){0};
}

bool lcs_sum_widen(lcs_sum *sum, int width)
{
    if (width <= sum->width) { return true; }
    lcs_number *cell = realloc(sum->cell, (size_t)width * sizeof *cell);
    if (!cell) { return false; }
    sum->cell = cell;
    int *used = realloc(sum->used, (size_t)width * sizeof *used);
    if (!used) { return false; }
    sum->used = used;
    for (; sum->width < width; sum->width++) { cell[sum->width] = UNUSED; }
    return true;
}

void lcs_sum_free(lcs_sum *sum)
{
    free(sum->cell);
    free(sum->used);
    *sum = (lcs_sum){0};
}

void lcs_sum_load(lcs_sum *sum, lcs_row row)
{
    const lcs_sum local = *sum;
    for (int e = 0; e < row.count; e++) {
        local.used[e] = row.entry[e].col;
        local.cell[row.entry[e].col] = row.entry[e].number;
    }
    sum->count = row.count;
}

static inline __attribute__((always_inline)) void add(lcs_sum *sum, lcs_row row, lcs_number factor,
                                                      lcs_precision precise)
{
    lcs_sum local = *sum; /* a copy, which no store can alias */
    local.precise = precise;
    for (int e = 0; e < row.count; e++) {
        lcs_sum_add_entry(&local, row.entry[e].col,
                          lcs_times(factor, row.entry[e].number, precise));
    }
    sum->count = local.count;
}

static LCS_FUSED_TARGET void add_fused(lcs_sum *sum, lcs_row row, lcs_number factor)
{ add(sum, row, factor, LCS_TWICE_FUSED); }

void lcs_sum_add(lcs_sum *sum, lcs_row row, lcs_number factor)
{
    switch (sum->precise) {
    case LCS_DOUBLE:
        add(sum, row, factor, LCS_DOUBLE);
        break;
    case LCS_TWICE:
        add(sum, row, factor, LCS_TWICE);
        break;
    case LCS_TWICE_FUSED:
        add_fused(sum, row, factor);
        break;
    }
}

/* Along a band, a pivot ahead of the diagonal in each equation is a shooting method: the sizes
 * multiply from row to row, until true entries pass for noise. The rounding of the units to powers
 * of two is enough to start that. So a column gives way to an older one that has begun to cancel.
 */
int lcs_sum_choose(const lcs_sum *sum, int first, int count, const double *weight,
                   const int64_t *since)
{
    int best = -1, begun = -1;
    double largest = 0, largest_begun = 0;
    for (int u = 0; u < sum->count; u++) {
        const int j = sum->used[u] - first;
        if (j < 0 || j >= count) { continue; }
        const lcs_number cell = sum->cell[first + j];
        const double value = fabs(cell.value), modulus = weight ? weight[j] * value : value;
        if (modulus > largest && !lcs_is_noise(cell)) {
            best = j;
            largest = modulus;
        }
        if (cell.size > value && cell.size <= MILD_CANCELLATION * value && since[j] > 0 &&
            modulus > largest_begun) {
            begun = j;
            largest_begun = modulus;
        }
    }
    if (best < 0) { return -1; }
    const bool gives_way = begun >= 0 && PIVOT_THRESHOLD * largest_begun >= largest &&
                           (since[best] == 0 || since[best] > since[begun]);
    return first + (gives_way ? begun : best);
}

void lcs_sum_solve(lcs_sum *sum, int col)
{
    const lcs_number pivot = sum->cell[col], divisor = {-pivot.value, -pivot.low, pivot.size};
    sum->lost_digits |= fabs(pivot.value) < LCS_CANCELLATION * pivot.size;
    lcs_sum_erase(sum, col);
    for (int u = 0; u < sum->count; u++) {
        lcs_number *cell = &sum->cell[sum->used[u]];
        if (cell->value != 0) { *cell = lcs_over(*cell, divisor, sum->precise); }
    }
}

/* A row that is being stored. */
typedef struct {
    lcs_entry *first, *next;
    double noise;         /* the share of its size at which an entry is dropped */
    double largest, size; /* among the entries kept */
    bool signal;          /* whether one of those is no noise */
} writer;

static inline writer open_row(const lcs_sum *sum, lcs_rows *rows, int most)
{
    lcs_entry *first = lcs_rows_open(rows, most);
    return (writer){.first = first, .next = first, .noise = lcs_storing_noise(sum->precise)};
}

static inline void write_entry(writer *w, int col, lcs_number number)
{
    const double modulus = fabs(number.value);
    if (modulus <= w->noise * number.size) { return; }
    *w->next++ = (lcs_entry){{number}, col};
    w->largest = lcs_max(w->largest, modulus);
    w->size = lcs_max(w->size, number.size);
    w->signal = w->signal || !lcs_is_noise(number);
}

static inline void close_row(lcs_sum *sum, lcs_rows *rows, const writer *w)
{
    sum->lost_digits |= w->largest < LCS_CANCELLATION * w->size;
    lcs_rows_close(rows, w->signal ? w->next : w->first);
}

void lcs_sum_store(lcs_sum *sum, lcs_rows *rows)
{
    writer w = open_row(sum, rows, sum->count);
    if (!w.first) {
        lcs_sum_clear(sum);
        return;
    }
    const lcs_sum local = *sum;
    for (int u = 0; u < local.count; u++) {
        const int col = local.used[u];
        write_entry(&w, col, local.cell[col]);
        local.cell[col] = UNUSED;
    }
    sum->count = 0;
    close_row(sum, rows, &w);
}

void lcs_sum_store_column(lcs_sum *sum, const lcs_columns *columns, int column, lcs_rows *rows)
{
    const lcs_columns x = *columns;
    writer w = open_row(sum, rows, x.high.rows);
    if (!w.first) { return; }
    const long top = (long)column * x.high.ld;
    for (int j = 0; j < x.high.rows; j++) {
        write_entry(&w, j, (lcs_number){x.high.data[top + j], x.low[top + j], x.size[top + j]});
    }
    close_row(sum, rows, &w);
}

void lcs_sum_clear(lcs_sum *sum)
{
    for (int u = 0; u < sum->count; u++) { sum->cell[sum->used[u]] = UNUSED; }
    sum->count = 0;
}
