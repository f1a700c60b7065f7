/* Keeping the state on the constraints of a mode: y and its derivatives below the relative degree.
 */
#ifndef LCS_NONLINEAR_PROJECT_H
#define LCS_NONLINEAR_PROJECT_H

#include "nonlinear/jet.h"

typedef struct {
    int *node;
    lcs_mat gradients, work;
    double *weight;
    double *impulse; /* for each pair: what the last projection on a mode took */
} lcs_projector;

/* The caller checks the arena. */
lcs_projector lcs_projector_take(lcs_arena *arena, const lcs_nonlinear_model *model);

/* Put the point of a solved jet on the constraints of its mode, which it must be near, and solve it
 * again. The highest of each pair is met by an impulse, which keeps what impulses conserve. The
 * others are met by the least change, measured against the sizes. */
lcs_status lcs_project_on_mode(const lcs_projector *projector, lcs_jet *jet);

/* Make one node that is free of u zero, by the least change. The jet then needs a solve. */
lcs_status lcs_project_on_node(const lcs_projector *projector, lcs_jet *jet, int node);

/* One step of that, taken even if the node is zero within its size. */
lcs_status lcs_project_once(const lcs_projector *projector, lcs_jet *jet, int node);

/* One step towards making the y of some pairs zero together. Their relative degree is above 1. */
lcs_status lcs_project_on_gaps(const lcs_projector *projector, lcs_jet *jet, const int *pairs,
                               int count);

/* As lcs_project_on_node for a guard that has crossed, without leaving the constraints of the jet's
 * mode. The next projection on the mode would otherwise undo the change, and the offset would
 * outlast its size. */
lcs_status lcs_project_on_crossing(const lcs_projector *projector, lcs_jet *jet, int node);

#endif
