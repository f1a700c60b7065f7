/* Derivatives of event-driven runs. */
#ifndef LCS_BINDINGS_SENSITIVITY_H
#define LCS_BINDINGS_SENSITIVITY_H

#include "bindings/api.h"

extern PyMethodDef lcs_sensitivity_functions[];

#endif
