#include "bindings/step_nonlinear.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/nonlinear.h"
#include "bindings/nonlinear_sensitivity.h"
#include "bindings/steps.h"
#include "stepping/nonlinear.h"

static bool read_start(PyObject *x0, PyObject *u0, PyObject *ordering,
                       const lcs_nonlinear_model *model, lcs_traced_settings *settings)
{
    settings->x0 = lcs_array_vector(x0, "x0", NPY_DOUBLE, model->n);
    if (settings->x0 && u0 != Py_None) {
        settings->u0 = lcs_array_vector(u0, "u0", NPY_DOUBLE, model->k);
    }
    if (!PyErr_Occurred() && ordering != Py_None) {
        settings->ordering = lcs_steps_read_ordering(ordering, model->n + model->k);
    }
    return !PyErr_Occurred();
}

static PyObject *step_nonlinear(PyObject *module, PyObject *args)
{
    PyObject *parts = NULL, *x0 = NULL, *u0 = NULL, *ordering = NULL, *plan = NULL;
    PyObject *progress = NULL;
    lcs_traced_settings settings = {0};
    lcs_nonlinear_model model;
    lcs_steps steps;
    if (!PyArg_ParseTuple(args, "O!OOOddO!O", &PyTuple_Type, &parts, &x0, &u0, &ordering,
                          &settings.theta, &settings.gamma, &PyTuple_Type, &plan, &progress) ||
        !lcs_read_nonlinear_model(parts, 0, &model) ||
        !read_start(x0, u0, ordering, &model, &settings) ||
        !lcs_steps_open(plan, model.n, model.k, &steps)) {
        return NULL;
    }
    model.direction = steps.plan.dt < 0 ? -1 : 1;
    double leap = NAN;
    lcs_host host;
    lcs_host_leave(&host, module, progress);
    const lcs_status status =
        lcs_stepping_nonlinear(&host.context, &model, &settings, &steps.plan, &steps.output, &leap);
    lcs_host_return(&host);
    PyObject *result = lcs_steps_close(status, &steps);
    return result ? Py_BuildValue("Nd", result, leap) : NULL;
}

PyMethodDef lcs_step_nonlinear_functions[] = {
    {"step_nonlinear", step_nonlinear, METH_VARARGS, NULL},
    {"sensitivity_nonlinear", lcs_sensitivity_nonlinear, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
