/* The functions on tapes and nonlinear models; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_NONLINEAR_H
#define LCS_BINDINGS_NONLINEAR_H

#include "bindings/api.h"

#include "nonlinear/model.h"

/* Borrow `_core._NonlinearModel`, for a forward run. Returns false with an exception set. */
bool lcs_read_nonlinear_model(PyObject *parts, double rtol, lcs_nonlinear_model *model);

PyObject *lcs_operation_names(void);
PyObject *lcs_evaluate_tape(PyObject *module, PyObject *args);
PyObject *lcs_simulate_nonlinear(PyObject *module, PyObject *args);
PyObject *lcs_sample_nonlinear(PyObject *module, PyObject *args);
PyObject *lcs_expand_nonlinear(PyObject *module, PyObject *args);

#endif
