/* The flow of a nonlinear mode by Taylor series of a fixed degree, with steps chosen so that the
 * last terms are negligible in every component, in its own units.
 *
 * The steps depend only on the point and the mode. Dense output therefore repeats those of the run,
 * and meets the next event however chaotic the motion is. */
#ifndef LCS_NONLINEAR_FLOW_H
#define LCS_NONLINEAR_FLOW_H

#include "hybrid/clock.h"
#include "nonlinear/project.h"

typedef struct {
    lcs_clock time; /* the true time */
    lcs_sized x;
    double *u;
    double unit; /* a power of two near the next step, which keeps the terms in range */
} lcs_point;

/* It must not be moved once it is open. */
typedef struct {
    const lcs_nonlinear_model *model;
    lcs_jet jet;
    lcs_projector projector;
    lcs_point point;
    lcs_side *sides;
    bool solved; /* whether the jet is at the point, in this mode; whoever moves it clears this */
    lcs_clock origin;  /* of the run */
    double entry_size; /* the largest state when the mode was entered */

    /* The step, in powers of t / h. The rows are x, and then the pairs' unknowns. */
    double h, reach; /* the step, and the same in the unit of the jet's series */
    double longest;  /* step in this mode, roughly */
    int hops;        /* steps without a series since the last ordinary one */
    bool hopping;    /* this is one */
    bool sizing;     /* the jet has the sizes of all orders, for the states that had none */
    bool blocked;    /* the step was cut because the functions end within it */
    int pressure;    /* rises with such steps, and falls slowly with others */
    int degree;
    lcs_mat terms;
    lcs_sized end;
    double *scale, *rate_size;
} lcs_taylor;

/* The caller checks the arena. */
void lcs_taylor_open(lcs_context *context, lcs_arena *arena, const lcs_nonlinear_model *model,
                     lcs_taylor *flow);

/* A point as it is recorded: x, u, the sizes of x, and the unit. */
static inline int lcs_point_width(const lcs_nonlinear_model *model)
{ return 2 * model->n + model->k + 1; }
void lcs_taylor_save(const lcs_taylor *flow, double *state);
void lcs_taylor_restore(lcs_taylor *flow, lcs_clock time, const double *state);

/* Make x and u of the jet those of the point. */
void lcs_taylor_keep(lcs_taylor *flow);
/* Enter a mode at the point. */
void lcs_taylor_begin(lcs_taylor *flow, const lcs_side *sides);
/* Bring the jet to the point and the mode, if it is not there. */
lcs_status lcs_taylor_solve(lcs_taylor *flow);

/* Choose a step, and expand the motion on it, with sizes up to the order `depth`. Returns
 * LCS_DIVERGED or LCS_UNDEFINED where the solution or the functions end. */
lcs_status lcs_taylor_expand(lcs_taylor *flow, int depth);

/* Whether the last step was as long as the motion allows, and not just held to a growth. */
bool lcs_taylor_is_at_pace(const lcs_taylor *flow);

/* Move to `fraction` of the step, or less far where the rates there belie the series. */
lcs_status lcs_taylor_advance(lcs_taylor *flow, double *fraction);

/* Why the steps have shrunk to nothing: LCS_DIVERGED or LCS_UNDEFINED. */
lcs_status lcs_taylor_breakdown(const lcs_taylor *flow);

#endif
