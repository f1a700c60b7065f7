#include "bindings/plain.h"

#include <math.h>
#include <stdbool.h>

static bool is_list(PyObject *value)
{ return PyList_CheckExact(value) || PyTuple_CheckExact(value); }

/* A borrowed item of a list or tuple. */
static PyObject *item(PyObject *list, Py_ssize_t i)
{ return PyList_CheckExact(list) ? PyList_GetItem(list, i) : PyTuple_GetItem(list, i); }

static bool read_number(PyObject *value, double *out)
{
    if (!PyFloat_CheckExact(value) && !PyLong_CheckExact(value)) { return false; }
    *out = PyFloat_AsDouble(value);
    if (*out == -1 && PyErr_Occurred()) { /* an integer beyond the range of doubles */
        PyErr_Clear();
        return false;
    }
    return isfinite(*out);
}

static bool read_row(PyObject *row, npy_intp length, double *out)
{
    bool plain = is_list(row) && PyObject_Size(row) == length;
    for (npy_intp i = 0; i < length && plain; i++) { plain = read_number(item(row, i), out + i); }
    return plain;
}

static bool read_table(PyObject *table, npy_intp rows, npy_intp cols, double *out)
{
    bool plain = PyObject_Size(table) == rows;
    for (npy_intp i = 0; i < rows && plain; i++) {
        plain = read_row(item(table, i), cols, out + i * cols);
    }
    return plain;
}

static bool read_array(PyArrayObject *array, double *out)
{
    const bool flat = PyArray_NDIM(array) == 1;
    const npy_intp rows = PyArray_DIM(array, 0), cols = flat ? 1 : PyArray_DIM(array, 1);
    const npy_intp down = PyArray_STRIDE(array, 0), across = flat ? 0 : PyArray_STRIDE(array, 1);
    const char *data = PyArray_BYTES(array);
    bool finite = true;
    for (npy_intp i = 0; i < rows; i++) {
        for (npy_intp j = 0; j < cols; j++) {
            *out = *(const double *)(data + i * down + j * across);
            finite &= isfinite(*out++) != 0;
        }
    }
    return finite;
}

/* Whether `value` is an array of doubles of this shape, or the vector that such a matrix is. */
static bool is_fitting_array(PyObject *value, npy_intp rows, npy_intp cols)
{
    if (!PyArray_CheckExact(value)) { return false; }
    PyArrayObject *array = (PyArrayObject *)value;
    if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISBEHAVED_RO(array)) { return false; }
    if (PyArray_NDIM(array) == 2) {
        return PyArray_DIM(array, 0) == rows && PyArray_DIM(array, 1) == cols;
    }
    return PyArray_NDIM(array) == 1 && (rows == 1 || cols == 1) &&
           PyArray_DIM(array, 0) == rows * cols;
}

typedef enum { OTHER, ARRAY, TABLE, ROW, NUMBER } form;

/* Judged without reading the entries, so that no memory is taken for a value of the wrong size. */
static form form_of(PyObject *value, npy_intp rows, npy_intp cols)
{
    if (is_fitting_array(value, rows, cols)) { return ARRAY; }
    if (!is_list(value)) { return rows == 1 && cols == 1 ? NUMBER : OTHER; }
    const Py_ssize_t length = PyObject_Size(value);
    if (length == 0) { return OTHER; }
    PyObject *first = item(value, 0);
    if (is_list(first)) { return length == rows && PyObject_Size(first) == cols ? TABLE : OTHER; }
    return (rows == 1 || cols == 1) && length == rows * cols ? ROW : OTHER;
}

static PyObject *plain_copy(PyObject *module, PyObject *const *arguments, Py_ssize_t count)
{
    (void)module;
    if (count != 2 && count != 3) {
        return PyErr_Format(PyExc_TypeError, "expected a value and one or two lengths");
    }
    PyObject *value = arguments[0];
    const npy_intp rows = PyLong_AsSsize_t(arguments[1]);
    const npy_intp cols = count == 3 && rows >= 0 ? PyLong_AsSsize_t(arguments[2]) : 1;
    if (PyErr_Occurred()) { return NULL; }
    const form kind = form_of(value, rows, cols);
    if (kind == OTHER) { return Py_NewRef(Py_None); }

    PyObject *copy = PyArray_SimpleNew((int)count - 1, ((npy_intp[]){rows, cols}), NPY_DOUBLE);
    if (!copy) { return NULL; }
    double *out = PyArray_DATA((PyArrayObject *)copy);
    const bool plain = kind == ARRAY   ? read_array((PyArrayObject *)value, out)
                       : kind == TABLE ? read_table(value, rows, cols, out)
                       : kind == ROW   ? read_row(value, rows * cols, out)
                                       : read_number(value, out);
    if (plain) { return copy; }
    Py_DECREF(copy);
    return Py_NewRef(Py_None);
}

static PyObject *filled(npy_intp length, double value)
{
    PyObject *array = PyArray_SimpleNew(1, &length, NPY_DOUBLE);
    double *out = array ? PyArray_DATA((PyArrayObject *)array) : NULL;
    for (npy_intp i = 0; i < length && out; i++) { out[i] = value; }
    return array;
}

static bool read_bound(PyObject *value, double *out)
{
    if (!PyFloat_CheckExact(value)) { return read_number(value, out); }
    *out = PyFloat_AsDouble(value);
    return true;
}

static PyObject *plain_bounds(PyObject *module, PyObject *const *arguments, Py_ssize_t count)
{
    (void)module;
    if (count != 3) { return PyErr_Format(PyExc_TypeError, "expected two bounds and a length"); }
    const npy_intp k = PyLong_AsSsize_t(arguments[2]);
    if (PyErr_Occurred()) { return NULL; }
    double lower = 0, upper = 0;
    const bool numbers = read_bound(arguments[0], &lower) && read_bound(arguments[1], &upper);
    if (!(numbers && lower <= upper && lower < INFINITY && upper > -INFINITY)) {
        return Py_NewRef(Py_None);
    }
    PyObject *low = filled(k, lower), *high = low ? filled(k, upper) : NULL;
    PyObject *result = high ? PyTuple_Pack(2, low, high) : NULL;
    Py_XDECREF(low);
    Py_XDECREF(high);
    return result;
}

PyMethodDef lcs_plain_functions[] = {
    {"plain_copy", (PyCFunction)(void (*)(void))plain_copy, METH_FASTCALL, NULL},
    {"plain_bounds", (PyCFunction)(void (*)(void))plain_bounds, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};
