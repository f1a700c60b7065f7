/* What a computation gets from its host: numerical routines, and a way to be stopped. */
#ifndef LCS_LINALG_CONTEXT_H
#define LCS_LINALG_CONTEXT_H

#include "linalg/kernels.h"
#include "linalg/lapack.h"
#include "linalg/recovery.h"
#include "linalg/status.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct lcs_context {
    const lcs_lapack *lapack;
    const lcs_kernels *kernels;
    /* Called after every 0.2 ms or so of work. Returns false to stop the computation. */
    bool (*poll)(struct lcs_context *context);
    double work;   /* since the last poll */
    double time;   /* how far the run has come, for `poll` to report */
    size_t events; /* likewise */
    lcs_diagnostics diagnostics;
} lcs_context;

static inline void lcs_context_count(lcs_context *context, lcs_recovery recovery)
{ context->diagnostics.recoveries[recovery]++; }

/* Note the pair that is at fault, and return the status with which the run ends. */
static inline lcs_status lcs_context_blame(lcs_context *context, int pair, lcs_status status)
{
    context->diagnostics.pair = pair;
    return status;
}

/* Count `work`, in nanoseconds to within a factor of ten, and poll when it is due. */
static inline lcs_status lcs_context_charge(lcs_context *context, double work)
{
    context->work += work;
    if (context->work < 2e5) { return LCS_OK; }
    context->work = 0;
    return context->poll(context) ? LCS_OK : LCS_INTERRUPTED;
}

#endif
