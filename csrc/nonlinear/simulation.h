/* What the parts of the nonlinear plug-in share. They get it as `self`. */
#ifndef LCS_NONLINEAR_SIMULATION_H
#define LCS_NONLINEAR_SIMULATION_H

#include "hybrid/guards.h"
#include "hybrid/plugin.h"
#include "nonlinear/breakdown.h"
#include "nonlinear/check.h"
#include "nonlinear/dcp.h"
#include "nonlinear/impact.h"

enum { LCS_USUAL_DEPTH = 2 };

/* It must not be moved once it is open. */
typedef struct {
    lcs_arena arena;
    lcs_taylor flow;
    lcs_dcp dcp;
    lcs_collision collision;
    lcs_guards guards;
    lcs_omens omens;
    lcs_jet_checker checker;
    int depth;    /* to which the guards' noise is needed */
    double slack; /* of the last judgement */
    size_t modes; /* entered */
    lcs_side *verdict;
    lcs_terms *other, *other_size; /* of x, for comparing two continuations */
    double *blurred_size;
    double *before; /* the point at the start of a step, where the run ends if that fails */
} lcs_simulation;

#endif
