/* Derivatives of event-driven runs of traced systems. */
#ifndef LCS_BINDINGS_NONLINEAR_SENSITIVITY_H
#define LCS_BINDINGS_NONLINEAR_SENSITIVITY_H

#include "bindings/api.h"

PyObject *lcs_sensitivity_nonlinear(PyObject *module, PyObject *args);

#endif
