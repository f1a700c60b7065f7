/* The functions on linear models; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_LINEAR_H
#define LCS_BINDINGS_LINEAR_H

#include "bindings/api.h"

#include "hybrid/loop.h"
#include "linear/model.h"

/* Read the arguments of `simulate_linear`, apart from checking x0. False with an exception set. */
bool lcs_read_linear_run(PyObject *args, lcs_linear_model *model, lcs_run_settings *settings,
                         PyObject **x0, PyObject **progress);

PyObject *lcs_simulate_linear(PyObject *module, PyObject *args);
PyObject *lcs_sample_linear(PyObject *module, PyObject *args);
PyObject *lcs_inspect_mode(PyObject *module, PyObject *args);
PyObject *lcs_find_subspace(PyObject *module, PyObject *args);

#endif
