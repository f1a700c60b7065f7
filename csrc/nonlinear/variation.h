/* The variational equation of a mode, along the steps that the run took in it. */
#ifndef LCS_NONLINEAR_VARIATION_H
#define LCS_NONLINEAR_VARIATION_H

#include "nonlinear/flow.h"
#include "nonlinear/linearised.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_taylor flow;
    lcs_taylor aside; /* divides a step that is too long for the changes, as one at rest is */
    lcs_linearised linear;
    lcs_mat dx;    /* the changes of x at a fixed time; see linearised.h */
    lcs_mat terms; /* their series; dx is the first column */
    lcs_sized end;
    double *start; /* of a step */
} lcs_variation;

/* The caller checks the arena. */
void lcs_variation_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                        lcs_variation *variation);

/* As lcs_taylor_advance on the flow, which is expanded, with dx carried along. Returns
 * LCS_DIVERGED also if dx overflows. */
lcs_status lcs_variation_advance(lcs_variation *variation, double *fraction);

/* The largest entry in a row of changes, each over the scale of its state at a solved jet. */
double lcs_variation_norm(const lcs_jet *jet, double unit, lcs_mat dx, int row);
double lcs_variation_scale(const lcs_jet *jet, double unit, int j);

#endif
