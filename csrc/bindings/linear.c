#include "bindings/linear.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/model.h"
#include "bindings/runs.h"
#include "linear/inspect.h"
#include "linear/sample.h"
#include "linear/simulate.h"

bool lcs_read_linear_run(PyObject *args, lcs_linear_model *model, lcs_run_settings *settings,
                         PyObject **x0, PyObject **progress)
{
    PyObject *matrices = NULL, *drive = NULL, *surfaces = Py_None, *rule = Py_None;
    Py_ssize_t max_events = 0;
    *settings = (lcs_run_settings){0};
    if (!PyArg_ParseTuple(args, "OOOddndO|OO", &matrices, &drive, x0, &settings->start,
                          &settings->end, &max_events, &settings->max_step, progress, &surfaces,
                          &rule) ||
        !lcs_read_linear_model(matrices, drive, model, &settings->breakpoints) ||
        !lcs_read_surfaces(surfaces, model) || !lcs_read_rule(rule, model->k, &settings->rule)) {
        return false;
    }
    settings->max_events = (size_t)max_events;
    settings->breakpoint_count = model->pieces - 1;
    model->backward = settings->end < settings->start;
    return true;
}

PyObject *lcs_simulate_linear(PyObject *module, PyObject *args)
{
    PyObject *x0 = NULL, *progress = NULL;
    lcs_run_settings settings;
    lcs_linear_model model;
    if (!lcs_read_linear_run(args, &model, &settings, &x0, &progress) ||
        !lcs_array_vector(x0, "x0", NPY_DOUBLE, model.n)) {
        return NULL;
    }
    PyObject *x = PyArray_NewCopy((PyArrayObject *)x0, NPY_CORDER);
    if (!x) { return NULL; }

    double *state = PyArray_DATA((PyArrayObject *)x);
    lcs_host host;
    lcs_record record = {0};
    lcs_run_info info;

    lcs_host_leave(&host, module, progress);
    host.context.time = settings.start;
    const lcs_status status =
        lcs_linear_simulate(&host.context, &model, &settings, state, &record, &info);
    lcs_host_return(&host);
    return lcs_run_result(status, &info, &record, x);
}

PyObject *lcs_sample_linear(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *drive = NULL, *record = NULL, *events = NULL, *offsets = NULL;
    PyObject *surfaces = Py_None;
    int backward = 0;
    const double *breakpoints = NULL;
    lcs_linear_model model;
    lcs_samples samples = {0};
    if (!PyArg_ParseTuple(args, "OOpO!OO|O", &matrices, &drive, &backward, &PyTuple_Type, &record,
                          &events, &offsets, &surfaces) ||
        !lcs_read_linear_model(matrices, drive, &model, &breakpoints) ||
        !lcs_read_surfaces(surfaces, &model)) {
        return NULL;
    }
    model.backward = backward;
    const int pieces = model.bounds_by_piece ? model.pieces : 0;
    const lcs_record_shape shape = {model.n, model.k, model.n + model.drivers, pieces};
    PyObject *result = lcs_run_samples(record, events, offsets, shape, &samples);
    if (!result) { return NULL; }
    lcs_host host;
    lcs_host_leave(&host, module, Py_None);
    const lcs_status status = lcs_linear_sample(&host.context, &model, &samples);
    lcs_host_return(&host);
    return lcs_host_result(status, result);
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

static PyObject *wrap_subspace(const lcs_subspace *subspace, PyObject *basis)
{
    return Py_BuildValue("OiO", basis, subspace->dimension,
                         subspace->doubtful ? Py_True : Py_False);
}

static PyObject *wrap_view(const lcs_mode_view *view, PyObject *const array[5])
{
    PyObject *consistent = wrap_subspace(&view->consistent, array[0]);
    PyObject *jumps = consistent ? wrap_subspace(&view->jump_space, array[1]) : NULL;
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
    array[0] = lcs_array_zeros(model.n, model.n, &view.consistent.basis);
    array[1] = lcs_array_zeros(model.n, model.n, &view.jump_space.basis);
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

PyObject *lcs_find_subspace(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL;
    const double *breakpoints = NULL;
    int jumps = 0;
    lcs_linear_model model;
    if (!PyArg_ParseTuple(args, "Op", &matrices, &jumps) ||
        !lcs_read_linear_model(matrices, Py_None, &model, &breakpoints)) {
        return NULL;
    }
    lcs_subspace subspace = {0};
    PyObject *basis = lcs_array_zeros(model.n, model.n, &subspace.basis);
    if (!basis) { return NULL; }
    lcs_host host;
    lcs_host_leave(&host, module, Py_None);
    const lcs_status status = lcs_linear_subspace(&host.context, &model, jumps, &subspace);
    lcs_host_return(&host);
    PyObject *result = status == LCS_OK ? wrap_subspace(&subspace, basis) : lcs_host_raise(status);
    Py_DECREF(basis);
    return result;
}
