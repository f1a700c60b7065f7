/* The CPython and NumPy headers, set up for an extension of several files. */
#ifndef LCS_BINDINGS_API_H
#define LCS_BINDINGS_API_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define NPY_NO_DEPRECATED_API NPY_1_22_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL lcs_numpy_api
#ifndef LCS_IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <numpy/arrayobject.h>

#endif
