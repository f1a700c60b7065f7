#include "linalg/blocks.h"

#include "linalg/rounding.h"

/* The most by which separating a block may amplify rounding errors. */
#define WORST_CONDITION 0x1p9

/* Balancing leaves entries of up to this many times the spectral radius, and keeps its factors and
 * its sweeps within these bounds. */
#define LATITUDE 16.0
#define LARGEST_UNIT 0x1p200
enum { MOST_SWEEPS = 8 };

/* A damping ratio below this is a rounding error, which would add up over many periods. */
#define UNDAMPED 0x1p-49

typedef struct {
    const lcs_lapack *lapack;
    lcs_blocks *blocks;
    lcs_mat coupling; /* the solution Z of the last Sylvester equation */
    lcs_mat trial;    /* the left vectors that it would give */
    double *work;
    int *order, *part_end; /* see sort_into_parts */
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

/* Solve T11 Z - Z T22 = T12 for the group and all that follows it, which gives the group's left
 * vectors Q1 + Q2 Z'. Return whether they are fit for use. */
static bool try_group(const separator *s, lcs_block group)
{
    const lcs_mat t = s->blocks->form, q = s->blocks->left, z = s->coupling;
    const int first = group.first, end = first + group.size, rest = t.rows - end;
    double scale = 1, largest = 0, condition = 0, distance = INFINITY;
    for (int j = 0; j < rest; j++) {
        lcs_vec_copy(lcs_mat_column(z, j), &LCS_AT(t, first, end + j), group.size);
    }
    if (rest > 0) {
        s->lapack->sylvester(group.size, rest, &LCS_AT(t, first, first), &LCS_AT(t, end, end),
                             z.data, t.ld, &scale);
        nearest_block(t, group, &distance);
    }
    for (int i = 0; i < group.size; i++) {
        double *y = lcs_mat_column(s->trial, i);
        const double *x = lcs_mat_column(q, first + i);
        lcs_vec_copy(y, x, t.rows);
        for (int j = 0; j < rest; j++) {
            const double weight = LCS_AT(z, i, j), *other = lcs_mat_column(q, end + j);
            largest = lcs_max(largest, fabs(weight));
            for (int r = 0; r < t.rows; r++) { y[r] += weight * other[r]; }
        }
        for (int r = 0; r < t.rows; r++) { condition += fabs(x[r] * y[r]); }
    }
    /* Between distant eigenvalues a large Z may be an accident of units; `condition` has none. */
    const bool distant = distance > group.modulus / 8 && condition <= WORST_CONDITION;
    return scale == 1 && (largest <= WORST_CONDITION || distant);
}

/* Keep the left vectors of a group. Its right vectors are its Schur vectors less their parts along
 * the right vectors of the earlier blocks. */
static void accept_group(const separator *s, lcs_block group)
{
    const lcs_mat right = s->blocks->right, left = s->blocks->left;
    const int n = right.rows;
    for (int i = 0; i < group.size; i++) {
        double *x = lcs_mat_column(right, group.first + i);
        double *schur_vector = lcs_mat_column(left, group.first + i);
        lcs_vec_copy(x, schur_vector, n);
        for (int j = 0; j < group.first; j++) {
            const double *y = lcs_mat_column(left, j), *earlier = lcs_mat_column(right, j);
            double part = 0;
            for (int r = 0; r < n; r++) { part += y[r] * schur_vector[r]; }
            for (int r = 0; r < n; r++) { x[r] -= part * earlier[r]; }
        }
        lcs_vec_copy(schur_vector, lcs_mat_column(s->trial, i), n);
    }
}

/* Rescale the second vector of a complex pair to make its block a rotation. A pair that needs an
 * extreme factor is nearly defective, and counts as a cluster. */
static void normalise_pair(const lcs_blocks *blocks, lcs_block *pair)
{
    const int i = pair->first;
    const double above = LCS_AT(blocks->form, i, i + 1), factor = pair->imag / above;
    const double imbalance = lcs_max(fabs(factor), 1 / fabs(factor));
    pair->simple = imbalance <= WORST_CONDITION || pair->imag > pair->modulus / 8;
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

/* Find the least units, powers of two from 1 up, in which no entry off the diagonal exceeds
 * `limit`. Returns false if they do not settle, as when a cycle of entries is larger. */
static bool find_units(lcs_mat a, double limit, double *unit)
{
    for (int i = 0; i < a.rows; i++) { unit[i] = 1; }
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        bool settled = true;
        for (int j = 0; j < a.cols; j++) {
            for (int i = 0; i < a.rows; i++) {
                const double entry = fabs(LCS_AT(a, i, j)) * unit[j];
                if (i == j || !(entry > limit * unit[i])) { continue; }
                if (!(entry < LARGEST_UNIT * limit)) { return false; }
                unit[i] = ldexp(2, ilogb(entry / limit));
                settled = false;
            }
        }
        if (settled) { return true; }
    }
    return false;
}

/* The errors of a Schur form are relative to the norm, so entries far above the eigenvalues are
 * scaled down first. One-way couplings, which the usual balancing leaves alone, are the rule. */
static void balance(lcs_mat a, double scale, double *unit)
{
    double limit = LATITUDE * lcs_max(scale, lcs_largest(a.data, a.ld * a.cols) / LARGEST_UNIT);
    limit = lcs_max(limit, LCS_TINY);
    /* This ends, at the latest, once the limit is above every entry. */
    while (!find_units(a, limit, unit)) { limit *= LATITUDE; }
    for (int j = 0; j < a.cols; j++) {
        for (int i = 0; i < a.rows; i++) { LCS_AT(a, i, j) *= unit[j] / unit[i]; }
    }
}

/* Reorder `a` so that its parts, which no entry couples, lie one after another. Each then gets a
 * Schur form of its own, and no part leaks rounding errors into another that is at rest. */
static void sort_into_parts(const separator *s, lcs_mat a, int *part_of)
{
    const int n = a.rows;
    for (int seed = 0, end = 0; seed < n; seed++) {
        if (part_of[seed]) { continue; }
        const int first = end;
        part_of[s->order[end++] = seed] = seed + 1;
        for (int at = first; at < end; at++) {
            const int j = s->order[at];
            for (int i = 0; i < n; i++) {
                if (part_of[i] || (LCS_AT(a, i, j) == 0 && LCS_AT(a, j, i) == 0)) { continue; }
                part_of[s->order[end++] = i] = seed + 1;
            }
        }
        for (int i = seed, at = first; at < end; i++) { /* within a part, the order stays */
            if (part_of[i] == seed + 1) { s->order[at++] = i; }
        }
        s->part_end[first] = end;
    }
    lcs_vec_copy(s->trial.data, a.data, a.ld * n);
    for (int j = 0; j < n; j++) {
        for (int i = 0; i < n; i++) {
            LCS_AT(a, i, j) = LCS_AT(s->trial, s->order[i], s->order[j]);
        }
    }
}

/* Undo the sorting and the balancing, on the rows of X or of Y. */
static void restore(const separator *s, lcs_mat vectors, const double *unit, bool of_right)
{
    for (int j = 0; j < vectors.cols; j++) {
        lcs_vec_copy(s->work, lcs_mat_column(vectors, j), vectors.rows);
        for (int i = 0; i < vectors.rows; i++) {
            const int to = s->order[i];
            LCS_AT(vectors, to, j) = of_right ? s->work[i] * unit[to] : s->work[i] / unit[to];
        }
    }
}

static lcs_status separate_all(lcs_context *context, const separator *s, double share, double scale)
{
    lcs_blocks *blocks = s->blocks;
    const lcs_mat a = blocks->form;
    const int n = a.rows;
    for (int first = 0; first < n; first = s->part_end[first]) {
        const int size = s->part_end[first] - first;
        double *vectors = &LCS_AT(blocks->left, first, first);
        *vectors = 1;
        const int info =
            size > 1 ? s->lapack->schur(size, &LCS_AT(a, first, first), vectors, a.ld) : 0;
        if (info != 0) { return info < 0 ? LCS_NO_MEMORY : LCS_OK; }
    }
    const double threshold = share * lcs_max(largest_block(a, 0).modulus, scale);
    for (int first = 0; first < n;) {
        const lcs_block largest = largest_block(a, first);
        if (!(largest.modulus > threshold) || !move_up(s, largest, first)) { break; }
        lcs_block group = diagonal_block(a, first);
        const lcs_status status = separate_next(context, s, &group);
        if (status != LCS_OK) { return status == LCS_NOT_FOUND ? LCS_OK : status; }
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
    separator s = {.lapack = context->lapack, .blocks = blocks};
    s.coupling = lcs_mat_take(arena, n, n);
    s.trial = lcs_mat_take(arena, n, n);
    s.work = lcs_vec_take(arena, n);
    s.order = LCS_TAKE(arena, int, n);
    s.part_end = LCS_TAKE(arena, int, n);
    int *part_of = LCS_TAKE(arena, int, n);
    double *unit = lcs_vec_take(arena, n);
    if (arena->failed) { return LCS_NO_MEMORY; }

    balance(a, scale, unit);
    sort_into_parts(&s, a, part_of);
    const lcs_status status = separate_all(context, &s, share, scale);
    restore(&s, blocks->right, unit, true);
    restore(&s, blocks->left, unit, false);
    return status;
}
