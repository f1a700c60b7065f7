/* What the bindings of all fixed-step runs share. */
#ifndef LCS_BINDINGS_STEPS_H
#define LCS_BINDINGS_STEPS_H

#include "bindings/api.h"

#include "stepping/driver.h"

typedef struct {
    lcs_step_plan plan;
    lcs_step_output output;
    PyObject *arrays[3]; /* that own the output's x, u and y */
} lcs_steps;

/* Read `_core._Plan`, and make room for the output of n states and k pairs. Returns false, with an
 * exception set and nothing to free, if that fails. */
bool lcs_steps_open(PyObject *plan, int n, int k, lcs_steps *steps);

/* The entries of a permutation of 0 to size - 1, or NULL with an exception set. */
const int32_t *lcs_steps_read_ordering(PyObject *array, int size);

/* Return `_core._Steps`, or NULL with an exception set, as when the run could not even begin.
 * Either way `steps` is freed. */
PyObject *lcs_steps_close(lcs_status status, lcs_steps *steps);

#endif
