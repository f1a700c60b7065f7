/* NumPy arrays into and out of the core. Python has validated what users give; the checks here keep
 * a fault in that layer, or a damaged pickle, from reaching memory. */
#ifndef LCS_BINDINGS_ARRAYS_H
#define LCS_BINDINGS_ARRAYS_H

#include "bindings/api.h"

#include <stdbool.h>

enum { LCS_ANY = -1 }; /* as a length */

/* The data of a C-contiguous array of this type and shape, or NULL with TypeError set. A length
 * given as LCS_ANY is filled in. */
const void *lcs_array_data(PyObject *array, const char *name, int type, int ndim, npy_intp *shape);

static inline const void *lcs_array_vector(PyObject *array, const char *name, int type,
                                           npy_intp length)
{ return lcs_array_data(array, name, type, 1, &length); }

static inline const void *lcs_array_matrix(PyObject *array, const char *name, int type,
                                           npy_intp rows, npy_intp cols)
{ return lcs_array_data(array, name, type, 2, (npy_intp[]){rows, cols}); }

/* Raise ValueError for a part of a model, and return false. */
static inline bool lcs_refuse(const char *part)
{
    PyErr_Format(PyExc_ValueError, "malformed model: %s", part);
    return false;
}

/* A new matrix of zeros, or NULL if that fails or an exception is set already. */
PyObject *lcs_array_zeros(npy_intp rows, npy_intp cols, double **data);

PyObject *lcs_first_nonfinite(PyObject *module, PyObject *array);

#endif
