/* The context of a computation that runs without the GIL, and takes it back now and then to let
 * Python handle signals and show progress. */
#ifndef LCS_BINDINGS_HOST_H
#define LCS_BINDINGS_HOST_H

#include "bindings/api.h"

#include "linalg/context.h"

typedef struct {
    lcs_context context; /* first, so that a poll can get from it to the host */
    PyThreadState *thread;
    PyObject *progress; /* borrowed: a function of the time and the number of events, or None */
    double next_poll;   /* by the wall clock; 0 until that is first read */
    bool stopped;       /* an exception is set */
} lcs_host;

/* The state of the extension module. */
typedef struct {
    const lcs_kernels *kernels;
} lcs_module_state;

/* Release the GIL. */
void lcs_host_leave(lcs_host *host, PyObject *module, PyObject *progress);
/* Take it back. After LCS_INTERRUPTED, Python's error indicator holds the exception. */
void lcs_host_return(lcs_host *host);

/* Raise the exception for a computation that has no partial result, and return NULL. */
PyObject *lcs_host_raise(lcs_status status);

/* Clear the exception that is set and return it, or None, as a new reference. */
PyObject *lcs_host_take_exception(void);

/* `result` if the status is LCS_OK; otherwise release it and raise. */
PyObject *lcs_host_result(lcs_status status, PyObject *result);

#endif
