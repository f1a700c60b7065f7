/* Many runs of one linear model, which share its scaling and its modes. */
#ifndef LCS_LINEAR_BATCH_H
#define LCS_LINEAR_BATCH_H

#include "linear/simulate.h"

typedef struct {
    lcs_status status;
    lcs_record record;
    bool borrows; /* the record's arrays are small, and lie in the arena */
    lcs_run_info info;
} lcs_batch_run;

/* Give each of `count` starts the very result of lcs_linear_simulate, bit for bit.
 *   x     n numbers for each run: its initial state, which gets the final one.
 *   runs  zeroed at first. The caller frees the records that do not borrow, and the arena.
 * Returns the number of runs begun. That is `count` unless a poll has stopped the last of them. */
size_t lcs_linear_batch(lcs_context *context, const lcs_linear_model *model,
                        const lcs_run_settings *settings, size_t count, double *x,
                        lcs_batch_run *runs, lcs_arena *arena);

#endif
