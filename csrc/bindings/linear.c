#include "bindings/linear.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/model.h"
#include "linear/inspect.h"
#include "linear/sample.h"
#include "linear/simulate.h"

/* The exception that is set, or None, as a new reference. */
static PyObject *take_exception(void)
{
    PyObject *type = NULL, *value = NULL, *traceback = NULL;
    PyErr_Fetch(&type, &value, &traceback);
    if (!type) { Py_RETURN_NONE; }
    PyErr_NormalizeException(&type, &value, &traceback);
    if (traceback) { PyException_SetTraceback(value, traceback); }
    Py_XDECREF(traceback);
    Py_DECREF(type);
    return value;
}

PyObject *lcs_simulate_linear(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *drive = NULL, *x0 = NULL, *progress = NULL, *surfaces = Py_None;
    Py_ssize_t max_events = 0;
    lcs_run_settings settings = {0};
    lcs_linear_model model;
    if (!PyArg_ParseTuple(args, "OOOddndO|O", &matrices, &drive, &x0, &settings.start,
                          &settings.end, &max_events, &settings.max_step, &progress, &surfaces) ||
        !lcs_read_linear_model(matrices, drive, &model, &settings.breakpoints) ||
        !lcs_read_surfaces(surfaces, &model) || !lcs_array_vector(x0, "x0", NPY_DOUBLE, model.n)) {
        return NULL;
    }
    PyObject *x = PyArray_NewCopy((PyArrayObject *)x0, NPY_CORDER);
    if (!x) { return NULL; }
    settings.max_events = (size_t)max_events;
    settings.breakpoint_count = model.pieces - 1;
    model.backward = settings.end < settings.start;

    double *state = PyArray_DATA((PyArrayObject *)x);
    lcs_host host;
    lcs_record record = {0};
    lcs_run_info info;
    size_t modes = 0;
    lcs_host_leave(&host, module, progress);
    host.context.time = settings.start;
    const lcs_status status =
        lcs_linear_simulate(&host.context, &model, &settings, state, &record, &info, &modes);
    lcs_host_return(&host);

    PyObject *exception = record.complete.events > 0 ? take_exception() : lcs_host_raise(status);
    PyObject *arrays = exception ? lcs_array_wrap_record(&record) : NULL;
    PyObject *result = !arrays
                           ? NULL
                           : Py_BuildValue("sdOd(nn)OO", lcs_status_name(status), info.final_time,
                                           x, info.fork_time, (Py_ssize_t)info.steps,
                                           (Py_ssize_t)modes, arrays, exception);
    lcs_record_free(&record);
    Py_XDECREF(arrays);
    Py_XDECREF(exception);
    Py_DECREF(x);
    return result;
}

/* Point `samples` at the record and the requests, and check that the requests lie within it. */
static bool read_samples(PyObject *record, PyObject *events, PyObject *offsets,
                         const lcs_linear_model *model, lcs_samples *samples)
{
    npy_intp recorded = LCS_ANY, count = LCS_ANY;
    PyObject *state = PyTuple_GetItem(record, LCS_EVENT_STATE);
    if (!state) { return false; }
    PyObject *pieces = PyTuple_GetItem(record, LCS_EVENT_PIECE);
    PyObject *sides = PyTuple_GetItem(record, LCS_EVENT_SIDES);
    samples->piece = lcs_array_data(pieces, "piece", NPY_INT32, 1, &recorded);
    samples->sides = lcs_array_matrix(sides, "sides", NPY_INT8, recorded, model->k);
    samples->state =
        lcs_array_matrix(state, "state", NPY_DOUBLE, recorded, model->n + model->drivers);
    samples->event = lcs_array_data(events, "events", NPY_INT64, 1, &count);
    samples->offset = lcs_array_vector(offsets, "offsets", NPY_DOUBLE, count);
    if (!samples->piece || !samples->sides || !samples->state || !samples->event ||
        !samples->offset) {
        return false;
    }
    samples->count = count;
    for (long i = 0; i < count; i++) {
        const int64_t event = samples->event[i];
        const bool known = event >= 0 && event < recorded && samples->piece[event] >= 0 &&
                           (samples->piece[event] < model->pieces || !model->bounds_by_piece);
        if (!known || !(samples->offset[i] >= 0) || isinf(samples->offset[i])) {
            PyErr_SetString(PyExc_ValueError, "a sample lies outside the record");
            return false;
        }
    }
    return true;
}

PyObject *lcs_sample_linear(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *drive = NULL, *record = NULL, *events = NULL, *offsets = NULL;
    int backward = 0;
    const double *breakpoints = NULL;
    lcs_linear_model model;
    lcs_samples samples = {0};
    if (!PyArg_ParseTuple(args, "OOpO!OO", &matrices, &drive, &backward, &PyTuple_Type, &record,
                          &events, &offsets) ||
        !lcs_read_linear_model(matrices, drive, &model, &breakpoints) ||
        !read_samples(record, events, offsets, &model, &samples)) {
        return NULL;
    }
    model.backward = backward;
    PyObject *x = lcs_array_zeros(samples.count, model.n, &samples.x);
    PyObject *u = lcs_array_zeros(samples.count, model.k, &samples.u);
    PyObject *y = lcs_array_zeros(samples.count, model.k, &samples.y);
    PyObject *result = NULL;
    if (y) {
        lcs_host host;
        lcs_host_leave(&host, module, Py_None);
        const lcs_status status = lcs_linear_sample(&host.context, &model, &samples);
        lcs_host_return(&host);
        result = status == LCS_OK ? PyTuple_Pack(3, x, u, y) : lcs_host_raise(status);
    }
    Py_XDECREF(x);
    Py_XDECREF(u);
    Py_XDECREF(y);
    return result;
}

/* Inspect with plain bounds and sides, whatever the model's are. */
static lcs_status inspect(lcs_context *context, lcs_linear_model model, const int8_t *active,
                          lcs_mode_view *view)
{
    lcs_arena arena = {0};
    lcs_side *sides = LCS_TAKE(&arena, lcs_side, model.k);
    double *upper = lcs_vec_take(&arena, model.k);
    model.lower = lcs_vec_take(&arena, model.k);
    model.upper = upper;
    model.bounds_by_piece = false;
    for (int i = 0; i < model.k && !arena.failed; i++) {
        sides[i] = active[i] ? LCS_ACTIVE : LCS_LOWER;
        upper[i] = INFINITY;
    }
    const lcs_status status =
        arena.failed ? LCS_NO_MEMORY : lcs_linear_inspect(context, &model, sides, view);
    lcs_arena_free(&arena);
    return status;
}

static PyObject *wrap_view(const lcs_mode_view *view, PyObject *const array[5])
{
    PyObject *consistent = PySequence_GetSlice(array[0], 0, view->consistent_dimension);
    PyObject *jumps = consistent ? PySequence_GetSlice(array[1], 0, view->jump_dimension) : NULL;
    PyObject *result = NULL;
    if (jumps && view->autonomous) {
        result = Py_BuildValue("OO(OOO)", consistent, jumps, array[2], array[3], array[4]);
    } else if (jumps) {
        result = PyTuple_Pack(3, consistent, jumps, Py_None);
    }
    Py_XDECREF(consistent);
    Py_XDECREF(jumps);
    return result;
}

PyObject *lcs_inspect_mode(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *marks = NULL, *result = NULL;
    const double *breakpoints = NULL;
    lcs_linear_model model;
    if (!PyArg_ParseTuple(args, "OO", &matrices, &marks) ||
        !lcs_read_linear_model(matrices, Py_None, &model, &breakpoints)) {
        return NULL;
    }
    const int8_t *active = lcs_array_vector(marks, "active", NPY_INT8, model.k);
    lcs_mode_view view = {0};
    PyObject *array[5];
    array[0] = lcs_array_zeros(model.n, model.n, &view.consistent);
    array[1] = lcs_array_zeros(model.n, model.n, &view.jump_space);
    array[2] = lcs_array_zeros(model.n, model.n, &view.projector);
    array[3] = lcs_array_zeros(model.n, model.n, &view.dynamics);
    array[4] = lcs_array_zeros(model.k, model.n, &view.feedback);
    if (active && array[4]) {
        lcs_host host;
        lcs_host_leave(&host, module, Py_None);
        const lcs_status status = inspect(&host.context, model, active, &view);
        lcs_host_return(&host);
        result = status == LCS_OK ? wrap_view(&view, array) : lcs_host_raise(status);
    }
    for (int a = 0; a < 5; a++) { Py_XDECREF(array[a]); }
    return result;
}
