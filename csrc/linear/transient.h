/* The fast part of a split mode: exponentials, advanced and bounded in closed form. */
#ifndef LCS_LINEAR_TRANSIENT_H
#define LCS_LINEAR_TRANSIENT_H

#include "linear/split.h"
#include "linear/waves.h"

typedef struct {
    const lcs_split *split;
    const bool *derivative; /* see derivatives.h */
    lcs_sized coordinates;  /* c */
    /* Sizes grow on their way into the two parts and back, and would do so again at every event.
     * So those of z are limited to these: what it had, and the rounding of the division. */
    double *size_limit;
    lcs_wave *wave, *moved; /* scratch for one guard */
} lcs_transients;

/* For a state of length n. The caller checks the arena. */
lcs_transients lcs_transients_take(lcs_arena *arena, int n, const bool *derivative);

/* Whether an input outruns a transient of the split, with only the time `left` to go. The slow part
 * and the transient would then both be far larger than z, and cancel. */
bool lcs_transients_outrun(const lcs_transients *transients, const lcs_split *split, lcs_sized z,
                           double left);

/* Divide z into the transients and `slow`. Returns false, and changes neither, while a cluster of
 * the split has not died away. */
bool lcs_transients_begin(const lcs_kernels *kernels, lcs_transients *transients,
                          const lcs_mode *mode, const lcs_split *split, lcs_sized z, lcs_sized slow,
                          lcs_sized scratch);

/* The largest rate at which a transient grows, or 0. */
double lcs_transients_growth(const lcs_transients *transients);

/* The coordinates after a time t. `result` may be the transients' own. */
void lcs_transients_after(const lcs_transients *transients, double t, lcs_sized result);

/* Widen the bounds on the pairs' unknowns by what the transients add over a time h. */
void lcs_transients_enclose(const lcs_transients *transients, double h, double *low, double *high);

/* The scan of lcs_guards, for a guard that spans the time h. */
lcs_scan lcs_transients_scan(const lcs_transients *transients, const lcs_guard *guard, double h,
                             lcs_watch watch, double *t);

#endif
