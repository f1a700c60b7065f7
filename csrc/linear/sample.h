/* Dense output: the flow recomputed from the recorded events. */
#ifndef LCS_LINEAR_SAMPLE_H
#define LCS_LINEAR_SAMPLE_H

#include "hybrid/samples.h"
#include "linear/model.h"

lcs_status lcs_linear_sample(lcs_context *context, const lcs_linear_model *model,
                             const lcs_samples *samples);

#endif
