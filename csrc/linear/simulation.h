/* What the parts of the linear plug-in share during one run. */
#ifndef LCS_LINEAR_SIMULATION_H
#define LCS_LINEAR_SIMULATION_H

#include "hybrid/loop.h"
#include "linear/check.h"
#include "linear/impact.h"
#include "linear/solver.h"

typedef struct {
    lcs_solver *solver;
    lcs_run_info *info;
    lcs_mode *judged;
    lcs_side *sides; /* of the mode adopted */
    lcs_side *verdict;
    lcs_sized motion[2], rate; /* for comparing two continuations */
    bool tested, unique;
    lcs_impacts impacts;
    double *blurred_size;
    double slack; /* of the last judgement */
    double span;  /* of the run, in the solver's time */
    lcs_checker checker;
    double *before; /* the state at the start of a split step, from which it can be redone */
    bool entered;   /* no step has been taken on this piece, so a stop may be penetrated */
    bool inelastic; /* the law lets the next jump of the RCP ignore restitution */
} lcs_linear_run;

/* Take its memory from the solver. Whatever the status, the caller closes `impacts`. */
lcs_status lcs_linear_begin(lcs_linear_run *s);

/* The `judge` of hybrid/plugin.h. It leaves the mode in `judged`, and the outcome in the solver's
 * RCP. */
lcs_status lcs_linear_judge(void *self, const lcs_side *sides, double slack, lcs_side *wanted,
                            bool *jumps);

#endif
