#include "lcp/classes.h"

#include "linalg/rounding.h"

/* A matrix is a P-matrix if its corner is positive, and the rest and its Schur complement are. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the matrix is large
bool lcs_is_p_matrix(lcs_mat m, lcs_mat work)
{
    const int k = m.rows - 1;
    if (k < 0) { return true; }
    const double corner = LCS_AT(m, k, k);
    if (!(corner > 0)) { return false; }
    const lcs_mat complement = {work.data, k, k, work.ld};
    for (int j = 0; j < k; j++) {
        const double factor = LCS_AT(m, k, j) / corner;
        for (int i = 0; i < k; i++) {
            LCS_AT(complement, i, j) = LCS_AT(m, i, j) - LCS_AT(m, i, k) * factor;
        }
        if (LCS_AT(complement, j, j) <= LCS_DISTINCT * LCS_AT(m, j, j)) { return false; }
    }
    const lcs_mat deeper = lcs_mat_columns(work, k, work.cols - k);
    return lcs_is_p_matrix(complement, deeper) &&
           lcs_is_p_matrix((lcs_mat){m.data, k, k, m.ld}, deeper);
}

/* Symmetric elimination of column p from the later ones, which `basis` follows. */
static void eliminate(lcs_mat m, lcs_mat size, lcs_mat basis, int p)
{
    for (int j = p + 1; j < m.rows; j++) {
        const double factor = LCS_AT(m, p, j) / LCS_AT(m, p, p);
        for (int i = 0; i < m.rows; i++) { LCS_AT(basis, i, j) -= factor * LCS_AT(basis, i, p); }
        for (int i = p + 1; i < m.rows; i++) {
            LCS_AT(m, i, j) -= factor * LCS_AT(m, i, p);
            LCS_AT(size, i, j) += fabs(factor) * LCS_AT(size, i, p);
        }
    }
}

bool lcs_is_semidefinite(lcs_mat m, lcs_mat size, lcs_mat kernel, int *rank)
{
    const int k = m.rows;
    for (int j = 0; j < k; j++) {
        for (int i = 0; i < k; i++) { LCS_AT(kernel, i, j) = i == j; }
    }
    int nullity = 0;
    for (int p = 0; p < k; p++) {
        const int sign = lcs_sign(LCS_AT(m, p, p), LCS_AT(size, p, p), LCS_ENTRY_NOISE);
        if (sign < 0) { return false; }
        if (sign > 0) {
            eliminate(m, size, kernel, p);
            continue;
        }
        for (int i = p + 1; i < k; i++) {
            if (lcs_sign(LCS_AT(m, i, p), LCS_AT(size, i, p), LCS_ENTRY_NOISE)) { return false; }
        }
        for (int i = 0; i < k; i++) { LCS_AT(kernel, i, nullity) = LCS_AT(kernel, i, p); }
        nullity++;
    }
    *rank = k - nullity;
    return true;
}
