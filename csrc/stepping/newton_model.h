/* The linear model of a mixed nonlinear complementarity problem: an LCP whose matrix is a Jacobian,
 * kept as a band where that is smaller. Callers see their own order of the unknowns. */
#ifndef LCS_STEPPING_NEWTON_MODEL_H
#define LCS_STEPPING_NEWTON_MODEL_H

#include "lcp/box.h"
#include "linalg/matrix.h"

typedef struct {
    int size, states; /* the first `states` unknowns are free, and their rows have their units */
    const int *place; /* of each unknown in the band */
    int below, above;
} lcs_newton_shape;

/* Widen the band to hold an entry. */
static inline void lcs_newton_shape_include(lcs_newton_shape *shape, int row, int column)
{
    const int offset = shape->place[column] - shape->place[row];
    if (offset > shape->above) { shape->above = offset; }
    if (-offset > shape->below) { shape->below = -offset; }
}

/* It must not be moved once it is open. */
typedef struct {
    lcs_newton_shape shape;
    double *lower, *upper; /* the caller's to set; infinite at first */

    lcs_box box;
    double *rows, *origin; /* the matrix, and where its entry (0, 0) is */
    size_t stored;
    double *point, *q, *low, *high; /* in the order of the band */
    lcs_side *sides;                /* likewise, of the last solution */
    int *state_places;
    lcs_lu state_lu;
} lcs_newton_model;

/* The caller checks the arena. */
void lcs_newton_model_open(lcs_context *context, lcs_arena *arena, lcs_newton_shape shape,
                           lcs_newton_model *model);

static inline double *lcs_newton_entry(const lcs_newton_model *model, int row, int column)
{
    return model->origin + model->shape.place[row] * model->box.m.stride +
           model->shape.place[column];
}

/* Take note of the entries. Returns LCS_NOT_FOUND if one is not finite. */
lcs_status lcs_newton_model_load(lcs_newton_model *model);

/* Add `shift` to the balanced diagonal of every pair, or also of every state. */
lcs_status lcs_newton_model_shift(lcs_newton_model *model, double shift, bool of_states);

/* Solve the problem that has the values f at z, starting from the last sides. */
lcs_status lcs_newton_model_solve(lcs_newton_model *model, const double *z, const double *f,
                                  double *target);

/* The largest balanced difference, less what is due to rounding. */
double lcs_newton_model_distance(const lcs_newton_model *model, const double *from,
                                 const double *to);

/* Overwrite the vector v of moduli with |J| v. */
void lcs_newton_model_spread(const lcs_newton_model *model, double *v);

/* The sign of the determinant of the states' block, or 0 if that is singular. */
lcs_status lcs_newton_model_orientation(lcs_newton_model *model, int *sign);

#endif
