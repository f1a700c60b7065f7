#include "bindings/host.h"

#include "bindings/scipy.h"

#include <math.h>
#include <time.h>

#define POLL_SECONDS 0.05

static double wall_clock(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool ask_python(lcs_host *host)
{
    const lcs_context *context = &host->context;
    const double now = wall_clock();
    if (host->next_poll == 0) { host->next_poll = now + POLL_SECONDS; }
    if (now < host->next_poll) { return true; }

    PyEval_RestoreThread(host->thread);
    bool go_on = PyErr_CheckSignals() == 0;
    if (go_on && host->progress != Py_None) {
        PyObject *result =
            PyObject_CallFunction(host->progress, "dn", context->time, (Py_ssize_t)context->events);
        go_on = result != NULL;
        Py_XDECREF(result);
    }
    host->thread = PyEval_SaveThread();
    host->next_poll = wall_clock() + POLL_SECONDS;
    return go_on;
}

/* A function without a status to return overlooks a stop, so every later charge repeats it. */
static bool poll_python(lcs_context *context)
{
    lcs_host *host = (lcs_host *)context;
    host->stopped = host->stopped || !ask_python(host);
    if (host->stopped) { context->work = INFINITY; }
    return !host->stopped;
}

void lcs_host_leave(lcs_host *host, PyObject *module, PyObject *progress)
{
    const lcs_module_state *state = PyModule_GetState(module);
    *host = (lcs_host){
        .context = {.lapack = &lcs_scipy_lapack, .kernels = state->kernels, .poll = poll_python},
        .progress = progress,
    };
    host->thread = PyEval_SaveThread();
}

void lcs_host_return(lcs_host *host)
{ PyEval_RestoreThread(host->thread); }

PyObject *lcs_host_raise(lcs_status status)
{ return status == LCS_INTERRUPTED ? NULL : PyErr_NoMemory(); }

PyObject *lcs_host_result(lcs_status status, PyObject *result)
{
    if (status == LCS_OK) { return result; }
    Py_DECREF(result);
    return lcs_host_raise(status);
}

PyObject *lcs_host_take_exception(void)
{
    PyObject *type = NULL, *value = NULL, *traceback = NULL;
    PyErr_Fetch(&type, &value, &traceback);
    if (!type) { return Py_NewRef(Py_None); }
    PyErr_NormalizeException(&type, &value, &traceback);
    if (traceback) { PyException_SetTraceback(value, traceback); }
    Py_XDECREF(traceback);
    Py_DECREF(type);
    return value;
}
