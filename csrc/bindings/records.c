#include "bindings/records.h"

#include "bindings/arrays.h"

static const char NAME[] = "lcsys record";

static void release(PyObject *capsule)
{ lcs_record_release(PyCapsule_GetPointer(capsule, NAME)); }

PyObject *lcs_record_pack(lcs_detached_record *record)
{
    PyObject *capsule = record ? PyCapsule_New(record, NAME, release) : PyErr_NoMemory();
    if (!capsule) { lcs_record_release(record); }
    return capsule;
}

/* A vector, or a matrix if `cols` is a length, on memory that belongs to `owner`. */
static PyObject *view(PyObject *owner, void *data, int type, size_t rows, int cols)
{
    npy_intp shape[] = {(npy_intp)rows, cols};
    PyObject *array = PyArray_SimpleNewFromData(cols == LCS_ANY ? 1 : 2, shape, type, data);
    if (array && PyArray_SetBaseObject((PyArrayObject *)array, Py_NewRef(owner)) < 0) {
        Py_CLEAR(array);
    }
    return array;
}

PyObject *lcs_unpack_record(PyObject *module, PyObject *packed)
{
    (void)module;
    if (PyTuple_Check(packed)) { return Py_NewRef(packed); }
    const lcs_detached_record *record = PyCapsule_GetPointer(packed, NAME);
    if (!record) { return NULL; }
    const lcs_record_count count = record->count;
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
        PyObject *array =
            view(packed, record->data[a], layout[a].type, layout[a].rows, layout[a].cols);
        if (!array || PyTuple_SetItem(tuple, a, array) < 0) { Py_CLEAR(tuple); }
    }
    return tuple;
}

PyObject *lcs_record_wrap(lcs_record *record)
{
    PyObject *packed = lcs_record_pack(lcs_record_detach(record));
    PyObject *arrays = packed ? lcs_unpack_record(NULL, packed) : NULL;
    Py_XDECREF(packed);
    return arrays;
}
