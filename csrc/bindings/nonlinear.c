#include "bindings/nonlinear.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/runs.h"
#include "linalg/rounding.h"
#include "nonlinear/flow.h"
#include "nonlinear/sample.h"
#include "nonlinear/simulate.h"

enum { MOST_NODES = 1 << 26 };
#define BEST_TOLERANCE 1e-16

static bool read_tape(PyObject *code, PyObject *constants, lcs_tape *tape)
{
    npy_intp shape[] = {LCS_ANY, sizeof(lcs_node) / sizeof(int32_t)};
    tape->node = lcs_array_data(code, "code", NPY_INT32, 2, shape);
    tape->constant =
        tape->node ? lcs_array_vector(constants, "constants", NPY_DOUBLE, shape[0]) : NULL;
    if (!tape->constant) { return false; }
    tape->count = (int)shape[0];
    return (shape[0] <= MOST_NODES && lcs_tape_check(tape)) || lcs_refuse("tape");
}

/* An array of nodes, of the length `count` unless that is LCS_ANY; or NULL. */
static const int32_t *read_nodes(PyObject *array, const lcs_tape *tape, npy_intp *count)
{
    const int32_t *node = lcs_array_data(array, "nodes", NPY_INT32, 1, count);
    for (npy_intp i = 0; i < *count && node; i++) {
        if (node[i] < 0 || node[i] >= tape->count) { return lcs_refuse("nodes"), NULL; }
    }
    return node;
}

static bool read_chains(PyObject *chain, PyObject *starts, lcs_nonlinear_model *model)
{
    npy_intp length = LCS_ANY;
    model->chain = read_nodes(chain, &model->tape, &length);
    model->chain_start =
        model->chain ? lcs_array_vector(starts, "chain_start", NPY_INT32, model->k + 1) : NULL;
    if (!model->chain_start) { return false; }
    bool sound = model->chain_start[0] == 0 && model->chain_start[model->k] == length;
    for (int i = 0; i < model->k && sound; i++) {
        sound = model->chain_start[i + 1] > model->chain_start[i] &&
                (!model->restitution || lcs_relative_degree(model, i) == 2);
    }
    return sound || lcs_refuse("chain_start");
}

bool lcs_read_nonlinear_model(PyObject *parts, double rtol, lcs_nonlinear_model *model)
{
    PyObject *code = NULL, *constants = NULL, *rates = NULL, *chain = NULL, *starts = NULL;
    PyObject *lower = NULL, *upper = NULL, *restitution = NULL;
    int n = 0, k = 0, unique = 0;
    if (!PyArg_ParseTuple(parts, "ii(OO)OOOOOOp", &n, &k, &code, &constants, &rates, &chain,
                          &starts, &lower, &upper, &restitution, &unique)) {
        return false;
    }
    *model = (lcs_nonlinear_model){.n = n, .k = k, .unique = unique, .direction = 1};
    model->tolerance = lcs_min(lcs_max(rtol, BEST_TOLERANCE), 1e-3);
    if (!read_tape(code, constants, &model->tape)) { return false; }
    if (n < 0 || k < 0 || 1L + n + k != model->tape.inputs) { return lcs_refuse("sizes"); }
    if (restitution != Py_None) {
        model->restitution = lcs_array_vector(restitution, "restitution", NPY_DOUBLE, k);
        if (!model->restitution) { return false; }
    }
    model->rate = read_nodes(rates, &model->tape, &(npy_intp){n});
    model->lower = model->rate ? lcs_array_vector(lower, "lower", NPY_DOUBLE, k) : NULL;
    model->upper = model->lower ? lcs_array_vector(upper, "upper", NPY_DOUBLE, k) : NULL;
    return model->upper && read_chains(chain, starts, model);
}

PyObject *lcs_operation_names(void)
{
    PyObject *names = PyTuple_New(LCS_OPERATIONS);
    for (int op = 0; op < LCS_OPERATIONS && names; op++) {
        PyObject *name = PyUnicode_FromString(lcs_operation_name((lcs_operation)op));
        if (!name || PyTuple_SetItem(names, op, name) < 0) { Py_CLEAR(names); }
    }
    return names;
}

PyObject *lcs_evaluate_tape(PyObject *module, PyObject *args)
{
    PyObject *code = NULL, *constants = NULL, *points = NULL, *nodes = NULL, *result = NULL;
    lcs_tape tape;
    if (!PyArg_ParseTuple(args, "(OO)OO", &code, &constants, &points, &nodes) ||
        !read_tape(code, constants, &tape)) {
        return NULL;
    }
    npy_intp shape[] = {LCS_ANY, tape.inputs}, outputs = LCS_ANY;
    lcs_tape_batch batch = {.point = lcs_array_data(points, "points", NPY_DOUBLE, 2, shape)};
    batch.output = batch.point ? read_nodes(nodes, &tape, &outputs) : NULL;
    if (!batch.output) { return NULL; }
    batch.points = shape[0];
    batch.outputs = outputs;
    PyObject *values = lcs_array_zeros(shape[0], outputs, &batch.result.value);
    PyObject *sizes = lcs_array_zeros(shape[0], outputs, &batch.result.size);
    if (sizes) {
        lcs_host host;
        lcs_host_leave(&host, module, Py_None);
        const lcs_status status = lcs_tape_evaluate(&host.context, &tape, batch);
        lcs_host_return(&host);
        result = status == LCS_OK ? PyTuple_Pack(2, values, sizes) : lcs_host_raise(status);
    }
    Py_XDECREF(values);
    Py_XDECREF(sizes);
    return result;
}

PyObject *lcs_simulate_nonlinear(PyObject *module, PyObject *args)
{
    PyObject *parts = NULL, *x0 = NULL, *progress = NULL, *rule = Py_None;
    Py_ssize_t max_events = 0;
    double rtol = 0;
    lcs_run_settings settings = {0};
    lcs_nonlinear_model model;
    if (!PyArg_ParseTuple(args, "O!OddnddO|O", &PyTuple_Type, &parts, &x0, &settings.start,
                          &settings.end, &max_events, &settings.max_step, &rtol, &progress,
                          &rule) ||
        !lcs_read_nonlinear_model(parts, rtol, &model) ||
        !lcs_read_rule(rule, model.k, &settings.rule) ||
        !lcs_array_vector(x0, "x0", NPY_DOUBLE, model.n)) {
        return NULL;
    }
    PyObject *x = PyArray_NewCopy((PyArrayObject *)x0, NPY_CORDER);
    if (!x) { return NULL; }
    settings.max_events = (size_t)max_events;
    model.direction = settings.end < settings.start ? -1 : 1;

    double *state = PyArray_DATA((PyArrayObject *)x);
    lcs_host host;
    lcs_record record = {0};
    lcs_run_info info;
    lcs_host_leave(&host, module, progress);
    const lcs_status status =
        lcs_nonlinear_simulate(&host.context, &model, &settings, state, &record, &info);
    lcs_host_return(&host);
    return lcs_run_result(status, &info, &record, x);
}

PyObject *lcs_sample_nonlinear(PyObject *module, PyObject *args)
{
    PyObject *parts = NULL, *record = NULL, *events = NULL, *offsets = NULL;
    int backward = 0;
    double max_step = 0, rtol = 0;
    lcs_nonlinear_model model;
    lcs_samples samples = {0};
    if (!PyArg_ParseTuple(args, "O!pddO!OO", &PyTuple_Type, &parts, &backward, &max_step, &rtol,
                          &PyTuple_Type, &record, &events, &offsets) ||
        !lcs_read_nonlinear_model(parts, rtol, &model)) {
        return NULL;
    }
    model.direction = backward ? -1 : 1;
    const lcs_record_shape shape = {model.n, model.k, lcs_point_width(&model), 0};
    PyObject *result = lcs_run_samples(record, events, offsets, shape, &samples);
    if (!result) { return NULL; }
    lcs_host host;
    lcs_host_leave(&host, module, Py_None);
    const lcs_status status = lcs_nonlinear_sample(&host.context, &model, max_step, &samples);
    lcs_host_return(&host);
    return lcs_host_result(status, result);
}

PyObject *lcs_expand_nonlinear(PyObject *module, PyObject *args)
{
    PyObject *parts = NULL, *x0 = NULL, *result = NULL;
    double t = 0, *terms = NULL;
    int order = 0, backward = 0;
    lcs_nonlinear_model model;
    if (!PyArg_ParseTuple(args, "O!dOi|p", &PyTuple_Type, &parts, &t, &x0, &order, &backward) ||
        !lcs_read_nonlinear_model(parts, 0, &model)) {
        return NULL;
    }
    model.direction = backward ? -1 : 1;
    const double *x = lcs_array_vector(x0, "x0", NPY_DOUBLE, model.n);
    if (!x || ((order < 0 || order > LCS_MAX_DEGREE) && !lcs_refuse("order"))) { return NULL; }
    PyObject *coefficients = lcs_array_zeros(order + 1, model.n + 2 * model.k, &terms);
    PyObject *sides = coefficients ? PyArray_ZEROS(1, &(npy_intp){model.k}, NPY_INT8, 0) : NULL;
    if (sides) {
        lcs_side *chosen = PyArray_DATA((PyArrayObject *)sides);
        lcs_host host;
        lcs_host_leave(&host, module, Py_None);
        const lcs_status status =
            lcs_nonlinear_expand(&host.context, &model, t, x, order, chosen, terms);
        lcs_host_return(&host);
        result = status == LCS_NO_MEMORY || status == LCS_INTERRUPTED
                     ? lcs_host_raise(status)
                     : Py_BuildValue("sOO", lcs_status_name(status), sides, coefficients);
    }
    Py_XDECREF(sides);
    Py_XDECREF(coefficients);
    return result;
}
