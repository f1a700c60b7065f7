/* How the pairs' unknowns stand to the ends of their intervals, which decides whether the
 * derivative of a run exists. */
#ifndef LCS_NONLINEAR_BOUNDARY_H
#define LCS_NONLINEAR_BOUNDARY_H

#include "nonlinear/variation.h"

/* An unknown is at an end within this share of its size. It is a wide tie, since x is rebuilt. */
#define LCS_AT_BOUNDARY 0x1p-36

typedef struct {
    double distance; /* from the nearer end, as a share of the size */
    double speed;    /* towards that end, in sizes for each unit; 0 for a tie */
    bool grazes;     /* the speed is gained or lost within a tie of the end */
} lcs_approach;

/* For each pair, at the point of a solved flow. */
lcs_status lcs_boundary_approach(lcs_taylor *flow, lcs_approach *approach);

/* Of an expanded flow: whether an unknown stays at an end for the whole step, */
bool lcs_boundary_holds(const lcs_taylor *flow, int pair);
/* and whether it comes to an end and turns back at `*where`, between 0 and `fraction`. */
bool lcs_boundary_touches(const lcs_taylor *flow, int pair, double fraction, double *where);

/* Whether dx changes a pair's unknown, at the point of the variation's solved flow. */
bool lcs_boundary_is_left(const lcs_variation *variation, int pair);

#endif
