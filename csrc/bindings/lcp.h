/* The functions on complementarity problems; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_LCP_H
#define LCS_BINDINGS_LCP_H

#include "bindings/factors.h"

/* Read the M of `_core._LCP`, and for a compressed one set `lu->factor`. Returns false with an
 * exception set if it is malformed. */
bool lcs_read_square(PyObject *matrix, int k, lcs_square *m, lcs_python_lu *lu);

PyObject *lcs_screen_minors(PyObject *module, PyObject *matrix);
PyObject *lcs_solve_lcp(PyObject *module, PyObject *args);
PyObject *lcs_enumerate_lcp(PyObject *module, PyObject *args);

#endif
