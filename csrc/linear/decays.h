/* A shortcut for a guard whose waves all decay without oscillating, as in a circuit of resistors
 * and capacitors.
 *
 * Start from the guard's value at 0, and add the change over [0, 1] of one term after another: the
 * decays from the fastest on, and then t, t^2 and so on. Each term runs through its change earlier
 * than the next. So the guard is a weighted mean of these partial sums, and has no more zeros than
 * they have changes of sign. This is Laguerre's extension of Descartes' rule. */
#ifndef LCS_LINEAR_DECAYS_H
#define LCS_LINEAR_DECAYS_H

#include "linear/waves.h"

/* As lcs_waves_scan, but LCS_SCAN_UNFINISHED means that nothing is known. */
lcs_scan lcs_decays_scan(const lcs_waves *guard, double *t);

#endif
