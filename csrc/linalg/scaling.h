/* Units in which the entries of a system's matrices are as near to 1 as they can be, by least
 * squares on logarithms: Curtis and Reid, "On the automatic scaling of matrices for Gaussian
 * elimination", with one more unknown for the unit of time. */
#ifndef LCS_LINALG_SCALING_H
#define LCS_LINALG_SCALING_H

#include "linalg/context.h"
#include "linalg/rows.h"

/* Row i of `rows` gives the rate of variable i if i < states, and otherwise an output. The `cols`
 * variables begin with the states. Set `exponent` to the binary logarithms of the units: first of
 * the variables, then of the outputs, then of time. Rescale `rows` to these units, which is exact.
 * The result does not depend on the units that the rows came in, up to factors of two, except
 * where there are parasitics that could as well be the main terms. */
lcs_status lcs_scaling_equilibrate(lcs_context *context, lcs_rows *rows, int states, int cols,
                                   int *exponent);

#endif
