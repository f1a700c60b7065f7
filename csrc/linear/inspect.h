/* The subspaces and matrices of one mode, in the user's units. */
#ifndef LCS_LINEAR_INSPECT_H
#define LCS_LINEAR_INSPECT_H

#include "geometry/subspace.h"
#include "linear/model.h"

/* The caller supplies the arrays: zeroed, stored by rows, n-by-n apart from the k-by-n feedback. */
typedef struct {
    lcs_subspace consistent, jump_space; /* V and T */
    bool autonomous;
    double *projector, *dynamics, *feedback; /* set only if it is */
} lcs_mode_view;

/* The model has no inputs, and the bounds 0 and infinity. */
lcs_status lcs_linear_inspect(lcs_context *context, const lcs_linear_model *model,
                              const lcs_side *sides, lcs_mode_view *view);

/* As lcs_subspace_find, for such a model with all its pairs active. */
lcs_status lcs_linear_subspace(lcs_context *context, const lcs_linear_model *model, bool jumps,
                               lcs_subspace *subspace);

#endif
