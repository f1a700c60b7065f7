#include "linalg/rates.h"

enum { LONGEST_CHAIN = 64 }; /* of integrators that the estimate of a rate sees through */

/* Replace column 0 of `work` by its product with A or |A|, normalised. Return the growth. */
static double power_step(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                         bool absolute)
{
    const lcs_mat x = lcs_mat_columns(work, 0, 1), y = lcs_mat_columns(work, 1, 1);
    (absolute ? lcs_operator_multiply_abs : lcs_operator_multiply)(kernels, a, x, y);
    const double growth = kernels->largest(y.rows, y.data), inverse = growth > 0 ? 1 / growth : 0;
    for (int i = 0; i < y.rows; i++) { x.data[i] = y.data[i] * inverse; }
    return growth;
}

/* The mean growth of two steps, since the largest eigenvalues often come in pairs. */
static double mean_growth(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                          bool absolute)
{
    const double first = power_step(kernels, a, work, absolute);
    return sqrt(first) * sqrt(power_step(kernels, a, work, absolute));
}

void lcs_operator_rates(const lcs_kernels *kernels, const lcs_operator *a, lcs_mat work,
                        double *rate, double *abs_rate)
{
    for (int i = 0; i < work.rows; i++) { work.data[i] = 1; }
    /* Chains of integrators die out one link at a time; their couplings are no rate. */
    int support = work.rows, before = support + 1;
    for (int step = 0; step < LONGEST_CHAIN && support > 0 && (support < before || step < 2);
         step++) {
        before = support;
        power_step(kernels, a, work, true);
        support = 0;
        for (int i = 0; i < work.rows; i++) { support += LCS_AT(work, i, 1) != 0; }
    }
    *rate = *abs_rate = support > 0 ? mean_growth(kernels, a, work, true) : 0;
    const lcs_feedback *f = a->feedback;
    const bool dense = f ? f->open->dense.data || f->gain.dense.data : a->dense.data != NULL;
    if (!dense || *abs_rate == 0) { return; } /* a sparse product cancels little */

    /* Uneven weights keep the vector off the invariant subspaces of symmetric models. */
    for (int i = 0; i < work.rows; i++) { work.data[i] *= (i * 7 % 11 - 4.7) / 5; }
    mean_growth(kernels, a, work, false);
    *rate = lcs_min(mean_growth(kernels, a, work, false), *abs_rate);
}
