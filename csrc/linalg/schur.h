/* Real Schur forms, and systems of equations in them. */
#ifndef LCS_LINALG_SCHUR_H
#define LCS_LINALG_SCHUR_H

#include "linalg/context.h"
#include "linalg/matrix.h"

/* Overwrite `a` with T, and the zeros in `q` with Q, where A = Q T Q' and T is quasi-triangular.
 * Each set of states that all drive each other is reduced by itself, so that no rounding error
 * leaks into a part that is at rest. Returns LCS_NOT_FOUND if LAPACK gives up. */
lcs_status lcs_schur_form(lcs_context *context, lcs_arena *scratch, lcs_mat a, lcs_mat q);

/* Overwrite the row r with r (T - shift I)^-1, for a quasi-triangular T. A shift that is an
 * eigenvalue is moved by a rounding error. */
void lcs_schur_divide(lcs_mat t, double shift, double *r);

#endif
