/* Time as a sum of two doubles, so that neither a late start nor many steps cost digits. */
#ifndef LCS_HYBRID_CLOCK_H
#define LCS_HYBRID_CLOCK_H

typedef struct {
    double high, low;
} lcs_clock;

static inline lcs_clock lcs_clock_add(lcs_clock t, double span)
{
    const double sum = t.high + span, taken = sum - t.high;
    const double error = ((t.high - (sum - taken)) + (span - taken)) + t.low;
    const double high = sum + error;
    return (lcs_clock){high, error - (high - sum)};
}

/* The time from `from` to `to`. */
static inline double lcs_clock_span(lcs_clock from, lcs_clock to)
{ return (to.high - from.high) + (to.low - from.low); }

#endif
