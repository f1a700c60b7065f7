#include "stepping/shortcut.h"

#include "lcp/judge.h"
#include "linalg/matrix.h"

typedef struct lcs_shortcut {
    bool ready;
    lcs_mat map;  /* from s to the unknown of each pair, u or y, and then the result */
    lcs_mat size; /* column i: the terms that went into row i of the map */
    lcs_interval *allowed;
    double *held; /* the u of each pair that is not active */
    bool *tied;   /* whether that pair's y was 0 */
    double *image, *unit;
} shortcut;

shortcut *lcs_shortcut_take(lcs_arena *arena, const lcs_stage_equations *equations)
{
    const lcs_mat offsets = equations->offsets.dense, outputs = equations->outputs.dense;
    const int k = equations->m.k;
    if (equations->slot || equations->outside || !offsets.data || !outputs.data) { return NULL; }
    shortcut *s = LCS_TAKE(arena, shortcut, 1);
    if (!s) { return NULL; }
    s->map = lcs_mat_take(arena, k + outputs.rows, offsets.cols);
    s->size = lcs_mat_take(arena, offsets.cols, k);
    s->allowed = LCS_TAKE(arena, lcs_interval, k);
    s->held = lcs_vec_take(arena, k);
    s->tied = LCS_TAKE(arena, bool, k);
    s->image = lcs_vec_take(arena, k + outputs.rows);
    s->unit = lcs_vec_take(arena, k);
    return s;
}

/* Whether the box holds the factors of its own sides, as it does unless they are singular. */
static bool is_factored(const lcs_box *box)
{
    int a = 0;
    for (int i = 0; i < box->m.k; i++) {
        if (box->sides[i] != LCS_ACTIVE) { continue; }
        if (a == box->count || box->active[a] != i) { return false; }
        a++;
    }
    return a == box->count && box->factors == LCS_OK && !box->factors_anchored;
}

/* Set the active entries of z, which are 0, so that those of q + M z are 0. */
static lcs_status solve_active(lcs_box *box, const double *q, double *z)
{
    for (int pass = 0; pass < 2; pass++) {
        for (int a = 0; a < box->count; a++) {
            const int i = box->active[a];
            const lcs_total w = lcs_square_apply(box->context->kernels, &box->m, i, q[i], z);
            box->step[a] = w.value * box->scales.row[i];
        }
        LCS_TRY(lcs_box_divide(box, box->step));
        for (int a = 0; a < box->count; a++) {
            z[box->active[a]] -= box->step[a] * box->scales.column[box->active[a]];
        }
    }
    return LCS_OK;
}

/* The first column, which multiplies 1, carries the bounds. */
static lcs_status write_column(lcs_stage *stage, int j)
{
    shortcut *s = stage->shortcut;
    lcs_box *box = &stage->box;
    const lcs_kernels *kernels = box->context->kernels;
    const lcs_mat outputs = stage->equations.outputs.dense;
    const double *q = lcs_mat_column(stage->equations.offsets.dense, j);
    const int k = box->m.k;
    double *z = s->unit, *column = lcs_mat_column(s->map, j);
    for (int i = 0; i < k; i++) { z[i] = j == 0 ? s->held[i] : 0; }
    LCS_TRY(solve_active(box, q, z));
    lcs_vec_copy(column + k, lcs_mat_column(outputs, j), outputs.rows);
    for (int i = 0; i < k; i++) {
        const lcs_total unknown = box->sides[i] == LCS_ACTIVE
                                      ? (lcs_total){z[i], fabs(z[i])}
                                      : lcs_square_apply(kernels, &box->m, i, q[i], z);
        column[i] = unknown.value;
        LCS_AT(s->size, j, i) = unknown.size;
        if (z[i] == 0) { continue; }
        kernels->add_scaled(outputs.rows, z[i], lcs_mat_column(outputs, s->map.cols + i),
                            column + k);
    }
    return lcs_context_charge(box->context, (double)k * (k + outputs.rows));
}

lcs_status lcs_shortcut_update(lcs_stage *stage)
{
    shortcut *s = stage->shortcut;
    const lcs_box *box = &stage->box;
    if (!s) { return LCS_OK; }
    if (stage->calm++ == 0) { s->ready = false; }
    if (s->ready || stage->calm < 2 + s->map.cols / 3 || !is_factored(box)) { return LCS_OK; }
    for (int i = 0; i < box->m.k; i++) {
        const bool active = box->sides[i] == LCS_ACTIVE;
        s->allowed[i] = lcs_side_interval(box->bounds, i, box->sides[i]);
        s->held[i] = active ? 0 : box->z[i];
        s->tied[i] = !active && lcs_sign(box->w[i], box->size[i], LCS_CROSSING) == 0;
    }
    for (int j = 0; j < s->map.cols; j++) { LCS_TRY(write_column(stage, j)); }
    s->ready = true;
    return LCS_OK;
}

/* Put an unknown that is within rounding of its limit there; return false if it is further out. */
static bool settle(const lcs_stage *stage, int i)
{
    const shortcut *s = stage->shortcut;
    const double *terms = lcs_mat_column(s->size, i), *known = stage->signals.known;
    const double value = s->image[i];
    const double nearest = lcs_min(lcs_max(value, s->allowed[i].low), s->allowed[i].high);
    double size = 0;
    for (int j = 0; j < s->size.rows; j++) { size += terms[j] * fabs(known[j]); }
    s->image[i] = s->tied[i] && lcs_sign(value, size, LCS_CROSSING) == 0 ? 0 : nearest;
    return lcs_sign(value - nearest, size, LCS_CROSSING) == 0;
}

bool lcs_shortcut_step(lcs_stage *stage)
{
    const shortcut *s = stage->shortcut;
    if (!s || !s->ready || stage->calm == 0) { return false; }
    const lcs_stage_signals *to = &stage->signals;
    const int k = to->k, rows = s->map.rows;
    const lcs_mat known = lcs_vec_view(to->known, s->map.cols),
                  image = lcs_vec_view(s->image, rows);
    stage->box.context->kernels->multiply(&s->map, &known, &image);
    stage->box.context->work += 0.1 * rows * s->map.cols;
    bool finite = true;
    for (int i = 0; i < k; i++) {
        const bool inside = s->image[i] > s->allowed[i].low && s->image[i] < s->allowed[i].high;
        if (inside && !s->tied[i]) { continue; }
        if (!isfinite(s->image[i]) || !settle(stage, i)) { return false; }
    }
    for (int i = k; i < rows; i++) {
        to->result[i - k] = s->image[i];
        finite &= fabs(s->image[i]) < INFINITY;
    }
    for (int i = 0; i < k && finite; i++) {
        const bool active = to->sides[i] == LCS_ACTIVE;
        to->u[i] = active ? s->image[i] : s->held[i];
        to->y[i] = active ? 0 : s->image[i];
    }
    return finite;
}
