/* The extension module lcsys._core. */
#define LCS_IMPORTS_NUMPY
#include "bindings/api.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "bindings/lcp.h"
#include "bindings/linear.h"
#include "bindings/many.h"
#include "bindings/nonlinear.h"
#include "bindings/plain.h"
#include "bindings/records.h"
#include "bindings/runs.h"
#include "bindings/scipy.h"
#include "bindings/sensitivity.h"
#include "bindings/step_discrete.h"
#include "bindings/step_linear.h"
#include "bindings/step_nonlinear.h"
#include "linalg/rounding.h"

#include <stdlib.h>
#include <string.h>

static PyMethodDef functions[] = {
    {"first_nonfinite", lcs_first_nonfinite, METH_O, NULL},
    {"unpack_record", lcs_unpack_record, METH_O, NULL},
    {"simulate_linear", lcs_simulate_linear, METH_VARARGS, NULL},
    {"sample_linear", lcs_sample_linear, METH_VARARGS, NULL},
    {"find_subspace", lcs_find_subspace, METH_VARARGS, NULL},
    {"inspect_mode", lcs_inspect_mode, METH_VARARGS, NULL},
    {"evaluate_tape", lcs_evaluate_tape, METH_VARARGS, NULL},
    {"simulate_nonlinear", lcs_simulate_nonlinear, METH_VARARGS, NULL},
    {"sample_nonlinear", lcs_sample_nonlinear, METH_VARARGS, NULL},
    {"expand_nonlinear", lcs_expand_nonlinear, METH_VARARGS, NULL},
    {"screen_minors", lcs_screen_minors, METH_O, NULL},
    {"solve_lcp", lcs_solve_lcp, METH_VARARGS, NULL},
    {"enumerate_lcp", lcs_enumerate_lcp, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "lcsys._core",
    .m_doc = "The C core of lcsys; _core.pyi describes it.",
    .m_size = sizeof(lcs_module_state),
    .m_methods = functions,
};

/* The tolerances that Python shares with the core. */
static PyObject *shared_tolerances(void)
{
    return Py_BuildValue("{sdsdsdsdsdsd}", "entry_noise", LCS_ENTRY_NOISE, "tie", LCS_TIE,
                         "crossing", LCS_CROSSING, "elimination_noise", LCS_ELIMINATION_NOISE,
                         "last_bits", LCS_LAST_BITS, "distinct", LCS_DISTINCT);
}

PyMODINIT_FUNC PyInit__core(void)
{
    if (_import_array() < 0 || lcs_scipy_load() < 0) { return NULL; }
    PyObject *module = PyModule_Create(&definition);
    if (!module) { return NULL; }
    const char *wanted = getenv("LCSYS_KERNELS");
    lcs_module_state *state = PyModule_GetState(module);
    state->kernels = lcs_kernels_choose(wanted && strcmp(wanted, "portable") == 0);
    PyObject *operations = lcs_operation_names();
    PyObject *tolerances = operations ? shared_tolerances() : NULL;
    PyObject *recoveries = tolerances ? lcs_recovery_names() : NULL;
    if (PyModule_AddObjectRef(module, "operations", operations) < 0 ||
        PyModule_AddObjectRef(module, "tolerances", tolerances) < 0 ||
        PyModule_AddObjectRef(module, "recoveries", recoveries) < 0 ||
        PyModule_AddFunctions(module, lcs_step_linear_functions) < 0 ||
        PyModule_AddFunctions(module, lcs_step_nonlinear_functions) < 0 ||
        PyModule_AddFunctions(module, lcs_step_discrete_functions) < 0 ||
        PyModule_AddFunctions(module, lcs_sensitivity_functions) < 0 ||
        PyModule_AddFunctions(module, lcs_many_functions) < 0 ||
        PyModule_AddFunctions(module, lcs_plain_functions) < 0 ||
        PyModule_AddStringConstant(module, "kernels", state->kernels->name) < 0) {
        Py_CLEAR(module);
    }
    Py_XDECREF(operations);
    Py_XDECREF(tolerances);
    Py_XDECREF(recoveries);
    return module;
}
