/* Many runs of one linear model, which share its scaling and its modes. */
#ifndef LCS_LINEAR_BATCH_H
#define LCS_LINEAR_BATCH_H

#include "linear/simulate.h"

typedef struct {
    lcs_status status;
    lcs_detached_record *record; /* NULL if memory has run out */
    lcs_run_info info;
} lcs_batch_run;

/* Give each of `count` starts the very result of lcs_linear_simulate, bit for bit.
 *   x     n numbers for each run: its initial state, which gets the final one.
 *   runs  zeroed at first. The caller releases the records.
 * Returns the number of runs begun. That is `count` unless a poll has stopped the last of them. */
size_t lcs_linear_batch(lcs_context *context, const lcs_linear_model *model,
                        const lcs_run_settings *settings, size_t count, double *x,
                        lcs_batch_run *runs);

#endif
