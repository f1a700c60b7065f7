/* Tangents of a linear run: small changes of z at a fixed time. They obey the equations of each
 * mode and each jump with the inputs and the constant at zero. Units are the solver's. */
#ifndef LCS_LINEAR_TANGENT_H
#define LCS_LINEAR_TANGENT_H

#include "linear/impact.h"
#include "linear/solver.h"

/* Columns with their sizes: `count` tangents, then z itself, then its rate. */
typedef struct {
    lcs_mat value, size;
} lcs_bundle;

/* It must not be moved once it is open. */
typedef struct {
    lcs_solver solver;
    int count;
    lcs_bundle states;
    lcs_bundle unknowns; /* of the pairs, for each column, as of the last observation */
    lcs_mode *mode;

    lcs_impacts impacts; /* open if there is restitution */
    bool elastic;
    lcs_mat coupling; /* of the contacts in a rebound, factored */
    lcs_sized fast;
    lcs_side *wanted;
    bool *all_steady;
} lcs_tangents;

static inline lcs_sized lcs_bundle_column(lcs_bundle bundle, int j)
{ return (lcs_sized){lcs_mat_column(bundle.value, j), lcs_mat_column(bundle.size, j)}; }

static inline lcs_sized lcs_tangents_state(const lcs_tangents *t)
{ return lcs_bundle_column(t->states, t->count); }

static inline lcs_sized lcs_tangents_rate(const lcs_tangents *t)
{ return lcs_bundle_column(t->states, t->count + 1); }

/* The caller checks the arena. */
lcs_bundle lcs_bundle_take(lcs_arena *arena, int rows, int count);
void lcs_bundle_copy(lcs_bundle to, lcs_bundle from);

/* Whatever the status, the caller closes it. */
lcs_status lcs_tangents_open(lcs_context *context, const lcs_linear_model *model, int count,
                             lcs_tangents *t);
void lcs_tangents_close(lcs_tangents *t);

/* Whether the tangents have the same x as those of another bundle. */
bool lcs_tangents_agree(const lcs_tangents *t, lcs_bundle other);

/* Make the mode of `sides` the current one, or return LCS_SINGULAR. */
lcs_status lcs_tangents_enter(lcs_tangents *t, const lcs_side *sides);

/* Set the rate, and the unknowns of all columns, by the current mode. */
void lcs_tangents_observe(lcs_tangents *t);

/* Put column j into the flow; and take it out again with its unknowns, and for z with its rate. */
void lcs_tangents_launch(lcs_tangents *t, int j);
void lcs_tangents_land(lcs_tangents *t, int j);

/* Let the tangents, but not z, flow for a time in the current mode. */
lcs_status lcs_tangents_flow(lcs_tangents *t, double time);

/* Project all columns on the current mode's V, along its jumps. `sides` are those of the mode, and
 * `lawful` tells whether the impulses of z have the signs that they ask for. */
lcs_status lcs_tangents_project(lcs_tangents *t, const lcs_side *sides, bool *lawful);

/* Apply to all columns the impact in which the active contacts rebound by their coefficients. */
lcs_status lcs_tangents_rebound(lcs_tangents *t, const lcs_side *sides, bool *lawful);

#endif
