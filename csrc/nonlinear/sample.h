/* Dense output: the run's own steps, repeated from the recorded events. */
#ifndef LCS_NONLINEAR_SAMPLE_H
#define LCS_NONLINEAR_SAMPLE_H

#include "hybrid/samples.h"
#include "linalg/context.h"
#include "nonlinear/model.h"

lcs_status lcs_nonlinear_sample(lcs_context *context, const lcs_nonlinear_model *model,
                                double max_step, const lcs_samples *samples);

#endif
