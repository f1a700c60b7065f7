#include "linalg/blocks.h"

#include "linalg/schur.h"
#include "linalg/similarity.h"

/* The most by which separating a block may amplify rounding errors. */
#define WORST_CONDITION 0x1p9

/* Eigenvalues that differ by this share of their modulus are not close. */
#define DISTANT 0.125

/* A damping ratio below this is a rounding error, which would add up over many periods. */
#define UNDAMPED 0x1p-49

typedef struct {
    const lcs_kernels *kernels;
    const lcs_lapack *lapack;
    lcs_blocks *blocks;
    lcs_mat coupling; /* the solution Z of the last Sylvester equation */
    lcs_mat trial;    /* the left vectors that it would give */
    double *work;
} separator;

/* The 1-by-1 or 2-by-2 block on the diagonal of T that begins at i. */
static lcs_block diagonal_block(lcs_mat t, int i)
{
    lcs_block block = {.first = i, .size = 1, .simple = true, .real = LCS_AT(t, i, i)};
    if (i + 1 < t.rows && LCS_AT(t, i + 1, i) != 0) {
        block.size = 2;
        block.imag = sqrt(fabs(LCS_AT(t, i + 1, i))) * sqrt(fabs(LCS_AT(t, i, i + 1)));
    }
    block.modulus = block.size == 1 ? fabs(block.real) : hypot(block.real, block.imag);
    return block;
}

static lcs_block largest_block(lcs_mat t, int from)
{
    lcs_block best = diagonal_block(t, from);
    for (int i = from + best.size; i < t.rows;) {
        const lcs_block block = diagonal_block(t, i);
        if (block.modulus > best.modulus) { best = block; }
        i += block.size;
    }
    return best;
}

/* The block after `group` whose eigenvalue is nearest to one of the group's. */
static lcs_block nearest_block(lcs_mat t, lcs_block group, double *distance)
{
    const int end = group.first + group.size;
    lcs_block best = diagonal_block(t, end);
    *distance = INFINITY;
    for (int i = end; i < t.rows;) {
        const lcs_block block = diagonal_block(t, i);
        for (int j = group.first; j < end;) {
            const lcs_block member = diagonal_block(t, j);
            const double apart = fabs(block.real - member.real) + fabs(block.imag - member.imag);
            if (apart < *distance) {
                *distance = apart;
                best = block;
            }
            j += member.size;
        }
        i += block.size;
    }
    return best;
}

/* Move a block up to position `to`. The columns of Y from `to` on are still Schur vectors. */
static bool move_up(const separator *s, lcs_block block, int to)
{
    const lcs_mat t = s->blocks->form, q = s->blocks->left;
    return block.first == to ||
           s->lapack->move_block(t.rows, t.data, q.data, t.ld, block.first, to, s->work) == 0;
}

/* Solve T11 Z - Z T22 = T12 for the group and all that follows it. Returns false on overflow. */
static bool solve_coupling(const separator *s, lcs_block group)
{
    const lcs_mat t = s->blocks->form, z = s->coupling;
    const int first = group.first, end = first + group.size, rest = t.rows - end;
    if (rest == 0) { return true; }
    if (group.size == 1) { /* the usual case, in which LAPACK's call would be most of the work */
        for (int j = 0; j < rest; j++) { s->work[j] = -LCS_AT(t, first, end + j); }
        lcs_schur_divide(lcs_mat_block(t, end, rest), group.real, s->work);
        for (int j = 0; j < rest; j++) { LCS_AT(z, 0, j) = s->work[j]; }
        return isfinite(s->kernels->largest(rest, s->work));
    }
    double scale = 1;
    for (int j = 0; j < rest; j++) {
        lcs_vec_copy(lcs_mat_column(z, j), &LCS_AT(t, first, end + j), group.size);
    }
    s->lapack->sylvester(group.size, rest, &LCS_AT(t, first, first), &LCS_AT(t, end, end), z.data,
                         t.ld, &scale);
    return scale == 1;
}

/* y = x + A weights. */
static void add_columns(const separator *s, const double *x, lcs_mat a, const double *weights,
                        double *y)
{
    const lcs_mat from = lcs_vec_view(weights, a.cols), to = lcs_vec_view(y, a.rows);
    s->kernels->multiply(&a, &from, &to);
    s->kernels->add_scaled(to.ld, 1, x, y);
}

/* Find the group's left vectors Q1 + Q2 Z', and return whether they are fit for use. */
static bool try_group(const separator *s, lcs_block group)
{
    const lcs_mat t = s->blocks->form, q = s->blocks->left;
    const int end = group.first + group.size, rest = t.rows - end;
    double largest = 0, condition = 0, distance = 0;
    if (!solve_coupling(s, group)) { return false; }
    for (int i = 0; i < group.size; i++) {
        const double *x = lcs_mat_column(q, group.first + i);
        double *y = lcs_mat_column(s->trial, i);
        for (int j = 0; j < rest; j++) { s->work[j] = LCS_AT(s->coupling, i, j); }
        add_columns(s, x, lcs_mat_columns(q, end, rest), s->work, y);
        largest = lcs_max(largest, s->kernels->largest(rest, s->work));
        condition += s->kernels->dot(t.rows, x, y).size;
    }
    if (largest <= WORST_CONDITION) { return true; }
    /* Between distant eigenvalues a large Z may be an accident of units; `condition` has none. */
    nearest_block(t, group, &distance);
    return distance > DISTANT * group.modulus && condition <= WORST_CONDITION;
}

/* Keep the left vectors of a group. Its right vectors are its Schur vectors less their parts along
 * the right vectors of the earlier blocks. */
static void accept_group(const separator *s, lcs_block group)
{
    const lcs_mat right = s->blocks->right, left = s->blocks->left;
    for (int i = 0; i < group.size; i++) {
        double *schur_vector = lcs_mat_column(left, group.first + i);
        for (int j = 0; j < group.first; j++) {
            s->work[j] = -s->kernels->dot(left.rows, lcs_mat_column(left, j), schur_vector).value;
        }
        add_columns(s, schur_vector, lcs_mat_columns(right, 0, group.first), s->work,
                    lcs_mat_column(right, group.first + i));
        lcs_vec_copy(schur_vector, lcs_mat_column(s->trial, i), left.rows);
    }
}

/* Rescale the second vector of a complex pair to make its block a rotation. A pair that needs an
 * extreme factor is nearly defective, and counts as a cluster. */
static void normalise_pair(const lcs_blocks *blocks, lcs_block *pair)
{
    const int i = pair->first;
    const double above = LCS_AT(blocks->form, i, i + 1), factor = pair->imag / above;
    const double imbalance = lcs_max(fabs(factor), 1 / fabs(factor));
    pair->simple = imbalance <= WORST_CONDITION || pair->imag > DISTANT * pair->modulus;
    for (int r = 0; r < blocks->form.rows; r++) {
        LCS_AT(blocks->right, r, i + 1) *= factor;
        LCS_AT(blocks->left, r, i + 1) /= factor;
    }
    if (fabs(pair->real) <= UNDAMPED * pair->imag) { pair->real = 0; }
    LCS_AT(blocks->form, i, i) = LCS_AT(blocks->form, i + 1, i + 1) = pair->real;
    LCS_AT(blocks->form, i, i + 1) = pair->imag;
    LCS_AT(blocks->form, i + 1, i) = -pair->imag;
}

/* Grow the group at the top of the remaining diagonal until it can be separated. */
static lcs_status separate_next(lcs_context *context, const separator *s, lcs_block *group)
{
    const lcs_mat t = s->blocks->form;
    while (!try_group(s, *group)) {
        LCS_TRY(lcs_context_charge(context, 2.0 * group->size * t.rows * t.rows));
        const int end = group->first + group->size;
        double distance = 0;
        if (end == t.rows || !move_up(s, nearest_block(t, *group, &distance), end)) {
            return LCS_NOT_FOUND;
        }
        const lcs_block joined = diagonal_block(t, end);
        group->size += joined.size;
        group->simple = false;
        group->real = lcs_max(group->real, joined.real);
    }
    accept_group(s, *group);
    if (group->simple && group->size == 2) { normalise_pair(s->blocks, group); }
    return lcs_context_charge(context, 4.0 * t.rows * t.rows);
}

static void undo_balance(const lcs_blocks *blocks, const double *unit)
{
    for (int j = 0; j < blocks->right.cols; j++) {
        for (int i = 0; i < blocks->right.rows; i++) {
            LCS_AT(blocks->right, i, j) *= unit[i];
            LCS_AT(blocks->left, i, j) /= unit[i];
        }
    }
}

/* Returns LCS_NOT_FOUND where LAPACK gives up. */
static lcs_status separate_all(lcs_context *context, const separator *s, double share, double scale)
{
    lcs_blocks *blocks = s->blocks;
    const lcs_mat t = blocks->form;
    const double threshold = share * lcs_max(largest_block(t, 0).modulus, scale);
    for (int first = 0; first < t.rows;) {
        const lcs_block largest = largest_block(t, first);
        if (!(largest.modulus > threshold) || !move_up(s, largest, first)) { break; }
        lcs_block group = diagonal_block(t, first);
        LCS_TRY(separate_next(context, s, &group));
        blocks->block[blocks->count++] = group;
        first += group.size;
    }
    return LCS_OK;
}

lcs_status lcs_blocks_separate(lcs_context *context, lcs_arena *arena, lcs_mat a, double share,
                               double scale, lcs_blocks *blocks)
{
    const int n = a.rows;
    *blocks = (lcs_blocks){.form = a};
    blocks->right = lcs_mat_take(arena, n, n);
    blocks->left = lcs_mat_take(arena, n, n);
    blocks->block = LCS_TAKE(arena, lcs_block, n);
    separator s = {.kernels = context->kernels, .lapack = context->lapack, .blocks = blocks};
    s.coupling = lcs_mat_allot(arena, n, n);
    s.trial = lcs_mat_allot(arena, n, n);
    s.work = lcs_vec_take(arena, n);
    double *unit = lcs_vec_take(arena, n);
    if (arena->failed) { return LCS_NO_MEMORY; }

    const bool balanced = lcs_similarity_balance(context->kernels, a, scale, unit);
    lcs_status status = lcs_schur_form(context, arena, a, blocks->left);
    if (status == LCS_OK) { status = separate_all(context, &s, share, scale); }
    if (balanced) { undo_balance(blocks, unit); }
    return status == LCS_NOT_FOUND ? LCS_OK : status;
}
