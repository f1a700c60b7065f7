#include "bindings/arrays.h"

#include <math.h>

static bool is_plain(PyObject *object, int type)
{
    if (!PyArray_Check(object)) { return false; }
    PyArrayObject *array = (PyArrayObject *)object;
    return (PyArray_TYPE(array) == type || PyArray_EquivTypenums(PyArray_TYPE(array), type)) &&
           PyArray_ISCARRAY_RO(array);
}

const void *lcs_array_data(PyObject *array, const char *name, int type, int ndim, npy_intp *shape)
{
    bool fits = is_plain(array, type) && PyArray_NDIM((PyArrayObject *)array) == ndim;
    for (int axis = 0; axis < ndim && fits; axis++) {
        const npy_intp length = PyArray_DIM((PyArrayObject *)array, axis);
        fits = shape[axis] == LCS_ANY || shape[axis] == length;
        shape[axis] = length;
    }
    if (fits) { return PyArray_DATA((PyArrayObject *)array); }
    PyErr_Format(PyExc_TypeError, "%s is not a C-contiguous array of the right type and shape",
                 name);
    return NULL;
}

PyObject *lcs_array_zeros(npy_intp rows, npy_intp cols, double **data)
{
    if (PyErr_Occurred()) { return NULL; }
    PyObject *array = PyArray_ZEROS(2, ((npy_intp[]){rows, cols}), NPY_DOUBLE, 0);
    if (array) { *data = PyArray_DATA((PyArrayObject *)array); }
    return array;
}

PyObject *lcs_first_nonfinite(PyObject *module, PyObject *array)
{
    (void)module;
    if (!is_plain(array, NPY_DOUBLE)) {
        return PyErr_Format(PyExc_TypeError, "expected a C-contiguous array of float64");
    }
    const double *data = PyArray_DATA((PyArrayObject *)array);
    const npy_intp count = PyArray_SIZE((PyArrayObject *)array);
    npy_intp at = 0;
    while (at < count && isfinite(data[at])) { at++; }
    return PyLong_FromSsize_t(at < count ? at : -1);
}
