/* The LAPACK routines that the core uses, as a table that the host fills in. The table has 32-bit
 * integers; a host whose LAPACK has wider ones supplies adapters. */
#ifndef LCS_LINALG_LAPACK_H
#define LCS_LINALG_LAPACK_H

/* The LU routines need room for 2 n entries in `swap`, aligned for 64-bit integers.
 * All matrices are n-by-n and column-major with leading dimension ld, and positions count from 0.
 * Each routine returns LAPACK's `info`, or -1 where memory ran out. */
typedef struct {
    /* dgees: overwrite a with T and set q, where a = Q T Q' and T is quasi-triangular. */
    int (*schur)(int n, double *a, double *q, int ld);
    /* dtrexc: move the diagonal block of T at `from` to `to`, and update Q. `work` has n entries.
     */
    int (*move_block)(int n, double *t, double *q, int ld, int from, int to, double *work);
    /* dtrsyl: overwrite the m-by-n c with X, where A X - X B = scale * C. A and B are
     * quasi-triangular; eigenvalues that they share are moved apart by a rounding error. */
    int (*sylvester)(int m, int n, double *a, double *b, double *c, int ld, double *scale);
    /* dgetrf: overwrite a with L and U. Row j was exchanged with row swap[j], in whole. */
    int (*dense_lu)(int n, double *a, int ld, int *swap);
    /* dgbtrf: the same in band storage, with `below` rows of room for fill at the top. An exchange
     * leaves the earlier columns of L alone. */
    int (*banded_lu)(int n, int below, int above, double *a, int ld, int *swap);
} lcs_lapack;

#endif
