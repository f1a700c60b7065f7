#include "bindings/sensitivity.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/model.h"
#include "hybrid/record.h"
#include "linear/sensitivity.h"

/* One array of a record, of `*length` rows, or NULL if an exception is set. A negative `width`
 * stands for a vector. */
static const void *part(PyObject *record, int which, int type, long *length, int width)
{
    PyObject *array = PyErr_Occurred() ? NULL : PyTuple_GetItem(record, which);
    npy_intp shape[] = {*length, width};
    const void *data =
        array ? lcs_array_data(array, "record", type, 1 + (width >= 0), shape) : NULL;
    *length = shape[0];
    return data;
}

static bool is_in_range(const lcs_recorded_run *run, const lcs_linear_model *model)
{
    bool valid = run->events > 0;
    for (long e = 0; e < run->events; e++) {
        valid &= run->length[e] >= 0 && isfinite(run->length[e]) && run->piece[e] >= 0;
        valid &= !model->bounds_by_piece || run->piece[e] < model->pieces;
    }
    for (long j = 0; j < run->jumps; j++) {
        valid &= run->jump_start[j] >= 0 && run->jump_start[j] <= run->entries;
    }
    for (long e = 0; e < run->entries; e++) {
        const int index = run->entry_index[e];
        valid &= run->entry_order[e] == LCS_STATE_ENTRY || (index >= 0 && index < model->k);
    }
    return valid || lcs_refuse("record");
}

static bool read_run(PyObject *record, PyObject *lengths, PyObject *x0,
                     const lcs_linear_model *model, lcs_recorded_run *run)
{
    *run = (lcs_recorded_run){.events = LCS_ANY, .jumps = LCS_ANY, .entries = LCS_ANY};
    run->time = part(record, LCS_EVENT_TIME, NPY_DOUBLE, &run->events, -1);
    run->kind = part(record, LCS_EVENT_KIND, NPY_INT8, &run->events, -1);
    run->piece = part(record, LCS_EVENT_PIECE, NPY_INT32, &run->events, -1);
    run->sides = part(record, LCS_EVENT_SIDES, NPY_INT8, &run->events, model->k);
    run->state = part(record, LCS_EVENT_STATE, NPY_DOUBLE, &run->events, model->n + model->drivers);
    run->jump_event = part(record, LCS_JUMP_EVENT, NPY_INT64, &run->jumps, -1);
    run->jump_sides = part(record, LCS_JUMP_SIDES, NPY_INT8, &run->jumps, model->k);
    run->jump_start = part(record, LCS_JUMP_START, NPY_INT64, &run->jumps, -1);
    run->entry_order = part(record, LCS_ENTRY_ORDER, NPY_INT32, &run->entries, -1);
    run->entry_index = part(record, LCS_ENTRY_INDEX, NPY_INT32, &run->entries, -1);
    run->entry_value = part(record, LCS_ENTRY_VALUE, NPY_DOUBLE, &run->entries, -1);
    if (PyErr_Occurred()) { return false; }
    run->length = lcs_array_vector(lengths, "lengths", NPY_DOUBLE, run->events);
    run->x0 = run->length ? lcs_array_vector(x0, "x0", NPY_DOUBLE, model->n) : NULL;
    return run->x0 && is_in_range(run, model);
}

static PyObject *sensitivity_linear(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *drive = NULL, *surfaces = NULL, *record = NULL, *lengths = NULL;
    PyObject *x0 = NULL, *directions = NULL, *result = NULL;
    int backward = 0;
    const double *breakpoints = NULL;
    lcs_linear_model model;
    lcs_recorded_run run;
    if (!PyArg_ParseTuple(args, "OOOpO!OOO", &matrices, &drive, &surfaces, &backward, &PyTuple_Type,
                          &record, &lengths, &x0, &directions) ||
        !lcs_read_linear_model(matrices, drive, &model, &breakpoints) ||
        !lcs_read_surfaces(surfaces, &model) || !read_run(record, lengths, x0, &model, &run)) {
        return NULL;
    }
    model.backward = backward;
    npy_intp shape[] = {model.n, LCS_ANY};
    lcs_linear_derivatives found = {0};
    found.directions = lcs_array_data(directions, "directions", NPY_DOUBLE, 2, shape);
    found.count = (int)shape[1];
    PyObject *x = lcs_array_zeros(model.n, found.count, &found.x);
    PyObject *u = lcs_array_zeros(model.k, found.count, &found.u);
    PyObject *times = lcs_array_zeros(run.events, found.count, &found.times);
    if (times) {
        lcs_host host;
        lcs_host_leave(&host, module, Py_None);
        const lcs_status status = lcs_linear_differentiate(&host.context, &model, &run, &found);
        lcs_host_return(&host);
        result = status == LCS_OK
                     ? Py_BuildValue("OOOdz", x, u, times, found.doubt_time, found.doubt)
                     : lcs_host_raise(status);
    }
    Py_XDECREF(x);
    Py_XDECREF(u);
    Py_XDECREF(times);
    return result;
}

PyMethodDef lcs_sensitivity_functions[] = {
    {"sensitivity_linear", sensitivity_linear, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
