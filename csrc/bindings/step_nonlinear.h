/* Fixed-step runs of traced systems. */
#ifndef LCS_BINDINGS_STEP_NONLINEAR_H
#define LCS_BINDINGS_STEP_NONLINEAR_H

#include "bindings/api.h"

extern PyMethodDef lcs_step_nonlinear_functions[];

#endif
