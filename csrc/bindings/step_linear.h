/* Fixed-step runs of linear and mechanical systems. */
#ifndef LCS_BINDINGS_STEP_LINEAR_H
#define LCS_BINDINGS_STEP_LINEAR_H

#include "bindings/api.h"

extern PyMethodDef lcs_step_linear_functions[];

#endif
