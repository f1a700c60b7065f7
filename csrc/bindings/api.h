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

/* From Python 3.12 on, None, True, False and NotImplemented are immortal, and these macros may
 * return them without a new reference even under an older Py_LIMITED_API. Python 3.11 still counts
 * their references, and aborts when a count reaches zero. Write `return Py_NewRef(Py_None)`. */
#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE
#undef Py_RETURN_NOTIMPLEMENTED
#undef Py_RETURN_RICHCOMPARE
#pragma GCC poison Py_RETURN_NONE Py_RETURN_TRUE Py_RETURN_FALSE
#pragma GCC poison Py_RETURN_NOTIMPLEMENTED Py_RETURN_RICHCOMPARE

#endif
