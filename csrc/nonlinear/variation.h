/* The variational equation of a mode, along the steps that the run took in it. */
#ifndef LCS_NONLINEAR_VARIATION_H
#define LCS_NONLINEAR_VARIATION_H

#include "nonlinear/expansion.h"
#include "nonlinear/linearised.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_taylor flow;
    lcs_taylor aside; /* divides a step that is too long for the changes, as one at rest is */
    lcs_linearised linear;
    lcs_mat dx;    /* the changes of x at a fixed time; see linearised.h */
    lcs_mat peak;  /* their largest moduli at any event, of which rounding errors are a share */
    lcs_mat terms; /* their series; dx is the first column */
    lcs_sized end;
    double *start; /* of what is left of a step */
} lcs_variation;

/* The caller checks the arena. */
void lcs_variation_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                        lcs_variation *variation);

/* As lcs_taylor_advance on the flow, which is expanded, with dx carried along. Returns
 * LCS_DIVERGED also if dx overflows. */
lcs_status lcs_variation_advance(lcs_variation *variation, double *fraction);

/* Raise the peaks to dx. */
void lcs_variation_note(const lcs_variation *variation);

/* At the point of the solved flow: the scale of a state, and a size for one row of dx, or of a
 * copy, as a share of those scales. LCS_DISTINCT times that is above its rounding errors. */
double lcs_variation_scale(const lcs_variation *variation, int j);
double lcs_variation_norm(const lcs_variation *variation, lcs_mat dx, int row);

#endif
