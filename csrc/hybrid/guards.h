/* Event detection on all pairs over one step, given their unknowns as polynomials on [0, 1]. */
#ifndef LCS_HYBRID_GUARDS_H
#define LCS_HYBRID_GUARDS_H

#include "hybrid/detect.h"
#include "lcp/pivot.h"
#include "linalg/matrix.h"

typedef enum { LCS_SCAN_CLEAR, LCS_SCAN_CROSSES, LCS_SCAN_UNFINISHED } lcs_scan;

/* One guard, on the first `span` of the step: `sign` times its pair's unknown, less a limit. */
typedef struct {
    int pair;
    double sign, span, limit;
    lcs_poly value, noise;
} lcs_guard;

typedef struct {
    lcs_mat series, sizes; /* the coefficients of the unknowns, and of their sizes */
    double *low, *high;    /* bounds on the unknowns over the step */

    /* If the unknowns have a further part: lcs_guard_crossing for the sum. Its work may run out,
     * and `t` is then how far the guard is known to be clear. */
    lcs_scan (*scan)(const void *self, const lcs_guard *guard, lcs_watch watch, double *t);
    const void *self;
} lcs_guards;

typedef struct {
    double fraction; /* of the step that can be taken */
    lcs_move move;   /* what the guard that crosses there asks for, if one does */
    double limit;    /* the end of its interval that its unknown has reached */
    bool undecided;  /* a guard ends the step below zero, but within its noise */
} lcs_crossing;

/* The caller checks the arena. */
lcs_guards lcs_guards_take(lcs_arena *arena, int k);

/* The first crossing within `span` <= 1. */
lcs_crossing lcs_guards_search(const lcs_guards *guards, lcs_bounds bounds, const lcs_side *sides,
                               double span, lcs_watch watch);

#endif
