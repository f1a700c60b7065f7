/* The functions on linear models; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_LINEAR_H
#define LCS_BINDINGS_LINEAR_H

#include "bindings/api.h"

PyObject *lcs_simulate_linear(PyObject *module, PyObject *args);
PyObject *lcs_sample_linear(PyObject *module, PyObject *args);
PyObject *lcs_inspect_mode(PyObject *module, PyObject *args);

#endif
