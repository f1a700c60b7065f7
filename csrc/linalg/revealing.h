/* Dense elimination that reveals ranks, with complete pivoting. A size (see rounding.h) does not
 * know how far the earlier steps have amplified the rounding of the data. So here each number
 * carries its first-order changes under a few random relative changes of the data and of each
 * stored row, much as in Vignes, "A stochastic arithmetic for reliable scientific computation". The
 * random numbers are the same in each run. */
#ifndef LCS_LINALG_REVEALING_H
#define LCS_LINALG_REVEALING_H

#include "linalg/context.h"

#include <stdint.h>

/* With fewer, all changes of some one number in a million would be small by chance. */
enum { LCS_SAMPLES = 5 };

typedef struct {
    double value, change[LCS_SAMPLES];
} lcs_sampled;

/* Whether a number is zero whatever the data. */
bool lcs_sampled_is_empty(lcs_sampled a);

/* The same number with one more rounding. */
lcs_sampled lcs_sampled_round(lcs_sampled a, uint64_t *seed);

/* sum += a * b. */
static inline void lcs_sampled_add_product(lcs_sampled *sum, lcs_sampled a, lcs_sampled b)
{
    sum->value += a.value * b.value;
    for (int s = 0; s < LCS_SAMPLES; s++) {
        sum->change[s] += a.value * b.change[s] + a.change[s] * b.value;
    }
}

/* The value, or 0 if that is surely a rounding error. */
double lcs_sampled_value(lcs_sampled a);

/* Rows in echelon form: row r is 1 in column pivot[r], and 0 in the pivots of the earlier rows. */
typedef struct {
    lcs_sampled **row; /* borrowed; these two have room for `end - first` */
    int *pivot;
    int count;
    int first, end, width; /* pivots are before column `end`; columns before `first` are ignored */
    bool doubtful;         /* a decision has been too close to call */
    uint64_t seed;
} lcs_revealing;

/* Extend the form by as many of the `count` rows as are independent. The others are reduced until
 * they are noise before column `end`, and remain as the first `count` of `rows`. */
lcs_status lcs_revealing_absorb(lcs_context *context, lcs_revealing *form, lcs_sampled **rows,
                                int *count);

/* Make each row 0 in the pivots of the later rows too. */
lcs_status lcs_revealing_complete(lcs_context *context, const lcs_revealing *form);

#endif
