/* The flow of a nonlinear mode by Taylor series, with steps chosen so that the last terms are
 * negligible in every component, in its own units.
 *
 * The steps depend only on the mode and its first point. Dense output therefore repeats those of
 * the run, and meets the next event however chaotic the motion is. */
#ifndef LCS_NONLINEAR_FLOW_H
#define LCS_NONLINEAR_FLOW_H

#include "hybrid/clock.h"
#include "nonlinear/feedback.h"
#include "nonlinear/project.h"
#include "nonlinear/recurrence.h"

typedef struct {
    lcs_clock time; /* the true time */
    lcs_sized x;
    double *u;
    double unit; /* a power of two just above the next step, which keeps the terms in range */
} lcs_point;

/* It must not be moved once it is open. */
typedef struct {
    const lcs_nonlinear_model *model;
    lcs_jet jet;
    lcs_recurrence recurrence;
    bool shares; /* the jet must get the series of all operands */
    lcs_projector projector;
    lcs_feedback feedback;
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
    int sized;       /* the order up to which the jet has sizes */
    bool sizing;     /* that is half the degree, for the states that had none */
    bool blocked;    /* the step was cut because the functions end within it */
    int pressure;    /* rises with such steps, and falls slowly with others */
    int degree, usual_degree, high_degree;
    bool raised; /* the next step tries the high degree */
    lcs_mat terms;
    lcs_sized end;  /* of the rows, where they were last evaluated */
    bool evaluated; /* that is at the end of the step */
    double *scale;  /* the size of each row at the start; infinite if it starts late */
    double *rate_size, *slope;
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

/* The power of two at or below a time, within the range of a unit. */
double lcs_taylor_unit(double time);
/* Whether a step is lost in the rounding of the time since the origin. */
bool lcs_taylor_is_too_short(const lcs_taylor *flow, double step);

/* Whether a row of terms starts from zero at so high an order that it has no scale yet. It then
 * follows what drives it. */
static inline bool lcs_taylor_starts_late(lcs_mat terms, int r)
{
    for (int p = 0; 2 * p < terms.cols; p++) {
        if (LCS_AT(terms, r, p) != 0) { return false; }
    }
    return true;
}

static inline double lcs_whole_power(double base, int exponent)
{
    double power = 1;
    for (; exponent > 1; exponent /= 2, base *= base) { power *= exponent % 2 ? base : 1; }
    return exponent ? power * base : power;
}

/* Move an expanded flow to `fraction` of its step, or less far if the rates belie the series. */
lcs_status lcs_taylor_advance(lcs_taylor *flow, double *fraction);

/* Why the steps have shrunk to nothing: LCS_DIVERGED or LCS_UNDEFINED. */
lcs_status lcs_taylor_breakdown(const lcs_taylor *flow);

#endif
