#include "linalg/sum.h"

#include <stdlib.h>

/* A pivot may be this many times below the largest candidate, and this many below its own size. */
#define PIVOT_THRESHOLD 4.0
#define MILD_CANCELLATION 16.0

static const lcs_number UNUSED = {.size = -1};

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
