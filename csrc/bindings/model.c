#include "bindings/model.h"

#include "bindings/arrays.h"

/* Sums of a few lengths must fit an int. */
enum { LONGEST = 1 << 28 };

static bool read_sparse(PyObject *parts, const char *name, int rows, int cols, lcs_source *source)
{
    PyObject *indptr = NULL, *indices = NULL, *data = NULL;
    if (!PyArg_ParseTuple(parts, "OOO", &indptr, &indices, &data)) { return false; }
    source->indptr = lcs_array_vector(indptr, name, NPY_INT32, rows + 1);
    if (!source->indptr) { return false; }
    for (int i = 0; i <= rows; i++) {
        if (source->indptr[i] < (i > 0 ? source->indptr[i - 1] : 0)) { return lcs_refuse(name); }
    }
    const int32_t count = source->indptr[rows];
    source->indices = lcs_array_vector(indices, name, NPY_INT32, count);
    source->data = source->indices ? lcs_array_vector(data, name, NPY_DOUBLE, count) : NULL;
    for (int32_t e = 0; e < count && source->data; e++) {
        if (source->indices[e] < 0 || source->indices[e] >= cols) { return lcs_refuse(name); }
    }
    return source->data != NULL;
}

static bool read_matrix(PyObject *matrix, const char *name, int rows, int cols, lcs_source *source)
{
    if (matrix == Py_None) { return true; }
    if (PyTuple_Check(matrix)) { return read_sparse(matrix, name, rows, cols, source); }
    source->data = lcs_array_matrix(matrix, name, NPY_DOUBLE, rows, cols);
    return source->data != NULL;
}

static bool read_drive(PyObject *drive, lcs_linear_model *model, const double **breakpoints)
{
    PyObject *s = NULL, *h = NULL, *times = NULL, *starts = NULL;
    npy_intp shape[] = {LCS_ANY, LCS_ANY};
    if (!PyArg_Parse(drive, "(OOOO)", &s, &h, &times, &starts)) { return false; }
    model->starts = lcs_array_data(starts, "starts", NPY_DOUBLE, 2, shape);
    if (!model->starts) { return false; }
    if (shape[0] < 1 || shape[0] > LONGEST || shape[1] > LONGEST) { return lcs_refuse("starts"); }
    model->pieces = (int)shape[0];
    model->drivers = (int)shape[1];
    *breakpoints = lcs_array_vector(times, "breakpoints", NPY_DOUBLE, model->pieces - 1);
    return *breakpoints && read_matrix(s, "S", model->drivers, model->drivers, &model->S) &&
           read_matrix(h, "H", model->m, model->drivers, &model->H);
}

static bool read_bounds(PyObject *lower, PyObject *upper, lcs_linear_model *model)
{
    model->bounds_by_piece = PyArray_Check(lower) && PyArray_NDIM((PyArrayObject *)lower) == 2;
    const int ndim = model->bounds_by_piece ? 2 : 1;
    npy_intp both[] = {model->pieces, model->k}, *shape = both + 2 - ndim;
    model->lower = lcs_array_data(lower, "lower", NPY_DOUBLE, ndim, shape);
    model->upper = model->lower ? lcs_array_data(upper, "upper", NPY_DOUBLE, ndim, shape) : NULL;
    return model->upper != NULL;
}

bool lcs_read_linear_model(PyObject *matrices, PyObject *drive, lcs_linear_model *model,
                           const double **breakpoints)
{
    int n = 0, k = 0, m = 0;
    PyObject *a = NULL, *b = NULL, *c = NULL, *d = NULL, *e = NULL, *f = NULL;
    PyObject *lower = NULL, *upper = NULL;
    if (!PyTuple_Check(matrices) || (drive != Py_None && !PyTuple_Check(drive))) {
        return lcs_refuse("not a tuple");
    }
    if (!PyArg_ParseTuple(matrices, "iiiOOOOOOOO", &n, &k, &m, &a, &b, &c, &d, &e, &f, &lower,
                          &upper)) {
        return false;
    }
    if (n < 0 || k < 0 || m < 0 || n > LONGEST || k > LONGEST) { return lcs_refuse("sizes"); }
    *model = (lcs_linear_model){.n = n, .k = k, .m = m, .pieces = 1};
    *breakpoints = NULL;
    return read_matrix(a, "A", n, n, &model->A) && read_matrix(b, "B", n, k, &model->B) &&
           read_matrix(c, "C", k, n, &model->C) && read_matrix(d, "D", k, k, &model->D) &&
           read_matrix(e, "E", n, m, &model->E) && read_matrix(f, "F", k, m, &model->F) &&
           (drive == Py_None || read_drive(drive, model, breakpoints)) &&
           read_bounds(lower, upper, model);
}

bool lcs_read_surfaces(PyObject *surfaces, lcs_linear_model *model)
{
    PyObject *restitution = NULL, *levels = NULL;
    npy_intp contacts = LCS_ANY;
    if (surfaces == Py_None) { return true; }
    if (!PyTuple_Check(surfaces)) { return lcs_refuse("not a tuple"); }
    if (!PyArg_ParseTuple(surfaces, "OO", &restitution, &levels)) { return false; }
    model->restitution = lcs_array_data(restitution, "restitution", NPY_DOUBLE, 1, &contacts);
    if (!model->restitution) { return false; }
    if (contacts > model->k) { return lcs_refuse("restitution"); }
    model->contacts = (int)contacts;
    model->static_levels = lcs_array_vector(levels, "static", NPY_DOUBLE, model->k - contacts);
    return model->static_levels != NULL;
}
