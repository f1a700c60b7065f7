#include "stepping/stage.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"
#include "stepping/driver.h"
#include "stepping/shortcut.h"
#include "stepping/working_set.h"

enum { MOST_PIVOTS = 2000, SPREADS = 2 };

/* Errors build up over the steps. A tie of this many times a row's terms is still only 1e-10 of
 * them. */
#define MOST_WIDENING 0x1p10

static int slot_of(const lcs_stage *stage, int pair)
{ return stage->equations.slot ? stage->equations.slot[pair] : pair; }

static bool is_swapped(const lcs_stage *stage, int pair)
{ return stage->equations.slot && stage->equations.swapped[pair]; }

lcs_status lcs_stage_open(lcs_context *context, lcs_arena *arena,
                          const lcs_stage_equations *equations, lcs_stage_signals signals,
                          lcs_stage *stage)
{
    const int size = equations->m.k;
    *stage = (lcs_stage){*equations, signals, .q = lcs_sized_take(arena, size)};
    stage->moduli = lcs_vec_take(arena, equations->offsets.dense.cols);
    stage->peaks = lcs_vec_take(arena, equations->outputs.dense.cols);
    stage->lower = lcs_vec_take(arena, size);
    stage->upper = lcs_vec_take(arena, size);
    stage->old_sides = LCS_TAKE(arena, lcs_side, size);
    lcs_box_open(context, arena, equations->m, equations->outside, &stage->box);
    stage->shortcut = lcs_shortcut_take(arena, equations);
    stage->working_set = lcs_working_set_take(arena, &stage->box);
    if (arena->failed) { return LCS_NO_MEMORY; }
    stage->box.q_size = stage->q.size;
    stage->box.warm = true;
    for (int j = 0; j < size; j++) {
        stage->lower[j] = -INFINITY;
        stage->upper[j] = INFINITY;
    }
    for (int i = 0; i < signals.k; i++) {
        const lcs_side side = signals.sides[i], other = side == LCS_ACTIVE ? LCS_LOWER : LCS_ACTIVE;
        stage->box.sides[slot_of(stage, i)] = (lcs_side)(is_swapped(stage, i) ? other : side);
    }
    return lcs_box_load(&stage->box);
}

void lcs_stage_bound(lcs_stage *stage, int pair, double lower, double upper)
{
    const int j = slot_of(stage, pair);
    /* y lies in the cone that is dual to that of u. */
    const double low = !is_swapped(stage, pair) ? lower : isinf(upper) ? 0 : -INFINITY;
    const double high = !is_swapped(stage, pair) ? upper : isinf(lower) ? 0 : INFINITY;
    if (low != stage->lower[j] || high != stage->upper[j]) { stage->calm = 0; }
    stage->lower[j] = low;
    stage->upper[j] = high;
}

void lcs_stage_apply(const lcs_stage *stage, const lcs_operator *matrix, lcs_sized image)
{
    const lcs_sized known = {stage->signals.known, stage->moduli};
    for (int j = 0; j < matrix->dense.cols; j++) { known.size[j] = fabs(known.value[j]); }
    lcs_operator_apply(stage->box.context->kernels, matrix, known, image);
}

static void note_peaks(lcs_stage *stage)
{
    const lcs_box *box = &stage->box;
    for (int j = 0; j < box->m.k; j++) {
        stage->peak = lcs_max(box->size[j] * box->scales.row[j], stage->peak);
    }
    for (int j = 0; j < stage->equations.outputs.dense.cols; j++) {
        stage->peaks[j] = lcs_max(fabs(stage->signals.known[j]), stage->peaks[j]);
    }
}

/* Set `rows` to the size of each row when s and z have the sizes in `reach`. */
static void size_rows(const lcs_stage *stage, double *reach, lcs_sized rows)
{
    const lcs_box *box = &stage->box;
    const lcs_operator *offsets = &stage->equations.offsets;
    const double *z = reach + offsets->dense.cols;
    lcs_operator_apply(box->context->kernels, offsets, (lcs_sized){reach, reach}, rows);
    for (int j = 0; j < box->m.k; j++) {
        rows.size[j] += lcs_square_apply(box->context->kernels, &box->m, j, 0, z).size;
    }
}

/* Give each z the size of its own row, and each state that of the terms that it is made of. */
static void spread_sizes(const lcs_stage *stage, double *reach, lcs_sized rows)
{
    const lcs_stage_equations *equations = &stage->equations;
    double *z = reach + equations->offsets.dense.cols, *x = reach + 1;
    size_rows(stage, reach, rows);
    for (int j = 0; j < equations->m.k; j++) {
        const double diagonal = fabs(lcs_square_diagonal(&equations->m, j));
        if (diagonal > 0) { z[j] = lcs_max(rows.size[j] / diagonal, z[j]); }
    }
    lcs_operator_apply(stage->box.context->kernels, &equations->outputs, (lcs_sized){reach, reach},
                       rows);
    for (int i = 0; i < equations->outputs.dense.rows - equations->gaps.dense.rows; i++) {
        x[i] = lcs_max(rows.size[i], x[i]);
    }
}

/* The state has the rounding errors of its past, and every row those of the rows that it was solved
 * with. Where that alone makes a singular problem unsolvable, judge each row by the peak of all.
 * The scales of unrelated rows are arbitrary, so none goes far beyond what its own terms can reach,
 * if it has had any.
 */
static lcs_status widen_sizes(lcs_stage *stage)
{
    const lcs_box *box = &stage->box;
    const lcs_mat outputs = stage->equations.outputs.dense;
    lcs_arena arena = {0};
    double *reach = lcs_vec_take(&arena, outputs.cols);
    const lcs_sized rows = lcs_sized_take(&arena, outputs.rows + box->m.k);
    const lcs_status status = arena.failed ? LCS_NO_MEMORY : LCS_OK;
    if (status == LCS_OK) {
        for (int j = 0; j < outputs.cols; j++) {
            reach[j] = lcs_max(fabs(stage->signals.known[j]), stage->peaks[j]);
        }
        for (int round = 0; round < SPREADS; round++) { spread_sizes(stage, reach, rows); }
        size_rows(stage, reach, rows);
        for (int j = 0; j < box->m.k; j++) {
            stage->peak = lcs_max(stage->q.size[j] * box->scales.row[j], stage->peak);
        }
        for (int j = 0; j < box->m.k; j++) {
            const double most = rows.size[j] > 0 ? MOST_WIDENING * rows.size[j] : INFINITY;
            stage->q.size[j] += lcs_min(most, stage->peak / box->scales.row[j]);
        }
    }
    lcs_arena_free(&arena);
    return status;
}

static lcs_status solve_from_old_sides(lcs_stage *stage, lcs_bounds bounds)
{
    if (stage->working_set) {
        const lcs_status status = lcs_working_set_solve(stage->working_set, stage->q.value, bounds);
        if (status != LCS_NOT_FOUND) { return status; }
        memcpy(stage->box.sides, stage->old_sides, (size_t)bounds.k);
    }
    return lcs_box_solve(&stage->box, stage->q.value, bounds);
}

static lcs_status try_harder(lcs_stage *stage, lcs_bounds bounds)
{
    lcs_box *box = &stage->box;
    LCS_TRY(widen_sizes(stage));
    memcpy(box->sides, stage->old_sides, (size_t)bounds.k);
    box->lenient = false;
    const lcs_status status = lcs_box_solve(box, stage->q.value, bounds);
    if (status != LCS_NOT_FOUND) { return status; }
    /* A front that moves far in one step may take a pivot for each pair that it passes. */
    memcpy(box->sides, stage->old_sides, (size_t)bounds.k);
    lcs_box_pose(box, stage->q.value, bounds);
    return lcs_box_pivot(box, MOST_PIVOTS);
}

static lcs_status solve_problem(lcs_stage *stage)
{
    lcs_box *box = &stage->box;
    const int size = box->m.k;
    const double largest = lcs_largest(stage->q.size, size);
    if (!isfinite(largest)) { return LCS_DIVERGED; }
    memcpy(stage->old_sides, box->sides, (size_t)size);
    const lcs_bounds bounds = lcs_bounds_of(size, stage->lower, stage->upper);
    lcs_status status = solve_from_old_sides(stage, bounds);
    if (status == LCS_NOT_FOUND) { status = try_harder(stage, bounds); }
    if (memcmp(stage->old_sides, box->sides, (size_t)size) != 0) { stage->calm = 0; }
    return lcs_step_failure(status, largest);
}

/* Adding 0 turns -0 into 0. */
static void read_pairs(const lcs_stage *stage)
{
    const lcs_box *box = &stage->box;
    const lcs_stage_signals *to = &stage->signals;
    for (int i = 0; i < to->k; i++) {
        const int j = slot_of(stage, i);
        const lcs_side side = box->sides[j];
        const bool free = side == LCS_ACTIVE || side == LCS_IMPLIED;
        const lcs_interval allowed = lcs_side_interval(box->bounds, j, side);
        const bool tie = free || lcs_sign(box->w[j], box->size[j], LCS_CROSSING) == 0;
        const double w = tie ? 0 : lcs_min(lcs_max(box->w[j], allowed.low), allowed.high);
        if (is_swapped(stage, i)) {
            const bool above = stage->upper[j] == 0;
            to->sides[i] = (lcs_side)(!free ? LCS_ACTIVE : above ? LCS_UPPER : LCS_LOWER);
            to->u[i] = w;
            to->y[i] = box->z[j] + 0.0;
        } else {
            to->sides[i] = side;
            to->u[i] = box->z[j] + 0.0;
            to->y[i] = w;
        }
    }
}

lcs_status lcs_stage_solve(lcs_stage *stage)
{
    if (lcs_shortcut_step(stage)) { return LCS_OK; }
    lcs_context *context = stage->box.context;
    const lcs_operator *outputs = &stage->equations.outputs;
    const lcs_stage_signals *signals = &stage->signals;
    LCS_TRY(lcs_context_charge(context, lcs_operator_work(outputs)));
    lcs_stage_apply(stage, &stage->equations.offsets, stage->q);
    LCS_TRY(solve_problem(stage));
    lcs_vec_copy(signals->known + stage->equations.offsets.dense.cols, stage->box.z,
                 stage->box.m.k);
    lcs_operator_multiply(context->kernels, outputs,
                          lcs_vec_view(signals->known, outputs->dense.cols),
                          lcs_vec_view(signals->result, outputs->dense.rows));
    if (!isfinite(lcs_largest(signals->result, outputs->dense.rows))) { return LCS_DIVERGED; }
    note_peaks(stage);
    LCS_TRY(lcs_shortcut_update(stage));
    read_pairs(stage);
    return LCS_OK;
}

bool lcs_stage_is_tie(const lcs_stage *stage, int pair)
{ return lcs_sign(stage->signals.y[pair], stage->box.size[slot_of(stage, pair)], LCS_TIE) == 0; }
