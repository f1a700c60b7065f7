#include "bindings/step_linear.h"

#include "bindings/arrays.h"
#include "bindings/lcp.h"
#include "bindings/model.h"
#include "bindings/steps.h"
#include "linalg/matrix.h"
#include "stepping/linear.h"

typedef struct {
    lcs_stage_equations equations;
    lcs_python_lu lu;
    lcs_outside_lu outside;
} stage;

typedef struct {
    lcs_linear_model model;
    lcs_linear_steps problem;
    stage stages[2];
    lcs_host host;
    lcs_arena arena;
} call;

static bool has_memory(const lcs_arena *arena)
{ return !arena->failed || PyErr_NoMemory(); }

static bool read_entries(PyObject *parts, lcs_arena *arena, lcs_operator *to)
{
    PyObject *part[3];
    npy_intp count = LCS_ANY;
    if (!PyArg_ParseTuple(parts, "OOO", &part[0], &part[1], &part[2])) { return false; }
    const double *values = lcs_array_data(part[2], "values", NPY_DOUBLE, 1, &count);
    const int32_t *rows = values ? lcs_array_vector(part[0], "rows", NPY_INT32, count) : NULL;
    const int32_t *cols = rows ? lcs_array_vector(part[1], "columns", NPY_INT32, count) : NULL;
    if (!cols) { return false; }
    to->entry = LCS_TAKE(arena, struct lcs_triplet, count);
    to->entries = (size_t)count;
    for (npy_intp e = 0; e < count && !arena->failed; e++) {
        if (rows[e] < 0 || rows[e] >= to->dense.rows || cols[e] < 0 || cols[e] >= to->dense.cols) {
            return lcs_refuse("entries");
        }
        to->entry[e] = (struct lcs_triplet){values[e], rows[e], cols[e]};
    }
    return has_memory(arena);
}

static bool read_operator(PyObject *matrix, int rows, int cols, lcs_arena *arena, lcs_operator *to)
{
    *to = (lcs_operator){.dense = {NULL, rows, cols, lcs_padded(rows)}};
    if (PyTuple_Check(matrix)) { return read_entries(matrix, arena, to); }
    const double *data = lcs_array_matrix(matrix, "operator", NPY_DOUBLE, rows, cols);
    if (!data) { return false; }
    to->dense = lcs_mat_take(arena, rows, cols);
    for (int i = 0; i < rows && !arena->failed; i++) {
        for (int j = 0; j < cols; j++) { LCS_AT(to->dense, i, j) = data[(long)i * cols + j]; }
    }
    return has_memory(arena);
}

static bool read_slots(PyObject *slots, PyObject *swapped, int k, lcs_stage_equations *to)
{
    if (slots == Py_None) { return to->m.k == k || lcs_refuse("slots"); }
    to->slot = lcs_array_vector(slots, "slots", NPY_INT32, k);
    to->swapped = to->slot ? lcs_array_vector(swapped, "swapped", NPY_INT8, k) : NULL;
    for (int i = 0; i < k && to->swapped; i++) {
        if (to->slot[i] < 0 || to->slot[i] >= to->m.k) { return lcs_refuse("slots"); }
    }
    return to->swapped != NULL;
}

static bool read_stage(PyObject *parts, call *c, stage *to)
{
    const lcs_linear_model *model = &c->model;
    const int known = 1 + model->n + (c->problem.u0 ? model->k : 0) + 2 * model->m;
    PyObject *m = NULL, *offsets = NULL, *outputs = NULL, *gaps = NULL;
    PyObject *slots = NULL, *swapped = NULL;
    int size = 0;
    if (!PyArg_Parse(parts, "(iOOOOOO)", &size, &m, &offsets, &outputs, &gaps, &slots, &swapped)) {
        return false;
    }
    if (size < 0 || size > model->n + model->k) { return lcs_refuse("size"); }
    lcs_stage_equations *equations = &to->equations;
    if (!lcs_read_square(m, size, &equations->m, &to->lu)) { return false; }
    to->lu.host = &c->host;
    to->outside = lcs_python_lu_table(&to->lu);
    equations->outside = to->lu.factor ? &to->outside : NULL;
    return read_operator(offsets, size, known, &c->arena, &equations->offsets) &&
           read_operator(outputs, model->n + model->contacts, known + size, &c->arena,
                         &equations->outputs) &&
           read_operator(gaps, model->contacts, known, &c->arena, &equations->gaps) &&
           read_slots(slots, swapped, model->k, equations);
}

static bool read_start(PyObject *x0, PyObject *u0, PyObject *y0, call *c)
{
    lcs_linear_steps *problem = &c->problem;
    problem->x0 = lcs_array_vector(x0, "x0", NPY_DOUBLE, c->model.n);
    problem->y0 = problem->x0 ? lcs_array_vector(y0, "y0", NPY_DOUBLE, c->model.k) : NULL;
    if (!problem->y0 || u0 == Py_None) { return problem->y0 != NULL; }
    problem->u0 = lcs_array_vector(u0, "u0", NPY_DOUBLE, c->model.k);
    return problem->u0 != NULL;
}

static PyObject *step_linear(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *drive = NULL, *surfaces = NULL, *whole = NULL, *last = NULL;
    PyObject *x0 = NULL, *u0 = NULL, *y0 = NULL, *plan = NULL, *progress = NULL, *result = NULL;
    call c = {0};
    lcs_steps steps;
    if (PyArg_ParseTuple(args, "OOOO!O(OOO)O!O", &matrices, &drive, &surfaces, &PyTuple_Type,
                         &whole, &last, &x0, &u0, &y0, &PyTuple_Type, &plan, &progress) &&
        lcs_read_linear_model(matrices, drive, &c.model, &c.problem.breakpoints) &&
        lcs_read_surfaces(surfaces, &c.model) && read_start(x0, u0, y0, &c) &&
        read_stage(whole, &c, &c.stages[0]) &&
        (last == Py_None || read_stage(last, &c, &c.stages[1])) &&
        lcs_steps_open(plan, c.model.n, c.model.k, &steps)) {
        c.problem.model = &c.model;
        c.problem.whole = &c.stages[0].equations;
        c.problem.last = last == Py_None ? NULL : &c.stages[1].equations;
        lcs_host_leave(&c.host, module, progress);
        const lcs_status status =
            lcs_stepping_linear(&c.host.context, &c.problem, &steps.plan, &steps.output);
        lcs_host_return(&c.host);
        result = lcs_steps_close(status, &steps);
    }
    lcs_arena_free(&c.arena);
    Py_XDECREF(c.stages[0].lu.solve);
    Py_XDECREF(c.stages[1].lu.solve);
    return result;
}

PyMethodDef lcs_step_linear_functions[] = {
    {"step_linear", step_linear, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
