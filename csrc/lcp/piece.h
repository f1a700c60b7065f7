/* The solutions of an LCP that share a choice of sides form a polyhedron, a piece. Where the sides
 * are singular, finding a point of it is a linear program. That is posed as an LCP of twice the
 * size with the skew matrix [0 -M'; M 0], which Lemke's method solves or shows to be infeasible. */
#ifndef LCS_LCP_PIECE_H
#define LCS_LCP_PIECE_H

#include "lcp/box.h"

typedef struct {
    const lcs_box *problem;
    lcs_box program; /* in z and a multiplier for each w, in the problem's scaled units */
    double *q, *lower, *upper;
    bool undecided; /* whether some program has ended with neither a point nor a ray */
} lcs_pieces;

/* For a problem that is loaded and posed, on whose arena it lives. */
lcs_status lcs_pieces_open(const lcs_box *problem, lcs_pieces *pieces);

/* Set z to a point of the piece, or return LCS_NOT_FOUND. */
lcs_status lcs_pieces_find(lcs_pieces *pieces, const lcs_side *sides, double *z);

/* Returns LCS_OK if the piece holds the problem's present z, whose w has been evaluated, and other
 * points too; otherwise LCS_NOT_FOUND. */
lcs_status lcs_pieces_extend(lcs_pieces *pieces, const lcs_side *sides);

#endif
