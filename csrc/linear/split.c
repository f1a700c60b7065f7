#include "linear/split.h"

/* A split takes eigenvalues down to this share of the largest, which leaves them 12 digits. */
#define FAST_SHARE 0x1p-11

/* Beyond this many states a dense Schur form is too large, and too long without a poll. */
enum { MOST_STATES = 1500 };

/* The series for a correction ends at this share of its first term, which is a rounding error. So
 * states may differ by the inverse, in the solver's units, before the small ones lose digits. */
#define LEAST_CHANGE 0x1p-30
enum { MOST_CHANGES = 12 };

/* A motion with fewer time constants than this in a run hides nothing that would matter in it. */
#define HIDING 0x1p20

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
    return n > MOST_STATES ? INFINITY : 1e4 + (100 + 4 * n) * n * n;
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

static lcs_mat product(const builder *b, lcs_mat a, lcs_mat x)
{
    const lcs_mat result = lcs_mat_take(b->scratch, a.rows, x.cols);
    if (!b->scratch->failed) { b->kernels->multiply(&a, &x, &result); }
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
        const double fast = found->block[0].modulus / 16;
        const bool decays = block.real < -block.modulus / 16;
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

/* A split with the blocks of the shallower one and those taken from `found`, and room for the rest;
 * NULL if none is taken or memory runs out. */
static lcs_split *gather(const builder *b, lcs_arena *arena, const lcs_blocks *found)
{
    lcs_split *old = b->mode->split;
    const int n = b->plant->size, k = b->plant->k, before = old ? old->right.cols : 0;
    int fast = before;
    const int taken = count_taken(found);
    for (int i = 0; i < taken; i++) { fast += found->block[i].size; }
    if (fast == before || fast > n) { return NULL; }

    const size_t tall = (size_t)lcs_padded(n) + (size_t)lcs_padded(k),
                 wide = (size_t)lcs_padded(fast);
    const size_t entries = tall * (size_t)(2 * n + 2 * fast) + wide * (size_t)(n + fast);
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
    made.gain = lcs_mat_take(arena, k, fast);
    made.gain_size = lcs_mat_take(arena, k, fast);
    lcs_split *split = LCS_TAKE(arena, lcs_split, 1);
    const lcs_mat old_left = old ? transposed(b, old->left) : made.left;
    if (!split || b->scratch->failed) { return NULL; }

    *split = made;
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
static void confine(const builder *b, const lcs_blocks *found)
{
    const lcs_mat p = b->mode->split->projector.dense;
    const lcs_block last = found->block[found->count - 1];
    const lcs_mat x = lcs_mat_columns(found->right, 0, last.first + last.size);
    const lcs_mat y = lcs_mat_columns(found->left, 0, x.cols);
    const lcs_mat slow_x = product(b, p, x), slow_y = product(b, transposed(b, p), y);
    if (b->scratch->failed) { return; }
    lcs_vec_copy(x.data, slow_x.data, x.ld * x.cols);
    lcs_vec_copy(y.data, slow_y.data, y.ld * y.cols);
}

/* P = I - X Y', followed by the projection on V. */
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
            split->blurred[i] |= LCS_AT(p, i, j) != 0;
            LCS_AT(p, i, j) = (i == j) - LCS_AT(p, i, j);
        }
        lcs_mode_project(b->mode, (lcs_sized){lcs_mat_column(p, j), unused});
    }
    for (int r = 0; r < b->mode->dependence.count; r++) {
        lcs_vec_clear(lcs_mat_column(p, b->mode->dependent[r]), p.rows);
    }
}

/* The new columns of X are seen through the outputs of the motion that they came from, which are
 * blind to what rounding has left in them of faster transients. */
static void make_gains(const builder *b)
{
    const lcs_split *split = b->split, *old = split->shallower;
    const int before = old ? old->gain.cols : 0, added = split->gain.cols - before;
    const lcs_mat x = lcs_mat_columns(split->right, before, added), x_size = modulus(b, x);
    const lcs_operator *output = old ? &old->slow.output : &b->mode->motion.output;
    if (!x_size.data) { return; }
    if (old) {
        lcs_vec_copy(split->gain.data, old->gain.data, old->gain.ld * before);
        lcs_vec_copy(split->gain_size.data, old->gain_size.data, old->gain.ld * before);
    }
    lcs_operator_multiply(b->kernels, output, x, lcs_mat_columns(split->gain, before, added));
    lcs_operator_multiply_abs(b->kernels, old ? &old->output_size : output, x_size,
                              lcs_mat_columns(split->gain_size, before, added));
}

/* Add a row times the columns of `high` + `low` to sum + error, in twice the working precision. */
static void add_precisely(const builder *b, lcs_row row, lcs_mat high, lcs_mat low,
                          const int *row_of, double *sum, double *error)
{
    for (int e = 0; e < row.count; e++) {
        const lcs_entry entry = row.entry[e];
        if (row_of[entry.col] == LCS_ZERO_ROW) { continue; }
        b->kernels->add_exactly(high.rows, entry.value, entry.low, lcs_mat_column(high, entry.col),
                                lcs_mat_column(low, entry.col), sum, error);
    }
}

/* The rates and the unknowns for each column of `states`. On the slow manifold their fast terms
 * cancel, so they are summed in twice the precision, from the plant itself and a table as precise.
 */
static void apply_plant(const builder *b, const lcs_structure *precise, lcs_mat states,
                        lcs_mat rates, lcs_mat unknowns)
{
    const int n = b->plant->size, all = n + b->plant->k, m = states.cols;
    const lcs_mat high = lcs_mat_take(b->scratch, m, all), low = lcs_mat_take(b->scratch, m, all);
    double *sum = lcs_vec_take(b->scratch, n), *error = lcs_vec_take(b->scratch, n);
    if (b->scratch->failed) { return; }
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < m && precise->row_of[i] < 0; j++) {
            LCS_AT(high, j, i) = LCS_AT(states, i, j);
        }
    }
    for (int i = 0; i < all; i++) {
        if (precise->row_of[i] < 0) { continue; }
        add_precisely(b, lcs_rows_get(&precise->table, precise->row_of[i]), high, low,
                      precise->row_of, lcs_mat_column(high, i), lcs_mat_column(low, i));
    }
    for (int i = 0; i < all; i++) {
        const lcs_entry input = {{lcs_exactly(1)}, i};
        const bool is_input = i >= n && isinf(b->mode->held[i - n]);
        lcs_vec_clear(sum, n);
        lcs_vec_clear(error, n);
        add_precisely(b, is_input ? (lcs_row){&input, 1} : lcs_rows_get(&b->plant->rows, i), high,
                      low, precise->row_of, sum, error);
        const lcs_mat result = i < n ? rates : unknowns;
        for (int j = 0; j < m; j++) { LCS_AT(result, i < n ? i : i - n, j) = sum[j] + error[j]; }
    }
}

/* Overwrite r with T^-1 r, by back substitution. */
static void divide_by_form(lcs_mat t, double *r)
{
    for (int j = t.cols - 1; j >= 0;) {
        const int first = j > 0 && LCS_AT(t, j, j - 1) != 0 ? j - 1 : j;
        const double *left = &LCS_AT(t, first, first), *right = left + t.ld;
        if (first == j) {
            r[j] /= left[0];
        } else {
            const double determinant = left[0] * right[1] - left[1] * right[0], top = r[first];
            r[first] = (top * right[1] - r[j] * right[0]) / determinant;
            r[j] = (r[j] * left[0] - top * left[1]) / determinant;
        }
        for (; j >= first; j--) {
            for (int i = 0; i < first; i++) { r[i] -= LCS_AT(t, i, j) * r[j]; }
        }
    }
}

/* to += sign * change. */
static void combine(lcs_mat to, double sign, lcs_mat change)
{
    for (long e = 0; e < (long)to.ld * to.cols; e++) { to.data[e] += sign * change.data[e]; }
}

/* Overwrite r with r T^-1, by forward substitution. */
static void divide_from_the_right(lcs_mat r, lcs_mat t)
{
    for (int j = 0, end = 0; j < t.cols; j = end) {
        end = j + 1 < t.cols && LCS_AT(t, j + 1, j) != 0 ? j + 2 : j + 1;
        const double *left = &LCS_AT(t, j, j), *right = left + t.ld;
        for (int i = 0; i < r.rows; i++) {
            const double first = LCS_AT(r, i, j);
            if (end == j + 1) {
                LCS_AT(r, i, j) /= left[0];
                continue;
            }
            const double determinant = left[0] * right[1] - left[1] * right[0];
            LCS_AT(r, i, j) = (first * right[1] - LCS_AT(r, i, j + 1) * left[1]) / determinant;
            LCS_AT(r, i, j + 1) = (LCS_AT(r, i, j + 1) * left[0] - first * right[0]) / determinant;
        }
        for (int later = end; later < t.cols; later++) {
            for (int c = j; c < end; c++) {
                const double weight = LCS_AT(t, c, later);
                for (int i = 0; i < r.rows && weight != 0; i++) {
                    LCS_AT(r, i, later) -= weight * LCS_AT(r, i, c);
                }
            }
        }
    }
}

static double norm(lcs_mat a)
{ return lcs_largest(a.data, a.ld * a.cols); }

/* Divide by T: from the right for a change of X, and from the left for one of Y'. */
static void divide(lcs_mat t, lcs_mat change, bool of_right)
{
    if (of_right) { divide_from_the_right(change, t); }
    for (int j = 0; j < change.cols && !of_right; j++) {
        divide_by_form(t, lcs_mat_column(change, j));
    }
}

/* Overwrite `defect` with the change that removes it: the solution of Z T - S Z = defect for X, and
 * of T Z - Z S = defect for Y', where S is the slow field. It is a series in the ratio of the slow
 * rates to the fast, which is summed for as long as it pays. */
static void solve_change(const builder *b, lcs_mat slow, lcs_mat defect, bool of_right)
{
    lcs_mat term = lcs_mat_take(b->scratch, defect.rows, defect.cols);
    lcs_mat next = lcs_mat_take(b->scratch, defect.rows, defect.cols);
    if (b->scratch->failed) { return; }
    divide(b->split->form, defect, of_right);
    combine(term, 1, defect);
    const double first = norm(defect);
    for (int count = 0; count < MOST_CHANGES && norm(term) > LEAST_CHANGE * first; count++) {
        b->kernels->multiply(of_right ? &slow : &term, of_right ? &term : &slow, &next);
        divide(b->split->form, next, of_right);
        combine(defect, 1, next);
        const lcs_mat done = term;
        term = next;
        next = done;
    }
}

/* A Schur form is accurate in norm only, but the small entries of X matter once a large transient
 * passes. One step of Newton's method takes the slow motion out of X, entry by entry. */
static void refine_right(const builder *b, const lcs_structure *precise, lcs_mat slow)
{
    const lcs_split *split = b->split;
    const lcs_mat x = split->right, defect = lcs_mat_take(b->scratch, x.rows, x.cols);
    const lcs_mat unknowns = lcs_mat_take(b->scratch, b->plant->k, x.cols);
    const lcs_mat expected = product(b, x, split->form);
    apply_plant(b, precise, x, defect, unknowns);
    if (b->scratch->failed) { return; }
    combine(defect, -1, expected);
    const lcs_mat change = product(b, split->projector.dense, defect);
    solve_change(b, slow, change, true);
    if (!b->scratch->failed) { combine(x, 1, change); }
}

/* The slow field, with the rounding errors of the field that it is taken from. */
static lcs_mat rough_slow_field(const builder *b, const lcs_motion *motion)
{
    const lcs_mat p = b->split->projector.dense, rates = lcs_mat_take(b->scratch, p.rows, p.cols);
    if (rates.data) { lcs_operator_multiply(b->kernels, &motion->field, p, rates); }
    return product(b, p, rates);
}

/* What rounding has left of the transients in the columns of P shows as a fast rate in J P. One
 * step of Newton's method takes it out of Y', P and the outputs. It reaches the slow field P J P
 * only to second order. */
static void make_slow_motion(const builder *b, const lcs_structure *precise, lcs_mat slow)
{
    const lcs_split *split = b->split;
    const lcs_mat p = split->projector.dense, unknowns = split->slow.output.dense;
    const lcs_mat rates = lcs_mat_take(b->scratch, p.rows, p.cols);
    apply_plant(b, precise, p, rates, unknowns);
    const lcs_mat left_over = product(b, split->left, rates);
    solve_change(b, slow, left_over, false);
    const lcs_mat in_states = product(b, split->right, left_over);
    const lcs_mat in_unknowns = product(b, split->gain, left_over);
    if (b->scratch->failed) { return; }

    combine(split->left, 1, left_over);
    combine(p, -1, in_states);
    combine(unknowns, -1, in_unknowns);
    b->kernels->multiply(&p, &rates, &split->slow.field.dense);
}

/* Newton's step leaves of each transient's error about the ratio of the slow rate to its own. */
static void estimate_errors(const builder *b)
{
    lcs_split *split = b->split;
    const lcs_mat work = lcs_mat_take(b->scratch, b->plant->size, 2),
                  left = modulus(b, split->left);
    if (b->scratch->failed) { return; }
    lcs_motion_rate(b->kernels, &split->slow, work);
    for (int i = 0; i < split->blocks; i++) {
        const lcs_block block = split->block[i];
        const double gap = lcs_min(split->slow.abs_rate / block.modulus + 0x1p-36, 1);
        split->gap = lcs_max(gap, split->gap);
        for (int j = 0; j < left.cols; j++) {
            for (int r = 0; r < block.size; r++) { LCS_AT(left, block.first + r, j) *= gap; }
        }
    }
    const lcs_mat size = split->output_size.dense, slow = modulus(b, split->slow.output.dense);
    b->kernels->multiply_abs(&split->gain_size, &left, &size);
    if (slow.data) { combine(size, 1, slow); }
}

static lcs_status need_field(lcs_context *context, const builder *b, lcs_modes *modes,
                             lcs_mode *mode)
{
    if (!mode->motion.field.feedback) { return LCS_OK; }
    LCS_TRY(lcs_modes_form(context, modes, mode, true));
    const lcs_mat work = lcs_mat_take(b->scratch, b->plant->size, 2);
    if (!work.data) { return LCS_NO_MEMORY; }
    lcs_motion_rate(b->kernels, &mode->motion, work);
    return mode->motion.field.feedback ? LCS_SINGULAR : LCS_OK;
}

static lcs_status deepen(lcs_context *context, builder *b, lcs_modes *modes, lcs_mode *mode)
{
    const int n = b->plant->size;
    LCS_TRY(need_field(context, b, modes, mode));
    const lcs_motion *motion = mode->split ? &mode->split->slow : &mode->motion;
    const lcs_mat field = lcs_mat_take(b->scratch, n, n);
    if (!field.data) { return LCS_NO_MEMORY; }
    lcs_operator_spread(&motion->field, field);
    lcs_blocks found;
    LCS_TRY(lcs_blocks_separate(context, b->scratch, field, FAST_SHARE, motion->abs_rate, &found));
    LCS_TRY(lcs_modes_refine(context, modes, mode));
    if (mode->split && found.count > 0) { confine(b, &found); }
    b->split = gather(b, &mode->arena, &found);
    if (b->split) {
        make_projector(b);
        const lcs_mat slow = rough_slow_field(b, motion);
        refine_right(b, &modes->structure, slow);
        make_projector(b);
        make_gains(b);
        make_slow_motion(b, &modes->structure, slow);
        estimate_errors(b);
    }
    if (b->scratch->failed || mode->arena.failed) { return LCS_NO_MEMORY; }
    if (!b->split) { return LCS_SINGULAR; }
    mode->split = b->split;
    mode->rent = 0;
    return lcs_context_charge(context, lcs_split_work(b->plant));
}

lcs_status lcs_split_deepen(lcs_context *context, lcs_modes *modes, lcs_mode *mode)
{
    lcs_arena scratch = {0};
    builder b = {context->kernels, &modes->system->plant, mode, NULL, &scratch};
    const lcs_status status = deepen(context, &b, modes, mode);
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
