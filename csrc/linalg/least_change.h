/* The least change of a state, measured against its sizes, that makes some linear forms zero. */
#ifndef LCS_LINALG_LEAST_CHANGE_H
#define LCS_LINALG_LEAST_CHANGE_H

#include "linalg/rows.h"

typedef struct {
    double *residual; /* the caller's to set: the value of each form. It is used up. */
    double *weight, *image, *gradient, *direction;
} lcs_least_change;

/* For up to `forms` forms on n states. The caller checks the arena. */
lcs_least_change lcs_least_change_take(lcs_arena *arena, int forms, int n);

/* Change the first n components of x; entries of `forms` in other columns only count towards their
 * rounding. The forms may be dependent, as the gaps of a table's legs are. The method is that of
 * conjugate gradients on the normal equations, which needs no rank, and it stops at rounding. */
void lcs_least_change_apply(const lcs_least_change *work, const lcs_rows *forms, lcs_sized x, int n);

#endif
