/* The invariant subspaces of a matrix's largest eigenvalues, one small block at a time: Bavely and
 * Stewart, "An algorithm for computing reducing subspaces by block diagonalization". */
#ifndef LCS_LINALG_BLOCKS_H
#define LCS_LINALG_BLOCKS_H

#include "linalg/context.h"
#include "linalg/matrix.h"

/* A simple block is a real eigenvalue, or a pair in the form [[real, imag], [-imag, real]]. Any
 * other is a cluster: eigenvalues too close, or too nearly defective, to be told apart safely. */
typedef struct {
    int first, size;
    bool simple;
    double real, imag; /* of a cluster: its eigenvalue furthest to the right */
    double modulus;    /* the largest */
} lcs_block;

/* A X = X T and Y' A = T Y' with Y' X = I, on the columns of the blocks. Only the diagonal blocks
 * of T mean anything; they are quasi-triangular. */
typedef struct {
    lcs_mat right, left, form; /* X, Y and T, all n-by-n */
    lcs_block *block;
    int count;
} lcs_blocks;

/* Separate the eigenvalues of `a` down to `share` times the larger of `scale` and its spectral
 * radius, the largest first. `a` becomes `form`, and the rest lives in the arena. Where LAPACK
 * gives up, there are just fewer blocks. */
lcs_status lcs_blocks_separate(lcs_context *context, lcs_arena *arena, lcs_mat a, double share,
                               double scale, lcs_blocks *blocks);

#endif
