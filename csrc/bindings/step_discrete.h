/* Fixed-step runs of systems in discrete time. */
#ifndef LCS_BINDINGS_STEP_DISCRETE_H
#define LCS_BINDINGS_STEP_DISCRETE_H

#include "bindings/api.h"

extern PyMethodDef lcs_step_discrete_functions[];

#endif
