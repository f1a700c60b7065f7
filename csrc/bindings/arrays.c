#include "bindings/arrays.h"

#include <stdlib.h>
#include <string.h>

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

static void release(PyObject *capsule)
{ free(PyCapsule_GetPointer(capsule, NULL)); }

/* The buffer as a vector, or as a matrix if `cols` is a length. */
static PyObject *wrap(lcs_buffer *buffer, int type, size_t rows, int cols)
{
    const int ndim = cols == LCS_ANY ? 1 : 2;
    npy_intp shape[] = {(npy_intp)rows, cols};
    if (buffer->bytes < LCS_SMALLEST_TO_HAND_OVER) {
        PyObject *copy = PyArray_SimpleNew(ndim, shape, type);
        const size_t bytes = copy ? (size_t)PyArray_NBYTES((PyArrayObject *)copy) : 0;
        if (bytes > 0) { memcpy(PyArray_DATA((PyArrayObject *)copy), buffer->data, bytes); }
        return copy;
    }
    PyObject *array = PyArray_SimpleNewFromData(ndim, shape, type, buffer->data);
    PyObject *owner = array ? PyCapsule_New(buffer->data, NULL, release) : NULL;
    if (owner) { *buffer = (lcs_buffer){0}; }
    if (!owner || PyArray_SetBaseObject((PyArrayObject *)array, owner) < 0) { Py_CLEAR(array); }
    return array;
}

PyObject *lcs_array_wrap_record(lcs_record *record)
{
    const lcs_record_count count = record->complete;
    const struct {
        size_t rows;
        int type, cols;
    } layout[LCS_RECORD_ARRAYS] = {
        [LCS_EVENT_TIME] = {count.events, NPY_DOUBLE, LCS_ANY},
        [LCS_EVENT_TIME_LOW] = {count.events, NPY_DOUBLE, LCS_ANY},
        [LCS_EVENT_KIND] = {count.events, NPY_INT8, LCS_ANY},
        [LCS_EVENT_PIECE] = {count.events, NPY_INT32, LCS_ANY},
        [LCS_EVENT_SIDES] = {count.events, NPY_INT8, record->k},
        [LCS_EVENT_STATE] = {count.events, NPY_DOUBLE, record->width},
        [LCS_JUMP_EVENT] = {count.jumps, NPY_INT64, LCS_ANY},
        [LCS_JUMP_SIDES] = {count.jumps, NPY_INT8, record->k},
        [LCS_JUMP_START] = {count.jumps, NPY_INT64, LCS_ANY},
        [LCS_ENTRY_ORDER] = {count.entries, NPY_INT32, LCS_ANY},
        [LCS_ENTRY_INDEX] = {count.entries, NPY_INT32, LCS_ANY},
        [LCS_ENTRY_VALUE] = {count.entries, NPY_DOUBLE, LCS_ANY},
    };
    PyObject *tuple = PyTuple_New(LCS_RECORD_ARRAYS);
    for (int a = 0; a < LCS_RECORD_ARRAYS && tuple; a++) {
        PyObject *array = wrap(&record->array[a], layout[a].type, layout[a].rows, layout[a].cols);
        if (!array || PyTuple_SetItem(tuple, a, array) < 0) { Py_CLEAR(tuple); }
    }
    return tuple;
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
