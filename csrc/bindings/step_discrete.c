#include "bindings/step_discrete.h"

#include "bindings/arrays.h"
#include "bindings/lcp.h"
#include "bindings/model.h"
#include "bindings/steps.h"
#include "stepping/discrete.h"

static bool read_vectors(PyObject *x0, PyObject *ordering, lcs_discrete_problem *problem)
{
    problem->x0 = lcs_array_vector(x0, "x0", NPY_DOUBLE, problem->model->n);
    problem->ordering = problem->x0 ? lcs_steps_read_ordering(ordering, problem->model->k) : NULL;
    return problem->ordering != NULL;
}

static PyObject *step_discrete(PyObject *module, PyObject *args)
{
    PyObject *matrices = NULL, *drive = NULL, *x0 = NULL, *square = NULL, *ordering = NULL;
    PyObject *plan = NULL, *progress = NULL;
    lcs_linear_model model;
    lcs_discrete_problem problem = {.model = &model};
    lcs_host host;
    lcs_python_lu lu = {.host = &host};
    lcs_steps steps;
    if (!PyArg_ParseTuple(args, "OOOOOO!O", &matrices, &drive, &x0, &square, &ordering,
                          &PyTuple_Type, &plan, &progress) ||
        !lcs_read_linear_model(matrices, drive, &model, &problem.breakpoints) ||
        !read_vectors(x0, ordering, &problem) ||
        !lcs_read_square(square, model.k, &problem.d, &lu) ||
        !lcs_steps_open(plan, model.n, model.k, &steps)) {
        return NULL;
    }
    const lcs_outside_lu outside = lcs_python_lu_table(&lu);
    problem.outside = lu.factor ? &outside : NULL;
    lcs_host_leave(&host, module, progress);
    const lcs_status status =
        lcs_stepping_discrete(&host.context, &problem, &steps.plan, &steps.output);
    lcs_host_return(&host);
    PyObject *result = lcs_steps_close(status, &steps);
    Py_XDECREF(lu.solve);
    return result;
}

PyMethodDef lcs_step_discrete_functions[] = {
    {"step_discrete", step_discrete, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
