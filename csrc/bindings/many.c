#include "bindings/many.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/linear.h"
#include "bindings/records.h"
#include "bindings/runs.h"
#include "linear/batch.h"

/* The result of one run, or None if it has recorded nothing. */
static PyObject *wrap_run(lcs_batch_run *run, const double *x, npy_intp n)
{
    if (!run->record || run->record->count.events == 0) { return Py_NewRef(Py_None); }
    PyObject *state = PyArray_SimpleNew(1, &n, NPY_DOUBLE);
    if (!state) { return NULL; }
    lcs_vec_copy(PyArray_DATA((PyArrayObject *)state), x, (int)n);
    PyObject *record = lcs_record_pack(run->record);
    run->record = NULL;
    return lcs_run_wrap(run->status, &run->info, record, state);
}

/* The list of results. The records are its own afterwards, or released. */
static PyObject *wrap_runs(lcs_batch_run *runs, Py_ssize_t count, const double *x, npy_intp n)
{
    PyObject *list = PyList_New(count);
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *result = list ? wrap_run(&runs[i], x + i * n, n) : NULL;
        if (!result || PyList_SetItem(list, i, result) < 0) { Py_CLEAR(list); }
        lcs_record_release(runs[i].record);
    }
    return list;
}

static PyObject *simulate_linear_batch(PyObject *module, PyObject *args)
{
    PyObject *x0s = NULL, *progress = NULL;
    lcs_run_settings settings;
    lcs_linear_model model;
    if (!lcs_read_linear_run(args, &model, &settings, &x0s, &progress)) { return NULL; }
    npy_intp shape[] = {LCS_ANY, model.n};
    const double *starts = lcs_array_data(x0s, "x0s", NPY_DOUBLE, 2, shape);
    if (!starts) { return NULL; }
    lcs_arena arena = {0};
    double *x = LCS_COPY(&arena, double, starts, shape[0] * shape[1]);
    lcs_batch_run *runs = LCS_TAKE(&arena, lcs_batch_run, shape[0]);
    if (arena.failed) {
        lcs_arena_free(&arena);
        return PyErr_NoMemory();
    }

    lcs_host host;
    lcs_host_leave(&host, module, progress);
    const size_t begun =
        lcs_linear_batch(&host.context, &model, &settings, (size_t)shape[0], x, runs);
    lcs_host_return(&host);

    PyObject *exception = lcs_host_take_exception();
    PyObject *list = wrap_runs(runs, (Py_ssize_t)begun, x, model.n);
    PyObject *result = list ? PyTuple_Pack(2, list, exception) : NULL;
    Py_XDECREF(list);
    Py_DECREF(exception);
    lcs_arena_free(&arena);
    return result;
}

PyMethodDef lcs_many_functions[] = {
    {"simulate_linear_batch", simulate_linear_batch, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
