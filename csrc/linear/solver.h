/* Everything that works on one linear model, set up and torn down together. */
#ifndef LCS_LINEAR_SOLVER_H
#define LCS_LINEAR_SOLVER_H

#include "linear/crossing.h"
#include "linear/rcp.h"

/* Its parts point to one another, so it must not be moved once it is open. */
typedef struct {
    lcs_context *context;
    lcs_arena arena;
    lcs_arena work; /* what belongs to one run */
    lcs_system system;
    lcs_modes modes;
    lcs_rcp rcp;
    lcs_flow flow;
    lcs_guards guards;
} lcs_solver;

/* Whatever the status, the solver must be closed. */
lcs_status lcs_solver_open(lcs_context *context, const lcs_linear_model *model, lcs_solver *solver);
/* Put all but the modes back as they were when it was opened. */
lcs_status lcs_solver_rewind(lcs_solver *solver);
void lcs_solver_close(lcs_solver *solver);

#endif
