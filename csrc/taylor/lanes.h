/* Vectors of LCS_LANES numbers, for loops that are compiled both portably and as LCS_FUSED_TARGET.
 * Those fuse no product with a sum, so the two give the same bits. Vectors are passed by pointer,
 * since passing one by value depends on the instruction set. */
#ifndef LCS_TAYLOR_LANES_H
#define LCS_TAYLOR_LANES_H

#include "linalg/kernels.h"

typedef double lcs_lanes
    __attribute__((vector_size(LCS_LANES * sizeof(double)), aligned(8), may_alias));

#define LCS_LANES_AT(pointer) (*(lcs_lanes *)(pointer))
#define LCS_INLINE static inline __attribute__((always_inline))

#endif
