/* Sparse LU factors from Python, for a computation that otherwise runs without the GIL. */
#ifndef LCS_BINDINGS_FACTORS_H
#define LCS_BINDINGS_FACTORS_H

#include "bindings/host.h"

#include "lcp/box.h"

typedef struct {
    lcs_host *host;
    PyObject *factor; /* borrowed; _core.pyi describes it */
    PyObject *solve;  /* what it last returned; the owner releases it */
    int count;
} lcs_python_lu;

/* An exception in Python ends the computation with LCS_INTERRUPTED. */
lcs_outside_lu lcs_python_lu_table(lcs_python_lu *lu);

/* A new array with a copy of `count` items, or NULL if that fails or an exception is set already.
 */
PyObject *lcs_array_copy(const void *data, npy_intp count, int type);

#endif
