#include "linalg/least_change.h"

/* The iteration ends once the gradient, in shares of the sizes, is below this. */
#define CONVERGED 0x1p-58

enum { MOST_STEPS = 64 };

lcs_least_change lcs_least_change_take(lcs_arena *arena, int forms, int n)
{
    lcs_least_change work = {.residual = lcs_vec_take(arena, forms)};
    work.weight = lcs_vec_take(arena, forms);
    work.image = lcs_vec_take(arena, forms);
    work.gradient = lcs_vec_take(arena, n);
    work.direction = lcs_vec_take(arena, n);
    return work;
}

/* With A as the forms times the sizes, each row of norm 1: set `gradient` to A' residual, and
 * return its squared norm. */
static double find_gradient(const lcs_least_change *work, const lcs_rows *forms, lcs_sized x, int n)
{
    double norm = 0;
    lcs_vec_clear(work->gradient, n);
    for (int r = 0; r < forms->count; r++) {
        const lcs_row row = lcs_rows_get(forms, r);
        for (int e = 0; e < row.count; e++) {
            const int j = row.entry[e].col;
            if (j >= n) { continue; }
            work->gradient[j] += row.entry[e].value * x.size[j] * work->weight[r] * work->residual[r];
        }
    }
    for (int j = 0; j < n; j++) { norm += work->gradient[j] * work->gradient[j]; }
    return norm;
}

/* Set `image` to A direction, and return its squared norm. */
static double find_image(const lcs_least_change *work, const lcs_rows *forms, lcs_sized x, int n)
{
    double norm = 0;
    for (int r = 0; r < forms->count; r++) {
        const lcs_row row = lcs_rows_get(forms, r);
        double sum = 0;
        for (int e = 0; e < row.count; e++) {
            const int j = row.entry[e].col;
            if (j < n) { sum += row.entry[e].value * x.size[j] * work->weight[r] * work->direction[j]; }
        }
        work->image[r] = sum;
        norm += sum * sum;
    }
    return norm;
}

void lcs_least_change_apply(const lcs_least_change *work, const lcs_rows *forms, lcs_sized x, int n)
{
    double largest = 0;
    for (int r = 0; r < forms->count; r++) {
        const lcs_row row = lcs_rows_get(forms, r);
        double size = 0;
        for (int e = 0; e < row.count; e++) {
            size += fabs(row.entry[e].value) * x.size[row.entry[e].col];
        }
        work->weight[r] = size > LCS_TINY ? 1 / size : 0;
        work->residual[r] *= work->weight[r];
        largest = lcs_max(fabs(work->residual[r]), largest);
    }
    if (largest == 0) { return; }
    double before = INFINITY;
    for (int step = 0; step < MOST_STEPS; step++) {
        const double norm = find_gradient(work, forms, x, n);
        if (!(norm > CONVERGED * CONVERGED)) { return; }
        for (int j = 0; j < n; j++) {
            work->direction[j] = work->gradient[j] + norm / before * work->direction[j];
        }
        const double length = norm / find_image(work, forms, x, n);
        /* Forms that all but contradict each other would ask for far more than rounding explains. */
        if (!(length * lcs_largest(work->direction, n) <= 0x1p10 * largest)) { return; }
        for (int j = 0; j < n; j++) { x.value[j] -= length * work->direction[j] * x.size[j]; }
        for (int r = 0; r < forms->count; r++) { work->residual[r] -= length * work->image[r]; }
        before = norm;
    }
}
