/* Sparse matrices of chains and grids have most of their entries in strips: runs down a diagonal or
 * a column. Stored that way, a product needs no indices and takes whole vectors at a time. */
#ifndef LCS_LINALG_STRIPS_H
#define LCS_LINALG_STRIPS_H

#include "linalg/operator.h"

/* Move the long strips of a sparse operator out of its entries. The caller checks the arena. */
void lcs_strips_gather(lcs_arena *arena, lcs_operator *a);

#endif
