/* Sparse rows whose entries know their sizes, so that a cancellation leaves an exact zero. */
#ifndef LCS_LINALG_ROWS_H
#define LCS_LINALG_ROWS_H

#include "linalg/matrix.h"
#include "linalg/number.h"

#include <stdint.h>

static inline lcs_precision lcs_precision_twice(const lcs_kernels *kernels)
{ return kernels->fused ? LCS_TWICE_FUSED : LCS_TWICE; }

/* A matrix that grows by rows. A zeroed struct is empty. A row that cannot be stored for want of
 * memory sets `failed` and reads as zeros, so a caller may check once, at the end. */
typedef struct {
    lcs_buffer entries, ends;
    int count;
    bool failed;
} lcs_rows;

static inline lcs_row lcs_rows_get(const lcs_rows *rows, int i)
{
    if (i >= rows->count) { return (lcs_row){NULL, 0}; }
    const size_t *end = rows->ends.data;
    const size_t start = i > 0 ? end[i - 1] : 0;
    return (lcs_row){(const lcs_entry *)rows->entries.data + start, (int)(end[i] - start)};
}

static inline size_t lcs_rows_entries(const lcs_rows *rows)
{ return rows->entries.bytes / sizeof(lcs_entry); }

static inline size_t lcs_rows_bytes(const lcs_rows *rows)
{ return rows->entries.bytes + rows->ends.bytes; }

static inline void lcs_rows_clear(lcs_rows *rows)
{
    rows->entries.bytes = rows->ends.bytes = 0;
    rows->count = 0;
}

/* Begin a row of at most `most` entries, and return where to write them, or NULL. */
static inline lcs_entry *lcs_rows_open(lcs_rows *rows, int most)
{
    lcs_entry *entry = rows->failed ? NULL : LCS_EXTEND(&rows->entries, lcs_entry, most);
    if (!entry || !LCS_EXTEND(&rows->ends, size_t, 1)) {
        rows->failed = true;
        return NULL;
    }
    return entry;
}

/* End the open row just before `end`. */
static inline void lcs_rows_close(lcs_rows *rows, const lcs_entry *end)
{
    const size_t entries = (size_t)(end - (const lcs_entry *)rows->entries.data);
    rows->entries.bytes = entries * sizeof(lcs_entry);
    ((size_t *)rows->ends.data)[rows->count++] = entries;
}

/* Drop the open row, which began at `first`. */
static inline void lcs_rows_cancel(lcs_rows *rows, const lcs_entry *first)
{
    rows->entries.bytes = (size_t)((const char *)first - (const char *)rows->entries.data);
    rows->ends.bytes -= sizeof(size_t);
}

/* Append a copy of a row that `rows` does not own. */
void lcs_rows_append(lcs_rows *rows, lcs_row row);
/* A copy in the arena, which must be neither grown nor freed. */
lcs_rows lcs_rows_freeze(const lcs_rows *rows, lcs_arena *arena);
/* The transpose of rows with `cols` columns, which the caller frees. */
lcs_rows lcs_rows_transposed(const lcs_rows *rows, int cols);
void lcs_rows_free(lcs_rows *rows);

/* The product of a row with x, and its size. */
static inline double lcs_row_dot(lcs_row row, lcs_sized x, double *size)
{
    double value = 0, total = 0;
    for (int e = 0; e < row.count; e++) {
        const lcs_entry entry = row.entry[e];
        value += entry.value * x.value[entry.col];
        total += fabs(entry.value) * x.size[entry.col];
    }
    *size = total;
    return value;
}

/* A row under construction, spread out over its columns. A zeroed struct has no columns. */
typedef struct {
    lcs_number *cell; /* a negative size marks a column that is not in `used` */
    int *used;
    int count, width;
    /* In twice the precision a sum stores entries as small as the data's noise, unless a whole
     * row is. In an ill-conditioned elimination they can be true. */
    lcs_precision precise;
    /* Raised whenever a row or a pivot cancels so far that it would take `precise` to get right. */
    bool lost_digits;
} lcs_sum;

/* Make room for `width` columns, keeping the contents. Returns false where memory ran out. */
bool lcs_sum_widen(lcs_sum *sum, int width);
void lcs_sum_free(lcs_sum *sum);

static inline void lcs_sum_add_entry(lcs_sum *sum, int col, lcs_number term)
{
    lcs_number *cell = &sum->cell[col];
    if (cell->size < 0) {
        sum->used[sum->count++] = col;
        *cell = sum->precise ? lcs_normalised(term.value, term.low, term.size) : term;
    } else {
        *cell = lcs_plus(*cell, term, sum->precise);
    }
}

/* The share of its size at which an entry is left out when a sum is stored. */
static inline double lcs_storing_noise(lcs_precision precise)
{ return precise ? LCS_ENTRY_NOISE * LCS_ENTRY_NOISE : LCS_ENTRY_NOISE; }

static inline bool lcs_sum_drops(const lcs_sum *sum, int col)
{ return fabs(sum->cell[col].value) <= lcs_storing_noise(sum->precise) * sum->cell[col].size; }

static inline void lcs_sum_erase(lcs_sum *sum, int col)
{ sum->cell[col] = lcs_exactly(0); }

/* Fill an empty sum with a row. */
void lcs_sum_load(lcs_sum *sum, lcs_row row);
/* sum += factor * row. */
void lcs_sum_add(lcs_sum *sum, lcs_row row, lcs_number factor);
/* The column to solve the sum for, among `count` from `first` on; -1 if all of those are zero. It
 * is the one whose entry times its weight is largest, or nearly. `weight` may be NULL for ones, and
 * `since` numbers, from 1 on, the solved equation that first had each column, or is 0 if none has
 * it; both begin at `first`. */
int lcs_sum_choose(const lcs_sum *sum, int first, int count, const double *weight,
                   const int64_t *since);
/* Turn the equation sum = 0 into the value that it gives to column `col`. */
void lcs_sum_solve(lcs_sum *sum, int col);
/* Append the entries that are not zero to `rows`, as one row, and empty the sum. */
void lcs_sum_store(lcs_sum *sum, lcs_rows *rows);
/* Append one of `columns` by the same rules. The sum keeps its entries. */
void lcs_sum_store_column(lcs_sum *sum, const lcs_columns *columns, int column, lcs_rows *rows);
void lcs_sum_clear(lcs_sum *sum);

#endif
