#include "bindings/steps.h"

#include "bindings/arrays.h"
#include "bindings/records.h"
#include "bindings/host.h"

static void release(lcs_steps *steps)
{
    lcs_record_free(&steps->output.record);
    for (int a = 0; a < 3; a++) { Py_XDECREF(steps->arrays[a]); }
}

bool lcs_steps_open(PyObject *plan, int n, int k, lcs_steps *steps)
{
    *steps = (lcs_steps){0};
    PyObject *wanted = NULL;
    long long count = 0;
    int records = 0;
    npy_intp rows = LCS_ANY;
    if (!PyArg_ParseTuple(plan, "dddLdOp", &steps->plan.start, &steps->plan.end, &steps->plan.dt,
                          &count, &steps->plan.last_length, &wanted, &records)) {
        return false;
    }
    steps->plan.wanted = lcs_array_data(wanted, "wanted", NPY_INT64, 1, &rows);
    if (!steps->plan.wanted) { return false; }
    steps->plan.wanted_count = rows;
    steps->plan.steps = count;
    steps->plan.records = records;
    steps->arrays[0] = lcs_array_zeros(rows + 1, n, &steps->output.x);
    steps->arrays[1] = lcs_array_zeros(rows + 1, k, &steps->output.u);
    steps->arrays[2] = lcs_array_zeros(rows + 1, k, &steps->output.y);
    if (!steps->arrays[2]) { release(steps); }
    return steps->arrays[2] != NULL;
}

const int32_t *lcs_steps_read_ordering(PyObject *array, int size)
{
    const int32_t *ordering = lcs_array_vector(array, "ordering", NPY_INT32, size);
    if (!ordering) { return NULL; }
    lcs_arena arena = {0};
    bool *seen = LCS_TAKE(&arena, bool, size), sound = seen != NULL;
    for (int at = 0; at < size && sound; at++) {
        sound = ordering[at] >= 0 && ordering[at] < size && !seen[ordering[at]];
        if (sound) { seen[ordering[at]] = true; }
    }
    if (arena.failed) {
        PyErr_NoMemory();
    } else if (!sound) {
        lcs_refuse("ordering");
    }
    lcs_arena_free(&arena);
    return sound ? ordering : NULL;
}

PyObject *lcs_steps_close(lcs_status status, lcs_steps *steps)
{
    lcs_step_output *output = &steps->output;
    PyObject *exception = output->events > 0 ? lcs_host_take_exception() : lcs_host_raise(status);
    PyObject *record = NULL, *result = NULL;
    if (exception) {
        const bool recorded = output->record.complete.events > 0;
        record = recorded ? lcs_record_wrap(&output->record) : Py_NewRef(Py_None);
    }
    if (record) {
        result =
            Py_BuildValue("s(Lnn)l(OOO)OO", lcs_status_name(status), (long long)output->steps,
                          (Py_ssize_t)output->events, (Py_ssize_t)output->modes, output->rows,
                          steps->arrays[0], steps->arrays[1], steps->arrays[2], record, exception);
    }
    Py_XDECREF(record);
    Py_XDECREF(exception);
    release(steps);
    return result;
}
