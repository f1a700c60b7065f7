/* The functions on complementarity problems; lcsys/_core.pyi describes them. */
#ifndef LCS_BINDINGS_LCP_H
#define LCS_BINDINGS_LCP_H

#include "bindings/api.h"

PyObject *lcs_screen_minors(PyObject *module, PyObject *matrix);

#endif
