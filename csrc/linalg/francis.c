#include "linalg/francis.h"

#include <float.h>

/* Once the matrix has a norm of 1, an entry below this is dropped: the reflections leave larger
 * errors. So no step is spent on eigenvalues that are rounding errors themselves. */
#define NEGLIGIBLE 0x1p-56

/* A reflection is left out where this much is all that it would remove. Its square is a double. */
#define VANISHING 0x1p-400

enum { MOST_STEPS = 30 }; /* for one eigenvalue */

typedef struct {
    const lcs_kernels *kernels;
    lcs_mat stack, t;
    double v[LCS_FRANCIS_LARGEST]; /* zero between reflections */
} reducer;

/* Transform T and Q by the reflection that takes x to a multiple of its first entry, and leave that
 * in x. It acts on `count` positions from `first` on. Those rows of T are zero before column
 * `first`, apart from x, and those columns are zero from row `bottom` on. */
static inline void reflect(reducer *r, double *x, int first, int count, int bottom)
{
    double tail = 0;
    for (int i = 1; i < count; i++) { tail += x[i] * x[i]; }
    if (tail > VANISHING * VANISHING) {
        const double image = -copysign(sqrt(x[0] * x[0] + tail), x[0]),
                     inverse = 1 / (x[0] - image);
        const lcs_reflection h = {r->v, first, count, (image - x[0]) / image};
        const lcs_mat rows = lcs_mat_columns(r->t, first, r->t.cols - first);
        const lcs_mat columns = {r->stack.data, r->stack.rows / 2 + bottom, r->t.cols, r->t.ld};
        r->v[first] = 1;
        for (int i = 1; i < count; i++) { r->v[first + i] = x[i] * inverse; }
        r->kernels->reflect_rows(&h, &rows);
        r->kernels->reflect_columns(&h, &columns);
        for (int i = 0; i < count; i++) { r->v[first + i] = 0; }
        x[0] = image;
    }
    for (int i = 1; i < count; i++) { x[i] = 0; }
}

/* The direction of the first column of (T - s)(T - s*) on the rows from `top` to `end`. The shift s
 * is an eigenvalue of the last 2-by-2 block: of two real ones, the nearer to the last entry. */
static void shifted_column(lcs_mat t, int top, int end, double x[3])
{
    const double *corner = &LCS_AT(t, end - 2, end - 2), last = corner[t.ld + 1];
    const double half = (corner[0] - last) / 2, square = half * half + corner[1] * corner[t.ld];
    const double real = last + half - (square > 0 ? copysign(sqrt(square), half) : 0);
    const double *first = &LCS_AT(t, top, top), *second = first + t.ld, offset = first[0] - real;
    x[0] = offset * offset + lcs_max(-square, 0) + first[1] * second[0];
    x[1] = first[1] * (offset + (second[1] - real));
    x[2] = first[1] * second[2];
    const double inverse = 1 / (fabs(x[0]) + fabs(x[1]) + fabs(x[2]) + DBL_MIN);
    for (int i = 0; i < 3; i++) { x[i] *= inverse; }
}

/* One step on the rows from `top` to `end`: make a bulge, and chase it down the diagonal. */
static void sweep(reducer *r, int top, int end)
{
    double x[3];
    shifted_column(r->t, top, end, x);
    for (int i = top; i + 2 < end; i++) {
        reflect(r, i == top ? x : &LCS_AT(r->t, i, i - 1), i, 3, i + 4 < end ? i + 4 : end);
    }
    reflect(r, &LCS_AT(r->t, end - 2, end - 3), end - 2, 2, end);
}

/* Make the 2-by-2 block at i triangular or, if its eigenvalues are complex, give it equal diagonal
 * entries. Rounding can make those of a nearly defective block real, so that takes two turns. */
static void standardise(reducer *r, int i)
{
    double *first = &LCS_AT(r->t, i, i), *second = first + r->t.ld;
    while (first[1] != 0) {
        const double half = (first[0] - second[1]) / 2, product = first[1] * second[0];
        const double square = half * half + product, last = second[1];
        if (square >= 0) {
            const double offset = half + copysign(sqrt(square), half);
            reflect(r, (double[]){offset, first[1]}, i, 2, i + 2); /* an eigenvector */
            first[0] = last + offset;
            first[1] = 0;
            second[1] = offset == 0 ? last : last - product / offset;
        } else if (half != 0) {
            const double mean = (first[1] + second[0]) / 2;
            reflect(r, (double[]){mean + copysign(hypot(mean, half), mean), -half}, i, 2, i + 2);
            first[0] = second[1] = last + half;
        } else {
            return;
        }
    }
}

static bool iterate(reducer *r)
{
    for (int end = r->t.rows, steps = 0; end > 1;) {
        int top = end - 1;
        while (top > 0 && !(fabs(LCS_AT(r->t, top, top - 1)) <= NEGLIGIBLE)) { top--; }
        if (top > 0) { LCS_AT(r->t, top, top - 1) = 0; }
        if (end - top > 2) {
            if (++steps > MOST_STEPS) { return false; }
            sweep(r, top, end);
            continue;
        }
        if (end - top == 2) { standardise(r, top); }
        end = top;
        steps = 0;
    }
    return true;
}

bool lcs_francis_reduce(const lcs_kernels *kernels, lcs_mat stack)
{
    const int n = stack.cols;
    reducer r = {kernels, stack, {stack.data + lcs_padded(n), n, n, stack.ld}, {0}};
    const int entries = stack.ld * n;
    const double norm = kernels->largest(entries, stack.data);
    if (!isnormal(norm)) { return false; }
    const double unit = ldexp(1, ilogb(norm));
    kernels->scale(entries, 1 / unit, stack.data);
    for (int j = 0; j < n; j++) { LCS_AT(stack, j, j) = 1; }
    for (int i = 1; i + 1 < n; i++) { reflect(&r, &LCS_AT(r.t, i, i - 1), i, n - i, n); }
    if (!iterate(&r)) { return false; }
    for (int j = 0; j < n; j++) { kernels->scale(n, unit, lcs_mat_column(r.t, j)); }
    return true;
}
