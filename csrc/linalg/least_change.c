#include "linalg/least_change.h"

#define NEARLY_DEPENDENT 0x1p-4

/* column -= overlap * basis, where an entry that cancels becomes exactly zero. What rounding leaves
 * in a large component could otherwise outweigh the small ones that make the form independent. */
static void subtract(int n, double overlap, const double *basis, double *column)
{
    for (int j = 0; j < n; j++) {
        const double part = overlap * basis[j], rest = column[j] - part;
        column[j] = fabs(rest) <= LCS_ENTRY_NOISE * fabs(part) ? 0 : rest;
    }
}

/* Modified Gram-Schmidt on the gradients times the sizes. The normal equations would square the
 * ratio of the sizes, and lose the tilt of a table beside its height. */
lcs_status lcs_least_change(lcs_context *context, lcs_mat gradients, double *residual, lcs_sized x)
{
    const lcs_kernels *kernels = context->kernels;
    const int n = gradients.rows;
    for (int c = 0; c < gradients.cols; c++) {
        double *column = lcs_mat_column(gradients, c);
        for (int j = 0; j < n; j++) { column[j] *= x.size[j]; }
        const double largest = kernels->largest(n, column);
        const double inverse = largest > LCS_TINY && isfinite(largest) ? 1 / largest : 0;
        kernels->scale(n, inverse, column);
        residual[c] *= inverse;
        /* Cancellation spoils the first pass; a second restores orthogonality. */
        for (int at = 0; at < 2 * c; at++) {
            const int before = at < c ? at : at - c;
            const double *basis = lcs_mat_column(gradients, before);
            const double overlap = kernels->dot(n, basis, column).value;
            if (overlap == 0) { continue; }
            subtract(n, overlap, basis, column);
            residual[c] -= overlap * residual[before];
        }
        const double norm = sqrt(kernels->dot(n, column, column).value);
        /* A nearly dependent form would amplify what is only the rounding of its value. */
        if (norm < NEARLY_DEPENDENT && fabs(residual[c]) <= LCS_LAST_BITS) { residual[c] = 0; }
        if (!(norm > LCS_ENTRY_NOISE && fabs(residual[c]) <= 2 * norm)) {
            lcs_vec_clear(column, n);
            continue;
        }
        kernels->scale(n, 1 / norm, column);
        residual[c] /= norm;
        for (int j = 0; j < n; j++) { x.value[j] -= residual[c] * column[j] * x.size[j]; }
        LCS_TRY(lcs_context_charge(context, (2.0 * c + 4) * n));
    }
    return LCS_OK;
}
