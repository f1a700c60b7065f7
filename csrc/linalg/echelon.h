/* Sparse Gaussian elimination, one equation at a time. */
#ifndef LCS_LINALG_ECHELON_H
#define LCS_LINALG_ECHELON_H

#include "linalg/sum.h"

#include <stdint.h>

/* Equations solved for one unknown each: unknown pivot[r] equals row r. A row may use the pivots of
 * later rows, but not its own or those of earlier ones. */
typedef struct {
    lcs_rows rows;
    int *pivot;
    int first, count;     /* the columns that can be pivots */
    int *row_of;          /* for each of those, its row or -1 */
    const double *weight; /* for each of those, or NULL: its entries count so much in a choice */
    int64_t *since;       /* for each of those: see lcs_sum_choose */
    uint64_t *pending;    /* scratch: a bit for each row */
} lcs_echelon;

/* The arena holds the index arrays; the caller checks it, and frees `rows`. */
lcs_echelon lcs_echelon_take(lcs_arena *arena, int first, int count);
void lcs_echelon_clear(lcs_echelon *echelon);

/* Eliminate every pivot from `sum`. Returns the number of entries that it went through. */
double lcs_echelon_reduce(lcs_echelon *echelon, lcs_sum *sum);

/* The pivot that lcs_sum_choose picks in a reduced sum, or -1 if there is none. */
int lcs_echelon_choose(const lcs_echelon *echelon, const lcs_sum *sum);

/* Solve sum = 0 for the unknown `col`, keep the result, and empty the sum. */
void lcs_echelon_add(lcs_echelon *echelon, lcs_sum *sum, int col);

#endif
