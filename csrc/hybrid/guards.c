#include "hybrid/guards.h"

lcs_guards lcs_guards_take(lcs_arena *arena, int k)
{
    lcs_guards guards = {.series = lcs_mat_take(arena, k, LCS_MAX_DEGREE + 1)};
    guards.sizes = lcs_mat_take(arena, k, LCS_MAX_DEGREE + 1);
    guards.low = lcs_vec_take(arena, k);
    guards.high = lcs_vec_take(arena, k);
    return guards;
}

/* Row i of a series, times `sign`, on the first `span` of the step. */
static void extract(lcs_mat series, int i, double sign, double span, lcs_poly *poly)
{
    const double *from = series.data + i;
    const long ld = series.ld;
    int degree = series.cols - 1;
    poly->c[0] = sign * from[0];
    if (span == 1) { /* no chain of powers to wait for */
#pragma GCC unroll 2
        for (long p = 1; p <= degree; p++) { poly->c[p] = sign * from[p * ld]; }
    } else {
        for (long p = 1; p <= degree; p++) {
            sign *= span;
            poly->c[p] = sign * from[p * ld];
        }
    }
    while (degree > 0 && poly->c[degree] == 0) { degree--; }
    poly->degree = degree;
}

/* Watch one end of a pair's interval up to the first crossing so far. `move` goes beyond that end,
 * which is the lower one if `sign` is positive. */
static void watch_limit(const lcs_guards *guards, lcs_move move, double sign, double limit,
                        lcs_watch watch, lcs_crossing *first)
{
    lcs_guard guard;
    guard.pair = move.pair;
    guard.sign = sign;
    guard.limit = limit;
    guard.span = first->fraction;
    extract(guards->series, move.pair, sign, guard.span, &guard.value);
    extract(guards->sizes, move.pair, 1, guard.span, &guard.noise);
    guard.value.c[0] -= sign * limit;
    lcs_guard_prepare(watch, &guard.value, &guard.noise);

    double t = 1, slope = 0;
    lcs_scan found = LCS_SCAN_CLEAR;
    if (guards->scan) {
        found = guards->scan(guards->self, &guard, watch, &t);
    } else if (lcs_guard_crossing(&guard.value, &guard.noise, watch.late, &t)) {
        found = LCS_SCAN_CROSSES;
    } else if (first->move.pair < 0) {
        first->undecided |= lcs_poly_value(&guard.value, 1, &slope) < 0;
    }
    if (found == LCS_SCAN_UNFINISHED) { move.pair = -1; }
    if (found != LCS_SCAN_CLEAR) { *first = (lcs_crossing){guard.span * t, move, limit, false}; }
}

static inline void watch_pair(const lcs_guards *guards, lcs_bounds bounds, const lcs_side *sides,
                              int i, lcs_watch watch, lcs_crossing *first)
{
    if (sides[i] == LCS_LOWER && guards->low[i] >= 0) { return; } /* the usual case */
    const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
    if (guards->low[i] < interval.low) {
        const lcs_move move = {i, lcs_side_beyond(sides[i], -1)};
        watch_limit(guards, move, 1, interval.low, watch, first);
    }
    if (guards->high[i] > interval.high) {
        const lcs_move move = {i, lcs_side_beyond(sides[i], 1)};
        watch_limit(guards, move, -1, interval.high, watch, first);
    }
}

/* The pair whose polynomial is the first to leave its interval, by the chord over the step; or -1.
 */
static int find_likeliest(const lcs_guards *guards, lcs_bounds bounds, const lcs_side *sides)
{
    int likeliest = -1;
    double earliest = INFINITY;
    for (int i = 0; i < bounds.k; i++) {
        const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
        if (guards->low[i] >= interval.low && guards->high[i] <= interval.high) { continue; }
        const double start = LCS_AT(guards->series, i, 0);
        double end = start;
        for (int p = 1; p < guards->series.cols; p++) { end += LCS_AT(guards->series, i, p); }
        const double limit = lcs_max(lcs_min(end, interval.high), interval.low);
        if (end == limit) { continue; }
        const double inside = end < limit ? start - limit : limit - start;
        const double time = inside > 0 ? inside / (inside + fabs(end - limit)) : 0;
        if (time < earliest) {
            earliest = time;
            likeliest = i;
        }
    }
    return likeliest;
}

lcs_crossing lcs_guards_search(const lcs_guards *guards, lcs_bounds bounds, const lcs_side *sides,
                               double span, lcs_watch watch)
{
    lcs_crossing first = {.fraction = span, .move = {.pair = -1}};
    /* Scans are costly, and an early crossing spares the others most of their work. */
    const int likeliest = guards->scan ? find_likeliest(guards, bounds, sides) : -1;
    if (likeliest >= 0 && span > 0) { watch_pair(guards, bounds, sides, likeliest, watch, &first); }
    for (int i = 0; i < bounds.k && first.fraction > 0; i++) {
        if (i != likeliest) { watch_pair(guards, bounds, sides, i, watch, &first); }
    }
    /* By fields, since a wide copy of what was just set by fields would stall the processor. */
    return (lcs_crossing){first.fraction, first.move, first.limit, first.undecided};
}
