/* Event detection on a step of a linear flow. */
#ifndef LCS_LINEAR_GUARDS_H
#define LCS_LINEAR_GUARDS_H

#include "lcp/pivot.h"
#include "linear/flow.h"

typedef struct {
    lcs_mat series, sizes; /* of the pairs' unknowns, and of their sizes */
    double *low, *high;    /* bounds on them over the step */
} lcs_guards;

typedef struct {
    double fraction; /* of the step that can be taken */
    lcs_move move;   /* what the guard that crosses there asks for, if one does */
    double limit;    /* the end of its interval that its unknown has reached */
    bool undecided;  /* a guard ends the step below zero, but within its noise */
} lcs_crossing;

/* The caller checks the arena. */
lcs_guards lcs_guards_take(lcs_arena *arena, int k);

/* The first crossing on the step that the flow has expanded. */
lcs_crossing lcs_guards_search(lcs_guards *guards, const lcs_flow *flow, const lcs_side *sides,
                               lcs_watch watch);

/* At a crossing, change x within its rounding so that the guard is as near to zero as it can be.
 * Otherwise an offset from an early, large part of the motion could outlast its size. */
void lcs_guards_settle(lcs_flow *flow, lcs_crossing crossing);

#endif
