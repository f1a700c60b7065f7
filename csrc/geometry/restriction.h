/* A plant on the consistent subspace V of a mode, from a structure that has been solved for `held`.
 */
#ifndef LCS_GEOMETRY_RESTRICTION_H
#define LCS_GEOMETRY_RESTRICTION_H

#include "geometry/structure.h"

/* A zeroed struct is empty. */
typedef struct {
    /* In terms of the independent states: the rates, each pair's unknown, and the dependent states
     * in the order of the structure's basis. */
    lcs_rows field, output, dependence;
    lcs_buffer dense, column_of; /* scratch */
} lcs_restriction;

/* The entries of the plant must be exact doubles. */
lcs_status lcs_restriction_form(lcs_context *context, lcs_structure *structure, const double *held,
                                lcs_restriction *result);
void lcs_restriction_free(lcs_restriction *restriction);

/* The rates and the unknowns for each column of `states`, summed in twice the precision, so that
 * fast terms may cancel in them. The structure should be as precise. `unknowns` may have no rows.
 * The caller checks `scratch`.
 */
void lcs_restriction_apply(const lcs_kernels *kernels, lcs_arena *scratch,
                           const lcs_structure *structure, const double *held, lcs_mat states,
                           lcs_mat rates, lcs_mat unknowns);

#endif
