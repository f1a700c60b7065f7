#include "bindings/nonlinear_sensitivity.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/nonlinear.h"
#include "nonlinear/sensitivity.h"

static bool read_events(PyObject *events, const lcs_nonlinear_model *model, lcs_nonlinear_run *run)
{
    PyObject *time = NULL, *low = NULL, *kind = NULL, *sides = NULL, *state = NULL;
    npy_intp count = LCS_ANY;
    if (!PyArg_ParseTuple(events, "OOOOO", &time, &low, &kind, &sides, &state)) { return false; }
    run->time = lcs_array_data(time, "time", NPY_DOUBLE, 1, &count);
    run->time_low = lcs_array_vector(low, "time_low", NPY_DOUBLE, count);
    run->kind = lcs_array_vector(kind, "kind", NPY_INT8, count);
    run->sides = lcs_array_matrix(sides, "sides", NPY_INT8, count, model->k);
    run->state = lcs_array_matrix(state, "state", NPY_DOUBLE, count, lcs_point_width(model));
    run->events = count;
    return !PyErr_Occurred() && (count > 0 || lcs_refuse("events"));
}

static bool read_impacts(PyObject *impacts, const lcs_nonlinear_model *model,
                         lcs_nonlinear_run *run)
{
    PyObject *event = NULL, *sides = NULL, *before = NULL, *impulse = NULL;
    npy_intp count = LCS_ANY;
    if (!PyArg_ParseTuple(impacts, "OOOO", &event, &sides, &before, &impulse)) { return false; }
    run->impact_event = lcs_array_data(event, "event", NPY_INT64, 1, &count);
    run->impacts.sides = lcs_array_matrix(sides, "sides", NPY_INT8, count, model->k);
    run->impacts.before = lcs_array_matrix(before, "before", NPY_DOUBLE, count, model->n);
    run->impacts.impulse = lcs_array_matrix(impulse, "impulse", NPY_DOUBLE, count, model->k);
    run->impacts.count = count;
    return !PyErr_Occurred() && (count == 0 || model->restitution || lcs_refuse("impacts"));
}

PyObject *lcs_sensitivity_nonlinear(PyObject *module, PyObject *args)
{
    PyObject *parts = NULL, *events = NULL, *impacts = NULL, *result = NULL;
    int backward = 0;
    double rtol = 0;
    lcs_nonlinear_model model;
    lcs_nonlinear_run run = {0};
    if (!PyArg_ParseTuple(args, "O!pddO!O!d", &PyTuple_Type, &parts, &backward, &run.max_step,
                          &rtol, &PyTuple_Type, &events, &PyTuple_Type, &impacts,
                          &run.final_time) ||
        !lcs_read_nonlinear_model(parts, rtol, &model) || !read_events(events, &model, &run) ||
        !read_impacts(impacts, &model, &run)) {
        return NULL;
    }
    model.direction = backward ? -1 : 1;
    lcs_nonlinear_derivatives found = {0};
    PyObject *state = lcs_array_zeros(model.n, model.n, &found.state);
    PyObject *times = lcs_array_zeros(run.events, model.n, &found.times);
    if (times) {
        lcs_host host;
        lcs_host_leave(&host, module, Py_None);
        const lcs_status status = lcs_nonlinear_sensitivity(&host.context, &model, &run, &found);
        lcs_host_return(&host);
        result = status == LCS_OK
                     ? Py_BuildValue("OOdz", state, times, found.doubt_time, found.doubt)
                     : lcs_host_raise(status);
    }
    Py_XDECREF(state);
    Py_XDECREF(times);
    return result;
}
