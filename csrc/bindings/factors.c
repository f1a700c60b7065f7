#include "bindings/factors.h"

#include "bindings/arrays.h"

#include <string.h>

PyObject *lcs_array_copy(const void *data, npy_intp count, int type)
{
    PyObject *array = PyErr_Occurred() ? NULL : PyArray_SimpleNew(1, &count, type);
    if (array && count > 0) {
        memcpy(PyArray_DATA((PyArrayObject *)array), data,
               (size_t)PyArray_NBYTES((PyArrayObject *)array));
    }
    return array;
}

static lcs_status factor(void *self, const lcs_submatrix *part)
{
    lcs_python_lu *lu = self;
    lcs_host_return(lu->host);
    Py_CLEAR(lu->solve);
    PyObject *chosen = lcs_array_copy(part->chosen, part->count, NPY_INT);
    PyObject *rows = lcs_array_copy(part->scales.row, part->m->k, NPY_DOUBLE);
    PyObject *columns = lcs_array_copy(part->scales.column, part->m->k, NPY_DOUBLE);
    PyObject *shift = lcs_array_copy(part->shift, part->shift ? part->count : 0, NPY_DOUBLE);
    if (shift) {
        lu->solve = PyObject_CallFunctionObjArgs(lu->factor, chosen, rows, columns, shift, NULL);
    }
    Py_XDECREF(chosen);
    Py_XDECREF(rows);
    Py_XDECREF(columns);
    Py_XDECREF(shift);
    lu->count = part->count;
    lu->host->thread = PyEval_SaveThread();
    if (!lu->solve) { return LCS_INTERRUPTED; }
    return lu->solve == Py_None ? LCS_SINGULAR : LCS_OK;
}

static lcs_status solve(void *self, double *x)
{
    lcs_python_lu *lu = self;
    lcs_host_return(lu->host);
    PyObject *given = lcs_array_copy(x, lu->count, NPY_DOUBLE);
    PyObject *result = given ? PyObject_CallFunctionObjArgs(lu->solve, given, NULL) : NULL;
    const double *solution =
        result ? lcs_array_vector(result, "solution", NPY_DOUBLE, lu->count) : NULL;
    const lcs_status status = solution ? LCS_OK : LCS_INTERRUPTED;
    if (solution) { memcpy(x, solution, (size_t)lu->count * sizeof(double)); }
    Py_XDECREF(given);
    Py_XDECREF(result);
    lu->host->thread = PyEval_SaveThread();
    return status;
}

lcs_outside_lu lcs_python_lu_table(lcs_python_lu *lu)
{ return (lcs_outside_lu){factor, solve, lu}; }
