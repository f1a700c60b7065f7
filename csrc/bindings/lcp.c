#include "bindings/lcp.h"

#include "bindings/arrays.h"
#include "bindings/factors.h"
#include "lcp/enumerate.h"
#include "lcp/judge.h"
#include "lcp/lemke.h"
#include "lcp/minors.h"
#include "lcp/residual.h"

#include <string.h>

enum { MOST_PAIRS = 1 << 28, MOST_ENUMERATED = 1 << 10, GUESSING_SWEEPS = 4 };

typedef struct {
    lcs_square m;
    const double *q;
    lcs_bounds bounds;
    lcs_host host;
    lcs_python_lu lu;
    lcs_outside_lu outside;
    lcs_arena arena;
    lcs_box box;
} problem;

static bool read_banded(PyObject *matrix, int k, lcs_square *m)
{
    PyObject *rows = NULL;
    int below = 0;
    npy_intp shape[] = {k, LCS_ANY};
    if (!PyArg_ParseTuple(matrix, "Oi", &rows, &below)) { return false; }
    const double *data = lcs_array_data(rows, "M", NPY_DOUBLE, 2, shape);
    if (!data) { return false; }
    if (below < 0 || below >= shape[1] || shape[1] > 2L * k) { return lcs_refuse("band"); }
    *m = lcs_square_banded(k, data, below, (int)shape[1] - 1 - below);
    return true;
}

static bool read_compressed(PyObject *matrix, int k, lcs_square *m, lcs_python_lu *lu)
{
    PyObject *part[3];
    if (!PyArg_ParseTuple(matrix, "OOOO", &part[0], &part[1], &part[2], &lu->factor)) {
        return false;
    }
    const int32_t *start = lcs_array_vector(part[0], "indptr", NPY_INT32, k + 1);
    if (!start) { return false; }
    bool sound = start[0] == 0;
    for (int i = 0; i < k; i++) { sound &= start[i] <= start[i + 1]; }
    if (!sound) { return lcs_refuse("indptr"); }
    const int32_t *index = lcs_array_vector(part[1], "indices", NPY_INT32, start[k]);
    const double *data = index ? lcs_array_vector(part[2], "data", NPY_DOUBLE, start[k]) : NULL;
    if (!data) { return false; }
    for (int32_t at = 0; at < start[k]; at++) { sound &= index[at] >= 0 && index[at] < k; }
    *m = lcs_square_compressed(k, start, index, data);
    return sound || lcs_refuse("indices");
}

bool lcs_read_square(PyObject *matrix, int k, lcs_square *m, lcs_python_lu *lu)
{
    if (PyTuple_Check(matrix)) {
        return PyTuple_Size(matrix) == 2 ? read_banded(matrix, k, m)
                                         : read_compressed(matrix, k, m, lu);
    }
    *m = lcs_square_dense(k, lcs_array_matrix(matrix, "M", NPY_DOUBLE, k, k), k);
    return m->data != NULL;
}

static bool read_problem(PyObject *data, problem *p)
{
    PyObject *matrix = NULL, *q = NULL, *lower = NULL, *upper = NULL;
    npy_intp length = LCS_ANY;
    if (!PyArg_ParseTuple(data, "OOOO", &matrix, &q, &lower, &upper)) { return false; }
    p->q = lcs_array_data(q, "q", NPY_DOUBLE, 1, &length);
    const double *low = p->q ? lcs_array_vector(lower, "lower", NPY_DOUBLE, length) : NULL;
    const double *high = low ? lcs_array_vector(upper, "upper", NPY_DOUBLE, length) : NULL;
    if (!high) { return false; }
    if (length > MOST_PAIRS) { return lcs_refuse("q"); }
    const int k = (int)length;
    p->bounds = lcs_bounds_of(k, low, high);
    return lcs_read_square(matrix, k, &p->m, &p->lu);
}

/* Release the GIL and pose the problem. Whatever this returns, `end` must follow. */
static lcs_status begin(PyObject *module, problem *p, bool balance)
{
    lcs_host_leave(&p->host, module, Py_None);
    p->lu.host = &p->host;
    p->outside = lcs_python_lu_table(&p->lu);
    lcs_box_open(&p->host.context, &p->arena, p->m, p->lu.factor ? &p->outside : NULL, &p->box);
    if (p->arena.failed) { return LCS_NO_MEMORY; }
    lcs_box_pose(&p->box, p->q, p->bounds);
    if (balance) { return lcs_box_load(&p->box); }
    lcs_balance_rows(&p->m, p->box.scales);
    return LCS_OK;
}

static void end(problem *p)
{
    lcs_arena_free(&p->arena);
    lcs_host_return(&p->host);
    Py_XDECREF(p->lu.solve);
}

static lcs_status apply_method(lcs_box *box, const char *method, const double *z0, long budget)
{
    if (strcmp(method, "check") == 0) {
        lcs_box_guess(box, z0, 0);
        return LCS_OK;
    }
    if (strcmp(method, "lemke") == 0) { return lcs_lemke_solve(box); }
    lcs_box_guess(box, z0, z0 ? 0 : GUESSING_SWEEPS);
    return strcmp(method, "pivot") == 0 ? lcs_box_pivot(box, budget) : lcs_box_search(box);
}

PyObject *lcs_solve_lcp(PyObject *module, PyObject *args)
{
    PyObject *data = NULL, *start = NULL;
    const char *method = NULL;
    int balance = 1, lenient = 0;
    long budget = 0;
    problem p = {0};
    if (!PyArg_ParseTuple(args, "O!sOppl", &PyTuple_Type, &data, &method, &start, &balance,
                          &lenient, &budget) ||
        !read_problem(data, &p)) {
        return NULL;
    }
    const int k = p.m.k;
    const double *z0 = start == Py_None ? NULL : lcs_array_vector(start, "z0", NPY_DOUBLE, k);
    if (!z0 && start != Py_None) { return NULL; }
    double *z = NULL;
    PyObject *answer = lcs_array_zeros(2, k, &z);
    if (!answer) { return NULL; }
    lcs_status status = begin(module, &p, balance);
    p.box.lenient = lenient;
    if (status == LCS_OK) { status = apply_method(&p.box, method, z0, budget); }
    const bool found = status == LCS_OK, ended = found || status == LCS_NOT_FOUND;
    double residual = INFINITY;
    const bool swamped = found && strcmp(method, "check") != 0 && lcs_box_is_swamped(&p.box);
    if (ended) {
        /* Adding 0 turns -0 into 0. */
        for (int i = 0; i < k; i++) { z[i] = lcs_box_clip(&p.box, i, p.box.z[i]) + 0.0; }
        residual = lcs_lcp_residual(p.host.context.kernels, &p.m, p.q, p.bounds, z, z + k);
    }
    end(&p);
    if (!ended) { return lcs_host_result(status, answer); }
    return Py_BuildValue("ONdO", found ? Py_True : Py_False, answer, residual,
                         swamped ? Py_True : Py_False);
}

PyObject *lcs_enumerate_lcp(PyObject *module, PyObject *args)
{
    PyObject *data = NULL, *result = NULL;
    int all = 0;
    problem p = {0};
    if (!PyArg_ParseTuple(args, "O!p", &PyTuple_Type, &data, &all) || !read_problem(data, &p)) {
        return NULL;
    }
    if (p.m.k > MOST_ENUMERATED) {
        lcs_refuse("q");
        return NULL;
    }
    lcs_enumeration found = {0};
    lcs_status status = begin(module, &p, true);
    if (status == LCS_OK) { status = lcs_enumerate(&p.box, all, &found); }
    end(&p);
    if (status == LCS_OK) {
        PyObject *points =
            lcs_array_copy(found.points.data, (npy_intp)found.count * p.m.k, NPY_DOUBLE);
        PyObject *isolated =
            lcs_array_copy(found.isolated.data, (npy_intp)found.isolated.bytes, NPY_BOOL);
        result = Py_BuildValue("nNNO", (Py_ssize_t)found.count, points, isolated,
                               found.complete ? Py_True : Py_False);
    }
    lcs_buffer_free(&found.points);
    lcs_buffer_free(&found.isolated);
    return status == LCS_OK ? result : lcs_host_raise(status);
}

PyObject *lcs_screen_minors(PyObject *module, PyObject *matrix)
{
    npy_intp shape[] = {LCS_ANY, LCS_ANY};
    const double *m = lcs_array_data(matrix, "M", NPY_DOUBLE, 2, shape);
    if (!m) { return NULL; }
    if (shape[0] != shape[1] || shape[0] > LCS_MINORS_MOST) {
        lcs_refuse("M");
        return NULL;
    }
    lcs_host host;
    lcs_minors found;
    lcs_host_leave(&host, module, Py_None);
    const lcs_status status = lcs_minors_screen(&host.context, (int)shape[0], m, &found);
    lcs_host_return(&host);
    if (status != LCS_OK) { return lcs_host_raise(status); }
    PyObject *unrefuted = found.doubtful ? Py_None : Py_True;
    return Py_BuildValue("Ok", found.negative ? Py_False : unrefuted,
                         (unsigned long)found.doubtful);
}
