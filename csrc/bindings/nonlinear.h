/* The functions on tapes and nonlinear models; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_NONLINEAR_H
#define LCS_BINDINGS_NONLINEAR_H

#include "bindings/api.h"

PyObject *lcs_operation_names(void);
PyObject *lcs_evaluate_tape(PyObject *module, PyObject *args);
PyObject *lcs_simulate_nonlinear(PyObject *module, PyObject *args);
PyObject *lcs_sample_nonlinear(PyObject *module, PyObject *args);
PyObject *lcs_expand_nonlinear(PyObject *module, PyObject *args);

#endif
