/* The slow motion of a split, from its transients. */
#ifndef LCS_LINEAR_SLOW_H
#define LCS_LINEAR_SLOW_H

#include "linear/split.h"

/* Complete a split of `mode` that has its blocks, X, Y' and T, and room for the rest. X and Y' are
 * refined on the way. `precise` has been solved for the mode in twice the precision. The caller
 * checks `scratch`. */
void lcs_slow_derive(const lcs_kernels *kernels, lcs_arena *scratch, const lcs_structure *precise,
                     const lcs_mode *mode, lcs_split *split);

#endif
