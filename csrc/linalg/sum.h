/* Sums of sparse rows, in which what has cancelled to noise is dropped. */
#ifndef LCS_LINALG_SUM_H
#define LCS_LINALG_SUM_H

#include "linalg/rows.h"

#include <stdint.h>

static inline lcs_precision lcs_precision_twice(const lcs_kernels *kernels)
{ return kernels->fused ? LCS_TWICE_FUSED : LCS_TWICE; }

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
