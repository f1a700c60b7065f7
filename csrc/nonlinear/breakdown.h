/* Motions that end at a singularity, although rounding would let the steps go on. */
#ifndef LCS_NONLINEAR_BREAKDOWN_H
#define LCS_NONLINEAR_BREAKDOWN_H

#include "nonlinear/flow.h"

/* The steps of a mode, in laps that end whenever their number has doubled. */
typedef struct {
    long steps;
    double lap, last_lap; /* the time gained */
    int falls;            /* laps in a row that gained less than the one before */
    bool spent;           /* whether the run would never get on */
} lcs_pace;

typedef struct {
    int crawls; /* tiny steps in a row */
    lcs_pace pace;
    /* For each active pair: the largest entry in its row of R^-1, and the step when that began to
     * grow. */
    double *gain, *first_step;
    bool singular;
} lcs_omens;

/* The caller checks the arena. */
lcs_omens lcs_omens_take(lcs_arena *arena, const lcs_nonlinear_model *model);

/* Enter a mode. */
void lcs_omens_begin(lcs_omens *omens, const lcs_nonlinear_model *model);

/* Take note of a step of the flow, which is `whole` unless an event or a limit has cut it short. */
void lcs_omens_note(lcs_omens *omens, const lcs_taylor *flow, double elapsed, bool whole);

/* LCS_OK, or why no more steps are to be taken. */
lcs_status lcs_omens_verdict(const lcs_omens *omens, const lcs_taylor *flow);

#endif
