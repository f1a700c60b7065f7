#include "bindings/runs.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/records.h"

bool lcs_read_rule(PyObject *given, int k, lcs_rule *rule)
{
    PyObject *u0 = NULL, *sides0 = NULL;
    int switches = 0;
    if (given == Py_None) { return true; }
    if (!PyArg_ParseTuple(given, "pOO", &switches, &u0, &sides0)) { return false; }
    rule->switches = switches;
    if (switches && u0 != Py_None) { rule->u0 = lcs_array_vector(u0, "u0", NPY_DOUBLE, k); }
    if (sides0 != Py_None) { rule->sides0 = lcs_array_vector(sides0, "sides0", NPY_INT8, k); }
    return !PyErr_Occurred();
}

/* The recoveries that a run has used by their names, and the "pair" at fault if there is one. */
static PyObject *wrap_diagnostics(const lcs_diagnostics *diagnostics)
{
    PyObject *dict = PyDict_New();
    for (int i = 0; i <= LCS_RECOVERIES && dict; i++) {
        const bool is_pair = i == LCS_RECOVERIES;
        const long number = is_pair ? diagnostics->pair : diagnostics->recoveries[i];
        if (number < (is_pair ? 0 : 1)) { continue; }
        const char *key = is_pair ? "pair" : lcs_recovery_name((lcs_recovery)i);
        PyObject *value = PyLong_FromLong(number);
        if (!value || PyDict_SetItemString(dict, key, value) < 0) { Py_CLEAR(dict); }
        Py_XDECREF(value);
    }
    return dict;
}

PyObject *lcs_recovery_names(void)
{
    PyObject *names = PyTuple_New(LCS_RECOVERIES);
    for (int i = 0; i < LCS_RECOVERIES && names; i++) {
        PyObject *name = PyUnicode_FromString(lcs_recovery_name((lcs_recovery)i));
        if (!name || PyTuple_SetItem(names, i, name) < 0) { Py_CLEAR(names); }
    }
    return names;
}

static PyObject *wrap(lcs_status status, const lcs_run_info *info, PyObject *record, PyObject *x,
                      PyObject *exception)
{
    PyObject *result =
        record && exception
            ? Py_BuildValue("sdOd(nnN)OO", lcs_status_name(status), info->final_time, x,
                            info->fork_time, (Py_ssize_t)info->steps, (Py_ssize_t)info->modes,
                            wrap_diagnostics(&info->diagnostics), record, exception)
            : NULL;
    Py_XDECREF(record);
    Py_DECREF(x);
    return result;
}

PyObject *lcs_run_wrap(lcs_status status, const lcs_run_info *info, PyObject *record, PyObject *x)
{ return wrap(status, info, record, x, Py_None); }

PyObject *lcs_run_result(lcs_status status, const lcs_run_info *info, lcs_record *record,
                         PyObject *x)
{
    PyObject *exception =
        record->complete.events > 0 ? lcs_host_take_exception() : lcs_host_raise(status);
    PyObject *packed = exception ? lcs_record_pack(lcs_record_detach(record)) : NULL;
    PyObject *result = wrap(status, info, packed, x, exception);
    lcs_record_free(record);
    Py_XDECREF(exception);
    return result;
}

/* Return the number of events, or -1 with an exception set. */
static npy_intp read_record(PyObject *record, lcs_record_shape shape, lcs_samples *samples)
{
    npy_intp count = LCS_ANY;
    PyObject *state = PyTuple_GetItem(record, LCS_EVENT_STATE);
    if (!state) { return -1; }
    samples->time =
        lcs_array_data(PyTuple_GetItem(record, LCS_EVENT_TIME), "time", NPY_DOUBLE, 1, &count);
    samples->time_low = lcs_array_vector(PyTuple_GetItem(record, LCS_EVENT_TIME_LOW), "time_low",
                                         NPY_DOUBLE, count);
    samples->piece =
        lcs_array_vector(PyTuple_GetItem(record, LCS_EVENT_PIECE), "piece", NPY_INT32, count);
    samples->sides = lcs_array_matrix(PyTuple_GetItem(record, LCS_EVENT_SIDES), "sides", NPY_INT8,
                                      count, shape.k);
    samples->state = lcs_array_matrix(state, "state", NPY_DOUBLE, count, shape.width);
    return samples->time && samples->time_low && samples->piece && samples->sides && samples->state
               ? count
               : -1;
}

static bool lie_within(const lcs_samples *samples, npy_intp events, int pieces)
{
    for (long i = 0; i < samples->count; i++) {
        const int64_t event = samples->event[i];
        if (event < 0 || event >= events || !(samples->offset[i] >= 0) ||
            isinf(samples->offset[i])) {
            return false;
        }
        if (pieces > 0 && (samples->piece[event] < 0 || samples->piece[event] >= pieces)) {
            return false;
        }
    }
    return true;
}

PyObject *lcs_run_samples(PyObject *record, PyObject *events, PyObject *offsets,
                          lcs_record_shape shape, lcs_samples *samples)
{
    npy_intp count = LCS_ANY;
    const npy_intp recorded = read_record(record, shape, samples);
    if (recorded < 0) { return NULL; }
    samples->event = lcs_array_data(events, "events", NPY_INT64, 1, &count);
    samples->offset =
        samples->event ? lcs_array_vector(offsets, "offsets", NPY_DOUBLE, count) : NULL;
    samples->count = count;
    if (!samples->offset) { return NULL; }
    if (!lie_within(samples, recorded, shape.pieces)) {
        return PyErr_Format(PyExc_ValueError, "a sample lies outside the record");
    }
    PyObject *x = lcs_array_zeros(count, shape.n, &samples->x);
    PyObject *u = lcs_array_zeros(count, shape.k, &samples->u);
    PyObject *y = lcs_array_zeros(count, shape.k, &samples->y);
    PyObject *result = y ? PyTuple_Pack(3, x, u, y) : NULL;
    Py_XDECREF(x);
    Py_XDECREF(u);
    Py_XDECREF(y);
    return result;
}
