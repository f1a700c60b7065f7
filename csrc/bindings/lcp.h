/* The functions on complementarity problems; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_LCP_H
#define LCS_BINDINGS_LCP_H

#include "bindings/api.h"

PyObject *lcs_screen_minors(PyObject *module, PyObject *matrix);
PyObject *lcs_solve_lcp(PyObject *module, PyObject *args);
PyObject *lcs_enumerate_lcp(PyObject *module, PyObject *args);

#endif
