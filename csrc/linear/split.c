#include "linear/split.h"

#include "linear/slow.h"

/* A split takes eigenvalues down to this share of the largest, which leaves them 12 digits. */
#define FAST_SHARE 0x1p-11

/* Beyond this many states a dense Schur form is too large, and too long without a poll. */
enum { MOST_STATES = 1500 };

/* A motion with fewer time constants than this in a run hides nothing that would matter in it. */
#define HIDING 0x1p20

/* A rate within this factor of another counts as alike. */
#define ALIKE 16.0

double lcs_split_work(const lcs_plant *plant)
{
    const double n = plant->size;
    return n > MOST_STATES ? INFINITY : 4e3 + (20 + 4 * n) * n * n;
}

static lcs_mat transposed(lcs_arena *scratch, lcs_mat a)
{
    const lcs_mat result = lcs_mat_take(scratch, a.cols, a.rows);
    for (int j = 0; j < a.cols && result.data; j++) {
        for (int i = 0; i < a.rows; i++) { LCS_AT(result, j, i) = LCS_AT(a, i, j); }
    }
    return result;
}

/* How many of the blocks to take. An oscillation that lasts is cheaper to follow in the series, and
 * a cluster makes the split wait for its end, so those are taken only if they are among the
 * fastest.
 */
static int count_taken(const lcs_blocks *found)
{
    int count = 0;
    for (; count < found->count; count++) {
        const lcs_block block = found->block[count];
        const double fast = found->block[0].modulus / ALIKE;
        const bool decays = block.real < -block.modulus / ALIKE;
        if (block.simple ? !decays && block.modulus < fast : block.real >= -fast) { break; }
    }
    return count;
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

/* An empty split with room for `fast` transients, or NULL. */
static lcs_split *take_split(lcs_arena *arena, const lcs_plant *plant, int fast)
{
    const int n = plant->size, k = plant->k;
    const size_t tall = (size_t)lcs_padded(n) + (size_t)lcs_padded(k);
    const size_t wide = (size_t)lcs_padded(fast);
    const size_t entries = tall * (size_t)(2 * n + 2 * fast) + wide * (size_t)(n + fast);
    lcs_arena_reserve(arena, sizeof(lcs_split) + entries * sizeof(double) +
                                 (size_t)fast * sizeof(lcs_block) + (size_t)n + 128);
    lcs_split made = {.block = LCS_TAKE(arena, lcs_block, fast)};
    made.slow.field.dense = lcs_mat_allot(arena, n, n);
    made.slow.output.dense = lcs_mat_take(arena, k, n);
    made.output_size.dense = lcs_mat_allot(arena, k, n);
    made.projector.dense = lcs_mat_allot(arena, n, n);
    made.blurred = LCS_TAKE(arena, bool, n);
    made.right = lcs_mat_take(arena, n, fast);
    made.left = lcs_mat_take(arena, fast, n);
    made.form = lcs_mat_take(arena, fast, fast);
    made.gain = lcs_mat_take(arena, k, fast);
    made.gain_size = lcs_mat_take(arena, k, fast);
    lcs_split *split = LCS_TAKE(arena, lcs_split, 1);
    if (!split) { return NULL; }
    *split = made;
    split->slow.output_size = &split->output_size;
    return split;
}

/* A split with the blocks of the shallower one and those taken from `found`; NULL if none is taken
 * or memory runs out. */
static lcs_split *gather(lcs_arena *scratch, const lcs_plant *plant, lcs_mode *mode,
                         const lcs_blocks *found)
{
    lcs_split *old = mode->split;
    const int taken = count_taken(found);
    int fast = old ? old->right.cols : 0;
    for (int i = 0; i < taken; i++) { fast += found->block[i].size; }
    if (taken == 0 || fast > plant->size) { return NULL; }
    lcs_split *split = take_split(&mode->arena, plant, fast);
    const lcs_mat old_left = old ? transposed(scratch, old->left) : (lcs_mat){0};
    if (!split || scratch->failed) { return NULL; }

    split->shallower = old;
    for (int i = 0; old && i < old->blocks; i++) {
        append_block(split, old->block[i], old->right, old_left, old->form);
    }
    for (int i = 0; i < taken; i++) {
        append_block(split, found->block[i], found->right, found->left, found->form);
    }
    return split;
}

/* Clear the new blocks of what rounding has left in them of the older, faster ones, whose rates
 * would amplify it. */
static void confine(const lcs_kernels *kernels, lcs_arena *scratch, lcs_mat p,
                    const lcs_blocks *found)
{
    const lcs_block last = found->block[found->count - 1];
    const lcs_mat x = lcs_mat_columns(found->right, 0, last.first + last.size);
    const lcs_mat y = lcs_mat_columns(found->left, 0, x.cols);
    const lcs_mat slow_x = lcs_mat_product(kernels, scratch, p, x);
    const lcs_mat slow_y = lcs_mat_product(kernels, scratch, transposed(scratch, p), y);
    if (scratch->failed) { return; }
    lcs_vec_copy(x.data, slow_x.data, x.ld * x.cols);
    lcs_vec_copy(y.data, slow_y.data, y.ld * y.cols);
}

static lcs_status need_field(lcs_context *context, lcs_arena *scratch, lcs_modes *modes,
                             lcs_mode *mode)
{
    if (!mode->motion.field.feedback) { return LCS_OK; }
    LCS_TRY(lcs_modes_form(context, modes, mode, true));
    const lcs_mat work = lcs_mat_take(scratch, modes->system->plant.size, 2);
    if (!work.data) { return LCS_NO_MEMORY; }
    lcs_motion_rate(context->kernels, &mode->motion, work);
    return mode->motion.field.feedback ? LCS_SINGULAR : LCS_OK;
}

/* Returns LCS_SINGULAR if there is no deeper split. */
static lcs_status deepen(lcs_context *context, lcs_arena *scratch, lcs_modes *modes, lcs_mode *mode)
{
    const lcs_plant *plant = &modes->system->plant;
    LCS_TRY(need_field(context, scratch, modes, mode));
    const lcs_motion *motion = mode->split ? &mode->split->slow : &mode->motion;
    const lcs_mat field = lcs_mat_take(scratch, plant->size, plant->size);
    if (!field.data) { return LCS_NO_MEMORY; }
    lcs_operator_spread(&motion->field, field);
    lcs_blocks found;
    LCS_TRY(lcs_blocks_separate(context, scratch, field, FAST_SHARE, motion->abs_rate, &found));
    LCS_TRY(lcs_modes_refine(context, modes, mode));
    if (mode->split && found.count > 0) {
        confine(context->kernels, scratch, mode->split->projector.dense, &found);
    }
    lcs_split *split = gather(scratch, plant, mode, &found);
    if (split) { lcs_slow_derive(context->kernels, scratch, &modes->structure, mode, split); }
    if (scratch->failed || mode->arena.failed) { return LCS_NO_MEMORY; }
    if (!split) { return LCS_SINGULAR; }
    mode->split = split;
    mode->rent = 0;
    return lcs_context_charge(context, lcs_split_work(plant));
}

lcs_status lcs_split_deepen(lcs_context *context, lcs_modes *modes, lcs_mode *mode)
{
    lcs_arena scratch = {0};
    const lcs_status status = deepen(context, &scratch, modes, mode);
    lcs_arena_free(&scratch);
    mode->split_fails = status == LCS_SINGULAR;
    return mode->split_fails ? LCS_OK : status;
}

lcs_status lcs_split_for_ties(lcs_context *context, lcs_modes *modes, lcs_mode *mode, double span,
                              lcs_mat work)
{
    if (mode->split_fails || isinf(lcs_split_work(&modes->system->plant))) { return LCS_NOT_FOUND; }
    lcs_motion *motion = mode->split ? &mode->split->slow : &mode->motion;
    if (motion->bounded && motion->rate * span < HIDING) { return LCS_NOT_FOUND; }
    if (!motion->rated) { lcs_motion_rate(context->kernels, motion, work); }
    if (!(motion->rate * span >= HIDING)) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_split_deepen(context, modes, mode));
    return mode->split_fails ? LCS_NOT_FOUND : LCS_OK;
}
