/* What the bindings of all event-driven runs share. */
#ifndef LCS_BINDINGS_RUNS_H
#define LCS_BINDINGS_RUNS_H

#include "bindings/api.h"

#include "hybrid/loop.h"
#include "hybrid/samples.h"

/* Read `_core._Rule` for k pairs. Returns false with an exception set. */
bool lcs_read_rule(PyObject *given, int k, lcs_rule *rule);

/* `_core.recoveries`, or NULL with an exception set. */
PyObject *lcs_recovery_names(void);

/* The tuple that a simulation returns, or NULL with an exception set. It takes over the references
 * to `x` and to the packed record, which is NULL if packing has failed. */
PyObject *lcs_run_wrap(lcs_status status, const lcs_run_info *info, PyObject *record, PyObject *x);
/* The same with the pending exception, if any, from a record that it frees. */
PyObject *lcs_run_result(lcs_status status, const lcs_run_info *info, lcs_record *record,
                         PyObject *x);

typedef struct {
    int n, k, width; /* the lengths of x, u and a recorded state */
    int pieces;      /* that the record may name, or 0 if they are not used */
} lcs_record_shape;

/* Point `samples` at a record, the requests and new arrays, and return those as (x, u, y); or NULL
 * with an exception set if a request lies outside the record. */
PyObject *lcs_run_samples(PyObject *record, PyObject *events, PyObject *offsets,
                          lcs_record_shape shape, lcs_samples *samples);

#endif
