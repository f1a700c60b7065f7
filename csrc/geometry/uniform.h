/* The structure of a mode by updating that of the last one, where no pair hides behind another.
 *
 * A pair has the degree r if the r-th derivative of its y is the first that contains any u. The
 * coefficients of u there are its row of the leading Markov parameter. If the principal submatrix
 * of the active pairs is regular, those derivatives give their u, and the lower ones are the
 * constraints. Both are kept in exchange tables, so a mode costs one exchange for each equation in
 * which it differs from the last. Every other mode is left to structure.h. */
#ifndef LCS_GEOMETRY_UNIFORM_H
#define LCS_GEOMETRY_UNIFORM_H

#include "geometry/exchange.h"
#include "geometry/structure.h"

typedef struct {
    const lcs_plant *plant;

    /* Over z and u, with the label size + k + i for pair i: it is the sum of the impulsive terms
     * in the highest derivative of its y. */
    lcs_exchange law;
    lcs_exchange basis; /* over z: the dependent states */

    /* Derivative j of pair i is row first[i] + j. A pair is differentiated when first needed. */
    lcs_rows derivatives;
    int *first, *degree;

    bool *active;   /* the pairs in the tables */
    bool valid;     /* whether the tables can be updated */
    double *weight; /* of z and u as pivots */
    lcs_sum sum;
} lcs_uniform;

/* The caller checks the arena. */
lcs_uniform lcs_uniform_take(lcs_arena *arena, const lcs_plant *plant);
void lcs_uniform_free(lcs_uniform *uniform);

static inline lcs_row lcs_uniform_derivative(const lcs_uniform *uniform, int pair, int j)
{ return lcs_rows_get(&uniform->derivatives, uniform->first[pair] + j); }

/* Bring the tables to the mode of `held`, as in lcs_structure_solve. Returns LCS_NOT_FOUND if the
 * mode is not of this kind, or would need twice the precision. */
lcs_status lcs_uniform_solve(lcs_context *context, lcs_uniform *uniform, const double *held);

#endif
