/* LAPACK from SciPy, through the function pointers that it exports for Cython. */
#ifndef LCS_BINDINGS_SCIPY_H
#define LCS_BINDINGS_SCIPY_H

#include "bindings/api.h"

#include "linalg/lapack.h"

/* Look up the routines and check their signatures. Returns -1 with ImportError set on failure. */
int lcs_scipy_load(void);

/* Usable once that has succeeded. */
extern const lcs_lapack lcs_scipy_lapack;

#endif
