#include "linear/split.h"

/* A split takes eigenvalues down to this share of the largest, which leaves them 12 digits. */
#define FAST_SHARE 0x1p-11

/* Beyond this many states a dense Schur form is too large, and too long without a poll. */
enum { MOST_STATES = 1500 };

typedef struct {
    const lcs_kernels *kernels;
    const lcs_plant *plant;
    const lcs_mode *mode;
    lcs_split *split;
    lcs_arena *scratch;
} builder;

double lcs_split_work(const lcs_plant *plant)
{
    const double n = plant->size;
    return n > MOST_STATES ? INFINITY : 1e4 + (150 + 4 * n) * n * n;
}

static lcs_mat transposed(const builder *b, lcs_mat a)
{
    const lcs_mat result = lcs_mat_take(b->scratch, a.cols, a.rows);
    for (int j = 0; j < a.cols && !b->scratch->failed; j++) {
        for (int i = 0; i < a.rows; i++) { LCS_AT(result, j, i) = LCS_AT(a, i, j); }
    }
    return result;
}

static lcs_mat modulus(const builder *b, lcs_mat a)
{
    const lcs_mat result = lcs_mat_take(b->scratch, a.rows, a.cols);
    for (long e = 0; e < (long)a.ld * a.cols && !b->scratch->failed; e++) {
        result.data[e] = fabs(a.data[e]);
    }
    return result;
}

/* A X, or |A| X. */
static lcs_mat product(const builder *b, lcs_mat a, lcs_mat x, bool absolute)
{
    const lcs_mat result = lcs_mat_take(b->scratch, a.rows, x.cols);
    if (!b->scratch->failed) {
        (absolute ? b->kernels->multiply_abs : b->kernels->multiply)(&a, &x, &result);
    }
    return result;
}

/* A cluster is worth taking only if it is among the fastest and soon dies. */
static bool is_taken(const lcs_blocks *found, int index)
{
    const lcs_block block = found->block[index];
    return block.simple || block.real < -found->block[0].modulus / 16;
}

static void append_block(lcs_split *split, lcs_block block, lcs_mat right, lcs_mat left_columns,
                         lcs_mat form)
{
    const lcs_block *last = split->blocks > 0 ? &split->block[split->blocks - 1] : NULL;
    const int from = block.first, to = last ? last->first + last->size : 0;
    for (int j = 0; j < block.size; j++) {
        for (int i = 0; i < right.rows; i++) {
            LCS_AT(split->right, i, to + j) = LCS_AT(right, i, from + j);
            LCS_AT(split->left, to + j, i) = LCS_AT(left_columns, i, from + j);
        }
        for (int i = 0; i < block.size; i++) {
            LCS_AT(split->form, to + i, to + j) = LCS_AT(form, from + i, from + j);
        }
    }
    block.first = to;
    split->block[split->blocks++] = block;
}

/* A split with the blocks of the shallower one and those taken from `found`, and room for the rest;
 * NULL if none is taken or memory runs out. */
static lcs_split *gather(const builder *b, lcs_arena *arena, const lcs_blocks *found)
{
    lcs_split *old = b->mode->split;
    const int n = b->plant->size, k = b->plant->k, before = old ? old->right.cols : 0;
    int fast = before;
    for (int i = 0; i < found->count; i++) {
        fast += is_taken(found, i) ? found->block[i].size : 0;
    }
    if (fast == before || fast > n) { return NULL; }

    const size_t tall = (size_t)lcs_padded(n) + (size_t)lcs_padded(k),
                 wide = (size_t)lcs_padded(fast);
    const size_t entries = tall * (size_t)(2 * n + fast) + wide * (size_t)(n + fast);
    lcs_arena_reserve(arena, sizeof(lcs_split) + entries * sizeof(double) +
                                 (size_t)fast * sizeof(lcs_block) + (size_t)n + 128);
    lcs_split made = {.shallower = old, .block = LCS_TAKE(arena, lcs_block, fast)};
    made.slow.field.dense = lcs_mat_take(arena, n, n);
    made.slow.output.dense = lcs_mat_take(arena, k, n);
    made.output_size.dense = lcs_mat_take(arena, k, n);
    made.projector.dense = lcs_mat_take(arena, n, n);
    made.blurred = LCS_TAKE(arena, bool, n);
    made.right = lcs_mat_take(arena, n, fast);
    made.left = lcs_mat_take(arena, fast, n);
    made.form = lcs_mat_take(arena, fast, fast);
    made.output = lcs_mat_take(arena, k, fast);
    lcs_split *split = LCS_TAKE(arena, lcs_split, 1);
    const lcs_mat old_left = old ? transposed(b, old->left) : made.left;
    if (!split || b->scratch->failed) { return NULL; }

    *split = made;
    for (int i = 0; old && i < old->blocks; i++) {
        append_block(split, old->block[i], old->right, old_left, old->form);
    }
    for (int i = 0; i < found->count; i++) {
        if (!is_taken(found, i)) { continue; }
        append_block(split, found->block[i], found->right, found->left, found->form);
    }
    return split;
}

/* P = I - X Y', followed by the projection on V. Errors in P reach the slow field only to second
 * order, so it costs nothing to round its smallest entries to zero. */
static void make_projector(const builder *b)
{
    const lcs_split *split = b->split;
    const lcs_mat p = split->projector.dense;
    double *unused = lcs_vec_take(b->scratch, p.rows);
    if (!unused) { return; }
    for (int j = 0; j < split->right.cols; j++) {
        if (b->plant->unit >= 0) { LCS_AT(split->right, b->plant->unit, j) = 0; }
        lcs_mode_project(b->mode, (lcs_sized){lcs_mat_column(split->right, j), unused});
    }
    b->kernels->multiply(&split->right, &split->left, &p);
    for (int j = 0; j < p.cols; j++) {
        for (int i = 0; i < p.rows; i++) {
            const double fast = LCS_AT(p, i, j), slow = (i == j) - fast;
            const bool counts = fabs(slow) > 0x1p-50 * (i == j ? 4 * fabs(fast) : 0);
            LCS_AT(p, i, j) = counts ? slow : 0;
            split->blurred[i] |= counts && fast != 0;
        }
        lcs_mode_project(b->mode, (lcs_sized){lcs_mat_column(p, j), unused});
    }
    for (int r = 0; r < b->mode->dependence.count; r++) {
        lcs_vec_clear(lcs_mat_column(p, b->mode->dependent[r]), p.rows);
    }
}

/* The plant's rows applied to the slow state and its u, one row to a column, in twice the working
 * precision: on the slow manifold the fast terms cancel. `size` gets the sizes. */
static lcs_mat apply_plant(const builder *b, lcs_mat unknowns, lcs_mat *size)
{
    const lcs_plant *plant = b->plant;
    const int n = plant->size;
    const lcs_mat states = transposed(b, b->split->projector.dense),
                  inputs = transposed(b, unknowns);
    const lcs_mat result = lcs_mat_take(b->scratch, n, n + plant->k);
    *size = lcs_mat_take(b->scratch, n, n + plant->k);
    double *error = lcs_vec_take(b->scratch, n);
    for (int i = 0; i < plant->k && error; i++) {
        if (isinf(b->mode->held[i])) { continue; }
        lcs_vec_clear(lcs_mat_column(inputs, i), n);
        if (plant->unit >= 0) { LCS_AT(inputs, plant->unit, i) = b->mode->held[i]; }
    }
    for (int i = 0; i < n + plant->k && error; i++) {
        double *sum = lcs_mat_column(result, i), *bound = lcs_mat_column(*size, i);
        const bool is_input = i >= n && isinf(b->mode->held[i - n]);
        const lcs_entry itself = {1, 1, i};
        const lcs_row row = is_input ? (lcs_row){&itself, 1} : lcs_rows_get(&plant->rows, i);
        lcs_vec_clear(error, n);
        for (int e = 0; e < row.count; e++) {
            const int col = row.entry[e].col;
            if (col >= n && b->mode->held[col - n] == 0) { continue; }
            const double *x =
                col < n ? lcs_mat_column(states, col) : lcs_mat_column(inputs, col - n);
            b->kernels->add_exactly(n, row.entry[e].value, x, sum, error);
            for (int j = 0; j < n; j++) { bound[j] += fabs(row.entry[e].value * x[j]); }
        }
        for (int j = 0; j < n; j++) { sum[j] += error[j]; }
    }
    return result;
}

/* (output X) T^-1 Y': how far the unknowns are off if the slow state has a fast rate left in it. */
static lcs_mat sensitivity(const builder *b)
{
    const lcs_split *split = b->split;
    const lcs_mat t = split->form, g = lcs_mat_take(b->scratch, split->output.rows, t.cols);
    for (int j = 0; j < t.cols && g.data;) {
        const int width = j + 1 < t.cols && LCS_AT(t, j + 1, j) != 0 ? 2 : 1;
        for (int i = 0; i < g.rows; i++) {
            double rest[2] = {0, 0};
            for (int c = 0; c < width; c++) {
                rest[c] = LCS_AT(split->output, i, j + c);
                for (int l = 0; l < j; l++) { rest[c] -= LCS_AT(g, i, l) * LCS_AT(t, l, j + c); }
            }
            const double *top = &LCS_AT(t, j, j), *next = top + t.ld;
            if (width == 1) {
                LCS_AT(g, i, j) = rest[0] / top[0];
                continue;
            }
            const double determinant = top[0] * next[1] - top[1] * next[0];
            LCS_AT(g, i, j) = (rest[0] * next[1] - rest[1] * top[1]) / determinant;
            LCS_AT(g, i, j + 1) = (rest[1] * top[0] - rest[0] * next[0]) / determinant;
        }
        j += width;
    }
    return product(b, g, split->left, false);
}

/* The share of an error in each active u that is left in each unknown after the correction. */
static lcs_mat uncorrected(const builder *b, lcs_mat gain)
{
    const int n = b->plant->size, k = b->plant->k;
    const lcs_mat share = lcs_mat_take(b->scratch, k, k);
    for (int i = 0; i < n + k && share.data; i++) {
        if (i >= n && isinf(b->mode->held[i - n])) {
            LCS_AT(share, i - n, i - n) += 1;
            continue;
        }
        const lcs_row row = lcs_rows_get(&b->plant->rows, i);
        for (int e = 0; e < row.count; e++) {
            const int j = row.entry[e].col - n;
            if (j < 0 || !isinf(b->mode->held[j])) { continue; }
            if (i >= n) { LCS_AT(share, i - n, j) += row.entry[e].value; }
            for (int r = 0; r < k && i < n; r++) {
                LCS_AT(share, r, j) -= LCS_AT(gain, r, i) * row.entry[e].value;
            }
        }
    }
    return share;
}

/* The slow field is P (A P + B K P). The rounding of K P shows up as a fast rate in the bracket,
 * which the outer P removes, and which gives the correction to the outputs. */
static void make_slow_motion(const builder *b)
{
    const lcs_split *split = b->split;
    const lcs_operator *output = &b->mode->motion.output;
    const lcs_mat p = split->projector.dense, p_size = modulus(b, p);
    const int n = p.rows, k = b->plant->k;
    const lcs_mat unknowns = lcs_mat_take(b->scratch, k, n),
                  rounding = lcs_mat_take(b->scratch, k, n);
    if (b->scratch->failed) { return; }
    lcs_operator_multiply(b->kernels, output, split->right, split->output);
    lcs_operator_multiply(b->kernels, output, p, unknowns);
    lcs_operator_multiply_abs(b->kernels, output, p_size, rounding);

    lcs_mat size;
    const lcs_mat applied = apply_plant(b, unknowns, &size), gain = sensitivity(b);
    if (b->scratch->failed) { return; }
    const lcs_mat rates = transposed(b, lcs_mat_columns(applied, 0, n));
    const lcs_mat correction = product(b, gain, rates, false);
    const lcs_mat from_rates = product(b, gain, transposed(b, lcs_mat_columns(size, 0, n)), true);
    const lcs_mat from_inputs = product(b, uncorrected(b, gain), rounding, true);
    if (b->scratch->failed) { return; }
    b->kernels->multiply(&p, &rates, &split->slow.field.dense);
    for (int j = 0; j < n; j++) {
        for (int i = 0; i < k; i++) {
            const double corrected = LCS_AT(applied, j, n + i) - LCS_AT(correction, i, j);
            LCS_AT(split->slow.output.dense, i, j) =
                b->mode->steady[i] ? LCS_AT(unknowns, i, j) : corrected;
            LCS_AT(split->output_size.dense, i, j) =
                LCS_AT(size, j, n + i) + LCS_AT(from_rates, i, j) + LCS_AT(from_inputs, i, j);
        }
    }
}

static lcs_status deepen(lcs_context *context, builder *b, lcs_mode *mode)
{
    const int n = b->plant->size;
    const lcs_motion *motion = mode->split ? &mode->split->slow : &mode->motion;
    const lcs_mat field = lcs_mat_take(b->scratch, n, n);
    if (!field.data) { return LCS_NO_MEMORY; }
    lcs_operator_spread(&motion->field, field);
    lcs_blocks found;
    LCS_TRY(lcs_blocks_separate(context, b->scratch, field, FAST_SHARE, motion->abs_rate, &found));
    b->split = gather(b, &mode->arena, &found);
    if (b->split) { make_projector(b); }
    if (b->split) { make_slow_motion(b); }
    if (b->scratch->failed || mode->arena.failed) { return LCS_NO_MEMORY; }
    mode->split_fails = !b->split;
    if (b->split) { mode->split = b->split; }
    mode->rent = 0;
    return lcs_context_charge(context, lcs_split_work(b->plant));
}

lcs_status lcs_split_deepen(lcs_context *context, const lcs_plant *plant, lcs_mode *mode)
{
    lcs_arena scratch = {0};
    builder b = {context->kernels, plant, mode, NULL, &scratch};
    const lcs_status status = deepen(context, &b, mode);
    lcs_arena_free(&scratch);
    return status;
}
