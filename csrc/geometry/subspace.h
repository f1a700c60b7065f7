/* The subspaces V and T of a mode, whether or not its equations fix u.
 * This is the recursion of structure.h without the impulses, in the dense arithmetic of
 * revealing.h. That is too slow for a simulation, but it decides ranks by the true sensitivities.
 */
#ifndef LCS_GEOMETRY_SUBSPACE_H
#define LCS_GEOMETRY_SUBSPACE_H

#include "geometry/structure.h"

typedef struct {
    double *basis; /* the caller's: n-by-n zeros, stored by rows; the first rows are set */
    int dimension;
    bool doubtful; /* a change of the data not far above rounding might change the dimension */
} lcs_subspace;

/* T if `jumps`, and else V. The plant has no states beyond its n. `held` is as for
 * lcs_structure_solve, without constants, or NULL if all outputs are kept at zero. */
lcs_status lcs_subspace_find(lcs_context *context, const lcs_plant *plant, const double *held,
                             bool jumps, lcs_subspace *subspace);

#endif
