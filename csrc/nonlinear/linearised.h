/* A mode, linearised about its motion. The active u change so as to keep their equations.
 *
 * A matrix of changes has a row for each direction, and a column for each state. */
#ifndef LCS_NONLINEAR_LINEARISED_H
#define LCS_NONLINEAR_LINEARISED_H

#include "nonlinear/jet.h"
#include "taylor/tangent.h"

typedef struct {
    const lcs_nonlinear_model *model;
    lcs_tangent tangent;
    lcs_side *sides; /* of the program */
    bool compiled;
    bool smooth; /* cleared where a function has no derivative */
    int *outputs;
    lcs_lanes *residual;
    double *change, *weight; /* for each node */
} lcs_linearised;

/* The caller checks the arena. */
lcs_linearised lcs_linearised_take(lcs_arena *arena, const lcs_nonlinear_model *model);

/* At the point of a jet, set `change` for a change of t by `dt`, and of x by row `row` of `dx`,
 * with u held. Then, where the jet is solved, let the active u follow. */
void lcs_linearised_push(const lcs_linearised *linear, const lcs_jet *jet, double dt, lcs_mat dx,
                         int row);
void lcs_linearised_follow(const lcs_linearised *linear, const lcs_jet *jet);

/* Solve the variational equation in series. Column 0 of `terms` holds a matrix of changes, padding
 * and all, and each other column gets that order. The jet has the series, in the same `unit`. */
lcs_status lcs_linearised_expand(lcs_linearised *linear, const lcs_jet *jet, double unit,
                                 lcs_mat terms);

/* Project changes on the constraints of a solved jet, along the directions that impulses in its u
 * can move x in. That is the limit of any short motion which ends on the constraints. */
lcs_status lcs_linearised_project(lcs_linearised *linear, lcs_jet *jet, double unit, lcs_mat dx);

#endif
