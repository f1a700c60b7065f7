/* The least change of a state, measured against its sizes, that makes some linear forms zero. */
#ifndef LCS_LINALG_LEAST_CHANGE_H
#define LCS_LINALG_LEAST_CHANGE_H

#include "linalg/context.h"
#include "linalg/matrix.h"

/* Column c of `gradients` is a form on x, whose value is residual[c]; both are overwritten. A form
 * that depends on earlier ones, as the gap of a table's fourth leg does, is passed over. So is one
 * that would move some component by more than twice its size. */
lcs_status lcs_least_change(lcs_context *context, lcs_mat gradients, double *residual, lcs_sized x);

#endif
