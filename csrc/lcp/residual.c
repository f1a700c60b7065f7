#include "lcp/residual.h"

#include "linalg/rounding.h"

double lcs_lcp_residual(const lcs_kernels *kernels, const lcs_square *m, const double *q,
                        lcs_bounds bounds, const double *z, double *w)
{
    double residual = 0;
    for (int i = 0; i < m->k; i++) {
        const lcs_total sum = lcs_square_apply(kernels, m, i, q[i], z);
        w[i] = sum.value;
        const bool inside = bounds.lower[i] <= z[i] && z[i] <= bounds.upper[i];
        const bool excused = z[i] == (w[i] > 0 ? bounds.lower[i] : bounds.upper[i]);
        if (!inside || !isfinite(z[i]) || !isfinite(sum.size)) {
            residual = INFINITY;
        } else if (!excused && fabs(w[i]) > 2 * LCS_TINY) {
            residual = lcs_max(fabs(w[i]) / sum.size, residual);
        }
    }
    return residual;
}
