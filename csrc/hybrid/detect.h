/* Event detection on one guard, which must stay nonnegative, over one step scaled to [0, 1]. */
#ifndef LCS_HYBRID_DETECT_H
#define LCS_HYBRID_DETECT_H

#include "taylor/polynomial.h"

/* How strictly a step is watched. */
typedef struct {
    double leniency; /* a factor >= 1 on the noise of every guard */
    bool late;       /* place a crossing where it is beyond doubt, not at the guard's zero */
    bool fresh;      /* the mode has just been selected */
} lcs_watch;

/* Make the guard start at exactly zero where selection took it for zero, or would. `size` holds the
 * sizes of its coefficients, and becomes its noise. */
void lcs_guard_prepare(lcs_watch watch, lcs_poly *guard, lcs_poly *size);

/* A guard crosses if it falls below -noise, so a touch is no crossing. Returns whether it does, and
 * sets `t` to its last zero before that, or to 0 if there is none. */
bool lcs_guard_crossing(const lcs_poly *guard, const lcs_poly *noise, bool late, double *t);

/* guard + noise. */
void lcs_guard_margin(const lcs_poly *guard, const lcs_poly *noise, lcs_poly *margin);

#endif
