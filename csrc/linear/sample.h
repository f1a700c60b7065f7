/* Dense output: the flow recomputed from the recorded events. */
#ifndef LCS_LINEAR_SAMPLE_H
#define LCS_LINEAR_SAMPLE_H

#include "linear/model.h"

typedef struct {
    /* Of the record; see record.h. */
    const int32_t *piece;
    const lcs_side *sides;
    const double *state;

    /* Sample i lies offset[i] >= 0 after event[i]. Sorted samples share one pass over the flow. */
    long count;
    const int64_t *event;
    const double *offset;

    /* The results, one row for each sample. They are NaN where the mode is singular (x only after
     * its event) or the state has overflowed. */
    double *x, *u, *y;
} lcs_samples;

lcs_status lcs_linear_sample(lcs_context *context, const lcs_linear_model *model,
                             const lcs_samples *samples);

#endif
