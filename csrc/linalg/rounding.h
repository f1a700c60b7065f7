/* What counts as zero. Every computed number has a size: the largest term that went into it, so
 * that its rounding error is a modest multiple of size * 2^-53. All tolerances are shares of a
 * size.
 */
#ifndef LCS_LINALG_ROUNDING_H
#define LCS_LINALG_ROUNDING_H

#include <math.h>
#include <stdbool.h>

/* A coefficient of an equation is zero below this. It allows for the rounding of data that came
 * through a change of coordinates, whose errors are relative to a norm and not to each entry. */
#define LCS_ENTRY_NOISE 0x1p-43

/* Where a size is a true sensitivity to the data, a rank that is decided by a number between these
 * two is in doubt. */
#define LCS_SURELY_NOISE 0x1p-46
#define LCS_SURELY_SIGNAL 0x1p-40

/* A row or a pivot that cancels to this is computed again in twice the precision. */
#define LCS_CANCELLATION 0x1p-13

/* A guard, a derivative or an impulse is zero, a tie, below this when a mode is selected. */
#define LCS_TIE 0x1p-43

/* A guard has crossed once it is negative by this much. It is below LCS_TIE, so that a guard which
 * has not crossed when another does is a tie at worst. */
#define LCS_CROSSING 0x1p-46

/* A first-order bound on the errors of an elimination, per unit of size. */
#define LCS_ELIMINATION_NOISE 0x1p-47

/* A row of an LCP that should be 0 counts as solved within this, once it has been refined. */
#define LCS_LCP_SOLVED 0x1p-40

/* A few roundings: what is left of a tie where the terms of a sum dwarf the data. */
#define LCS_LAST_BITS 0x1p-49

/* An entry of Lemke's tableau, which gathers the errors of all pivots, is zero below this. */
#define LCS_TABLEAU_NOISE 0x1p-36

/* A series ends where its terms fall below this. */
#define LCS_TRUNCATION 0x1p-54

/* Two continuations differ if a derivative of x does by this much: far above any tie, since a false
 * alarm is worse than overlooking a difference that the data cannot resolve. */
#define LCS_DISTINCT 0x1p-26

/* A mode is refused if it breaks the plant's equations by this much, in norm. */
#define LCS_BROKEN_MODE 0x1p-33

/* The self-check of a run fails where a law is broken by this share of the size of its terms. */
#define LCS_CHECK 0x1p-28

/* A state inherits a size from the states that drive it. Over many events these sizes can feed back
 * on each other and grow without bound, until every guard is a tie. So a state that stands clear of
 * its rounding error inherits at most this many times its own largest term in the step, or else
 * what the values, not the sizes, of the others pass on to it. */
#define LCS_MOST_INHERITED 0x1p6

/* The one absolute threshold: near underflow, errors are no longer relative. */
#define LCS_TINY 0x1p-1000

/* fmax and fmin are library calls, because of their rule for NaN. These give b if either is NaN. */
static inline double lcs_max(double a, double b)
{ return a > b ? a : b; }

static inline double lcs_min(double a, double b)
{ return a < b ? a : b; }

/* The sign of `value`, or 0 within `tolerance` of its size. */
static inline int lcs_sign(double value, double size, double tolerance)
{
    const double noise = tolerance * size + LCS_TINY;
    return (value > noise) - (value < -noise);
}

/* The largest modulus among n numbers; NaN if there is one. */
static inline double lcs_largest(const double *x, int n)
{
    double largest = 0;
    bool unordered = false;
    for (int i = 0; i < n; i++) {
        largest = lcs_max(fabs(x[i]), largest);
        unordered |= isnan(x[i]) != 0;
    }
    return unordered ? NAN : largest;
}

#endif
