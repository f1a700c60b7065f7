#include "linalg/schur.h"

#include "linalg/francis.h"

#include <float.h>
#include <limits.h>

/* Tarjan, "Depth-first search and linear graph algorithms": the strongly connected parts of the
 * graph of a matrix, in an order that makes it block triangular. */
typedef struct {
    lcs_mat a;
    int *depth; /* for each state: 0 before its visit, then its place on the path, then PLACED */
    int length; /* of that path */
    int *order, placed;
    int *part_end; /* for the position at which a part begins */
} sorter;

enum { PLACED = INT_MAX };

/* Place state j after all that it drives. Returns the least depth on the path that it reaches. */
static int visit(sorter *s, int j)
{
    const double *column = lcs_mat_column(s->a, j);
    const int depth = s->depth[j] = ++s->length;
    int least = depth;
    for (int i = 0; i < s->a.rows; i++) {
        if (column[i] == 0) { continue; }
        const int reached = s->depth[i] == 0 ? visit(s, i) : s->depth[i];
        if (reached < least) { least = reached; }
    }
    if (least < depth) { return least; }
    const int first = s->placed;
    for (int i = 0; i < s->a.rows; i++) { /* within a part, the order stays */
        if (s->depth[i] < depth || s->depth[i] == PLACED) { continue; }
        s->depth[i] = PLACED;
        s->order[s->placed++] = i;
    }
    s->length = depth - 1;
    s->part_end[first] = s->placed;
    return PLACED;
}

/* Reorder `a`, with the zeros of `spare` as scratch. */
static void sort_into_parts(sorter *s, lcs_mat spare)
{
    const lcs_mat a = s->a;
    for (int j = 0; j < a.cols; j++) {
        if (s->depth[j] == 0) { visit(s, j); }
    }
    lcs_vec_copy(spare.data, a.data, a.ld * a.cols);
    for (int j = 0; j < a.cols; j++) {
        const double *column = lcs_mat_column(spare, s->order[j]);
        for (int i = 0; i < a.rows; i++) { LCS_AT(a, i, j) = column[s->order[i]]; }
    }
    lcs_vec_clear(spare.data, a.ld * a.cols);
}

/* Set `stack` to zeros above the diagonal block of `a` at `first`. */
static void load_part(lcs_mat a, int first, lcs_mat stack)
{
    lcs_vec_clear(stack.data, stack.ld * stack.cols);
    for (int j = 0; j < stack.cols; j++) {
        lcs_vec_copy(&LCS_AT(stack, stack.rows / 2, j), &LCS_AT(a, first, first + j), stack.cols);
    }
}

static lcs_status reduce_part(lcs_context *context, lcs_mat a, int first, lcs_mat stack)
{
    const int size = stack.cols;
    if (size <= LCS_FRANCIS_LARGEST) {
        load_part(a, first, stack);
        if (lcs_francis_reduce(context->kernels, stack)) { return LCS_OK; }
    }
    load_part(a, first, stack);
    const int info =
        context->lapack->schur(size, stack.data + stack.rows / 2, stack.data, stack.ld);
    if (info < 0) { return LCS_NO_MEMORY; }
    return info == 0 ? LCS_OK : LCS_NOT_FOUND;
}

/* x = Q' x, where the entries of x are `stride` apart. */
static void rotate(const lcs_kernels *kernels, lcs_mat q, double *x, long stride, double *work)
{
    bool zero = true;
    for (int i = 0; i < q.cols; i++) {
        work[i] = x[i * stride];
        zero &= work[i] == 0;
    }
    for (int j = 0; j < q.cols && !zero; j++) {
        x[j * stride] = kernels->dot(q.cols, lcs_mat_column(q, j), work).value;
    }
}

/* Enter a reduced part into T and Q. */
static void store_part(const lcs_kernels *kernels, const sorter *s, int first, lcs_mat stack,
                       lcs_mat q, double *work)
{
    const lcs_mat t = s->a;
    const int size = stack.cols;
    for (int j = 0; j < size; j++) {
        lcs_vec_copy(&LCS_AT(t, first, first + j), &LCS_AT(stack, stack.rows / 2, j), size);
        for (int i = 0; i < size; i++) {
            LCS_AT(q, s->order[first + i], first + j) = LCS_AT(stack, i, j);
        }
    }
    for (int i = 0; i < first; i++) { rotate(kernels, stack, &LCS_AT(t, i, first), t.ld, work); }
    for (int j = first + size; j < t.cols; j++) {
        rotate(kernels, stack, &LCS_AT(t, first, j), 1, work);
    }
}

lcs_status lcs_schur_form(lcs_context *context, lcs_arena *scratch, lcs_mat a, lcs_mat q)
{
    const int n = a.rows;
    sorter s = {.a = a, .depth = LCS_TAKE(scratch, int, n)};
    s.order = LCS_TAKE(scratch, int, n);
    s.part_end = LCS_TAKE(scratch, int, n);
    double *room = lcs_mat_allot(scratch, 2 * lcs_padded(n), n).data,
           *work = lcs_vec_take(scratch, n);
    if (scratch->failed) { return LCS_NO_MEMORY; }
    sort_into_parts(&s, q);
    for (int first = 0; first < n; first = s.part_end[first]) {
        const int size = s.part_end[first] - first, height = 2 * lcs_padded(size);
        if (size == 1) {
            LCS_AT(q, s.order[first], first) = 1;
            continue;
        }
        const lcs_mat stack = {room, height, size, height};
        LCS_TRY(reduce_part(context, a, first, stack));
        store_part(context->kernels, &s, first, stack, q, work);
    }
    return LCS_OK;
}

void lcs_schur_divide(lcs_mat t, double shift, double *r)
{
    const double least = DBL_EPSILON * fabs(shift) + DBL_MIN;
    for (int j = 0, end = 0; j < t.cols; j = end) {
        end = j + 1 < t.cols && LCS_AT(t, j + 1, j) != 0 ? j + 2 : j + 1;
        for (int c = j; c < end; c++) {
            double known = 0;
            for (int i = 0; i < j; i++) { known += r[i] * LCS_AT(t, i, c); }
            r[c] -= known;
        }
        const double *left = &LCS_AT(t, j, j), upper = left[0] - shift;
        if (end == j + 1) {
            r[j] /= fabs(upper) < least ? least : upper;
            continue;
        }
        const double *right = left + t.ld, lower = right[1] - shift, first = r[j];
        const double determinant = upper * lower - left[1] * right[0];
        r[j] = (first * lower - r[j + 1] * left[1]) / determinant;
        r[j + 1] = (r[j + 1] * upper - first * right[0]) / determinant;
    }
}
