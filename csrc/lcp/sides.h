/* The one law of every pair: lower <= u <= upper, where y > 0 forces u = lower and y < 0 forces
 * u = upper. A side says which part of this graph a pair is on. */
#ifndef LCS_LCP_SIDES_H
#define LCS_LCP_SIDES_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef int8_t lcs_side;
enum {
    LCS_LOWER = -1,  /* u = lower, y >= 0 */
    LCS_ACTIVE = 0,  /* y = 0, u within its bounds */
    LCS_UPPER = 1,   /* u = upper, y <= 0 */
    LCS_IMPLIED = 2, /* of an equality, which has no bound: u = 0, and y = 0 must follow */
    /* Stuck at a static level, with y = 0 kept by other pairs. Only selection's last step gives
       these. */
    LCS_HELD_LOWER = -3,
    LCS_HELD_UPPER = 3,
};

/* For up to three pairs these two avoid the library, whose call and wide loads cost far more. */
static inline void lcs_sides_copy(lcs_side *to, const lcs_side *from, int k)
{
    if (k < 1 || k > 3) {
        memcpy(to, from, (size_t)k);
        return;
    }
    to[0] = from[0];
    to[k >> 1] = from[k >> 1];
    to[k - 1] = from[k - 1];
}

static inline bool lcs_sides_equal(const lcs_side *a, const lcs_side *b, int k)
{
    if (k < 1 || k > 3) { return memcmp(a, b, (size_t)k) == 0; }
    return a[0] == b[0] && a[k >> 1] == b[k >> 1] && a[k - 1] == b[k - 1];
}

typedef struct {
    int k;
    const double *lower, *upper;
    /* How far u may go while its pair is active: further than the bounds under static friction. */
    const double *hold_lower, *hold_upper;
} lcs_bounds;

static inline lcs_bounds lcs_bounds_of(int k, const double *lower, const double *upper)
{ return (lcs_bounds){k, lower, upper, lower, upper}; }

static inline bool lcs_is_held(lcs_side side)
{ return side == LCS_HELD_LOWER || side == LCS_HELD_UPPER; }

static inline bool lcs_is_fixed(lcs_bounds bounds, int i)
{ return bounds.hold_lower[i] == bounds.hold_upper[i]; }

typedef struct {
    double low, high;
} lcs_interval;

/* Where the unknown of pair i must stay: u if it is active, and y otherwise. */
static inline lcs_interval lcs_side_interval(lcs_bounds bounds, int i, lcs_side side)
{
    if (side == LCS_ACTIVE) { return (lcs_interval){bounds.hold_lower[i], bounds.hold_upper[i]}; }
    if (lcs_is_fixed(bounds, i)) { return (lcs_interval){-INFINITY, INFINITY}; }
    return (lcs_interval){side == LCS_UPPER ? -INFINITY : 0, side == LCS_LOWER ? INFINITY : 0};
}

/* The value of u on a side that is not active. */
static inline double lcs_side_value(lcs_bounds bounds, int i, lcs_side side)
{
    if (side == LCS_IMPLIED) { return 0; }
    if (lcs_is_held(side)) { return side < 0 ? bounds.hold_lower[i] : bounds.hold_upper[i]; }
    return side == LCS_LOWER ? bounds.lower[i] : bounds.upper[i];
}

/* The side to which a pair moves when its unknown leaves its interval, upward if direction > 0. */
static inline lcs_side lcs_side_beyond(lcs_side side, int direction)
{
    if (lcs_is_held(side) && side * direction < 0) { return side < 0 ? LCS_LOWER : LCS_UPPER; }
    if (side != LCS_ACTIVE) { return LCS_ACTIVE; }
    return direction > 0 ? LCS_UPPER : LCS_LOWER;
}

/* List the sides that pair i can take, and return their number. The first is never active. */
static inline int lcs_side_options(lcs_bounds bounds, int i, lcs_side options[3])
{
    int count = 0;
    if (isfinite(bounds.lower[i])) { options[count++] = LCS_LOWER; }
    if (lcs_is_fixed(bounds, i) && count > 0) { return count; }
    if (isfinite(bounds.upper[i])) { options[count++] = LCS_UPPER; }
    if (count == 0) { options[count++] = LCS_IMPLIED; }
    options[count++] = LCS_ACTIVE;
    return count;
}

#endif
