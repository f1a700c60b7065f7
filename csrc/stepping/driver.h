/* The loop of every fixed-step method. A scheme holds the state and takes one step; the loop holds
 * the time, and keeps only what the plan asks for. A run is repeatable bit for bit, so whatever was
 * not kept can be had by running again. */
#ifndef LCS_STEPPING_DRIVER_H
#define LCS_STEPPING_DRIVER_H

#include "hybrid/record.h"
#include "linalg/context.h"

typedef struct {
    double t_old, t_new; /* true times, in the order of the run */
    double length;       /* positive, and the same number for all steps but the last */
} lcs_time_step;

typedef struct {
    void *self;
    int n, k;
    /* The state after the last step, in the user's units; at first x0. The pointers stay fixed. */
    const double *x, *u, *y;
    const lcs_side *sides;
    /* Whether u, y and the sides are known at the start too. If not, the first step's stand in. */
    bool knows_start;
    /* Take one step. Returns LCS_NOT_FOUND if its complementarity problem is not solved, and
     * LCS_DIVERGED or LCS_UNDEFINED if numbers stop being finite. After any failure x, u and y are
     * as they were. */
    lcs_status (*step)(void *self, const lcs_time_step *step);
    size_t modes; /* the matrices factored so far; the scheme's to count */
} lcs_scheme;

/* A problem whose data have grown so large that a product overflows may fail for that alone. */
#define LCS_STEP_NEAR_OVERFLOW 0x1p500

/* The status of a step whose solver gave `status` on data of this size. */
static inline lcs_status lcs_step_failure(lcs_status status, double size)
{
    const bool unsolved = status == LCS_NOT_FOUND || status == LCS_UNDEFINED;
    return unsolved && size > LCS_STEP_NEAR_OVERFLOW ? LCS_DIVERGED : status;
}

/* Point j is at start + j * dt, where dt has the run's sign, and point `steps` is at the end. */
typedef struct {
    double start, end, dt;
    int64_t steps;
    double last_length;    /* positive, and exactly that of dt if the last step is whole */
    const int64_t *wanted; /* the points to keep, strictly ascending */
    long wanted_count;
    bool records; /* whether to keep each change of sides, with its x, as an event */
} lcs_step_plan;

typedef struct {
    /* The caller's memory, with a row for each wanted point and one more. The rows in use hold the
     * wanted points that were reached, and then the last point. */
    double *x, *u, *y;
    long rows;
    int64_t steps; /* that succeeded */
    size_t events; /* with the start, whether or not they are recorded */
    size_t modes;
    lcs_record record; /* zeroed at first; the caller frees it */
} lcs_step_output;

/* Step until the end or a failure, which the status tells. Either way the output is complete. */
lcs_status lcs_stepping_run(lcs_context *context, const lcs_scheme *scheme,
                            const lcs_step_plan *plan, lcs_step_output *output);

#endif
