/* The derivatives of a finished linear run with respect to its initial state. */
#ifndef LCS_LINEAR_SENSITIVITY_H
#define LCS_LINEAR_SENSITIVITY_H

#include "linear/model.h"

/* The arrays of a record, which lcsys/_core.pyi describes, with the run's two ends. */
typedef struct {
    long events, jumps, entries;
    const double *time, *length; /* of each event, and of the segment after it */
    const int8_t *kind;
    const int32_t *piece;
    const lcs_side *sides, *jump_sides;
    const double *state, *x0;
    const int64_t *jump_event, *jump_start;
    const int32_t *entry_order, *entry_index;
    const double *entry_value;
} lcs_recorded_run;

/* All matrices are by rows, in the user's units, with a column for each of `count` directions. */
typedef struct {
    int count;
    const double *directions; /* of x0 */
    double *x, *u;            /* the derivatives at the end; NaN after an overflow */
    double *times;            /* those of the events' times; NaN where one has none */
    double doubt_time;        /* the first at which those of x may not exist, */
    const char *doubt;        /* and why, as a key of lcsys/_results/sensitivity.py; or NULL */
} lcs_linear_derivatives;

/* The work is that of `count` + 1 flows without event detection. */
lcs_status lcs_linear_differentiate(lcs_context *context, const lcs_linear_model *model,
                                    const lcs_recorded_run *run, lcs_linear_derivatives *result);

#endif
