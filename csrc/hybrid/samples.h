/* A request for dense output, which each plug-in recomputes from the record. */
#ifndef LCS_HYBRID_SAMPLES_H
#define LCS_HYBRID_SAMPLES_H

#include "lcp/sides.h"

typedef struct {
    /* Of the record; see record.h. */
    const double *time, *time_low;
    const int32_t *piece;
    const lcs_side *sides;
    const double *state;

    /* Sample i lies offset[i] >= 0 after event[i]. Sorted samples share one pass over the flow. */
    long count;
    const int64_t *event;
    const double *offset;

    /* The results, one row for each sample. They are NaN where the mode is singular (x only after
     * its event) or the state has overflowed. */
    double *x, *u, *y;
} lcs_samples;

/* The end of the samples from `first` on that follow one event in order. */
static inline long lcs_samples_run_end(const lcs_samples *samples, long first)
{
    long end = first + 1;
    while (end < samples->count && samples->event[end] == samples->event[first] &&
           samples->offset[end] >= samples->offset[end - 1]) {
        end++;
    }
    return end;
}

/* Set u and y of sample i from the pairs' unknowns. */
static inline void lcs_samples_write_pairs(const lcs_samples *samples, long i, lcs_bounds bounds,
                                           const double *unknowns)
{
    const lcs_side *sides = samples->sides + samples->event[i] * bounds.k;
    double *u = samples->u + i * bounds.k, *y = samples->y + i * bounds.k;
    for (int j = 0; j < bounds.k; j++) {
        const double zero = isnan(unknowns[j]) ? NAN : 0;
        u[j] = sides[j] == LCS_ACTIVE ? unknowns[j] : lcs_side_value(bounds, j, sides[j]) + zero;
        y[j] = sides[j] == LCS_ACTIVE ? zero : unknowns[j];
    }
}

#endif
