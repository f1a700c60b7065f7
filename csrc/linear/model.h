/* A linear complementarity system as the caller gives it, and as the solver holds it. */
#ifndef LCS_LINEAR_MODEL_H
#define LCS_LINEAR_MODEL_H

#include "geometry/structure.h"
#include "lcp/sides.h"

/* A borrowed matrix: compressed rows if it has `indptr`, else dense by rows, or zero without data.
 */
typedef struct {
    const double *data;
    const int32_t *indptr, *indices;
} lcs_source;

/* x' = A x + B u + E v, y = C x + D u + F v, with inputs v = H w that obey w' = S w on each piece
 * of the time axis. All arrays are borrowed, and hold finite numbers apart from the bounds. */
typedef struct {
    int n, k, m, drivers; /* the lengths of x, u, v and w */
    lcs_source A, B, C, D, E, F, S, H;
    int pieces;
    const double *starts;        /* w at the beginning of each piece */
    const double *lower, *upper; /* k of each, or k for each piece */
    bool bounds_by_piece;
    bool backward; /* reverse time */

    /* A mechanical system has both arrays. Its first pairs are contacts, and the others friction.
     */
    int contacts;
    const double *restitution;   /* for each contact */
    const double *static_levels; /* for each other pair */
} lcs_linear_model;

/* The model as one autonomous plant on z = (x, w, constant), in units of its own. The constant
 * carries the bounds that are not zero, and is left out if there are none. */
typedef struct {
    const lcs_linear_model *model;
    lcs_plant plant;
    lcs_rows columns; /* the transpose of its rows */
    double *unit;     /* of z, u and y in turn: the user's value is the unit times the solver's */
    double time_unit;
    double constant; /* its value */
    double ceiling;  /* a state beyond this is about to overflow, in one system of units or both */
    double *lower, *upper, *hold_lower, *hold_upper; /* of the current piece */
} lcs_system;

/* Whatever the status, the caller frees the system and the arena. */
lcs_status lcs_system_build(lcs_context *context, lcs_arena *arena, const lcs_linear_model *model,
                            lcs_system *system);
void lcs_system_free(lcs_system *system);

/* Set the bounds to those of a piece. */
void lcs_system_enter(lcs_system *system, int piece);

static inline lcs_bounds lcs_system_bounds(const lcs_system *system)
{
    return (lcs_bounds){system->plant.k, system->lower, system->upper, system->hold_lower,
                        system->hold_upper};
}

/* Set `count` components of z, from `first` on, to the user's `values`; and set the constant. */
void lcs_system_load(const lcs_system *system, int first, int count, const double *values,
                     lcs_sized z);

/* The sign of an output that does not depend on u; 0 for a tie. */
int lcs_system_output_sign(const lcs_system *system, int pair, lcs_sized z);

/* The inputs that lcs_structure_solve needs for the sides. */
void lcs_system_hold(const lcs_system *system, const lcs_side *sides, double *held);

#endif
