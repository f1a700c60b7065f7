#include "lcp/interior.h"

#include "lcp/judge.h"
#include "linalg/matrix.h"

enum { MOST_ITERATIONS = 100, MOST_SHORT_STEPS = 12, FINISH_BUDGET = 100 };

#define TO_BOUNDARY 0.99   /* the share of the longest step that is taken */
#define SHORT_STEP 0x1p-10 /* many of these mean that there is no solution to approach */
#define STALLED 0.25       /* a step this short, once settled, is held up by rounding */
#define SETTLED 0x1p-40 /* the fall in the mean product from which unchanged sides are believed */
#define EXHAUSTED 0x1p-110 /* and that at which nothing more can be learnt */

/* A finite bound, in scaled units. */
typedef struct {
    int at;      /* its pair's place among those that are not fixed */
    double sign; /* 1 for a lower bound */
    double gap, force, gap_step, force_step;
} wall;

typedef struct lcs_barrier {
    int count;
    /* A singular problem may have solutions without limit, and the path would follow them. So z is
     * drawn to 0 by a spring, whose stiffness is the mean product times `softening`. */
    double stiffness, softening;
    wall walls[];
} barrier;

static void add_wall(barrier *b, int at, double sign, double gap, double scale)
{
    if (isfinite(gap)) {
        b->walls[b->count++] = (wall){at, sign, gap, scale * (scale / gap), 0, 0};
    }
}

/* Start well inside the bounds, with all products of gap and force equal. */
static void start(lcs_box *box, barrier *b)
{
    const lcs_bounds bounds = box->bounds;
    lcs_box_guess(box, NULL, 0);
    lcs_box_evaluate(box);
    double scale = LCS_TINY;
    for (int i = 0; i < bounds.k; i++) {
        const double pull = box->w[i] * box->scales.row[i];
        scale = lcs_max(box->sides[i] == LCS_ACTIVE ? fabs(pull) : box->sides[i] * pull, scale);
    }
    b->softening = box->met_singular ? 1 / scale / scale : 0;
    scale *= bounds.k;
    box->count = b->count = 0;
    for (int i = 0; i < bounds.k; i++) {
        if (lcs_is_fixed(bounds, i)) { continue; }
        const double unit = box->scales.column[i], low = bounds.lower[i], high = bounds.upper[i];
        const double margin = lcs_min(scale * unit, high / 2 - low / 2);
        box->z[i] = lcs_min(lcs_max(box->z[i], low + margin), high - margin);
        add_wall(b, box->count, 1, lcs_max(box->z[i] - low, margin) / unit, scale);
        add_wall(b, box->count, -1, lcs_max(high - box->z[i], margin) / unit, scale);
        box->active[box->count++] = i;
    }
}

static lcs_status factor(lcs_box *box, const barrier *b)
{
    for (int a = 0; a < box->count; a++) { box->shift[a] = LCS_LCP_SOLVED + b->stiffness; }
    for (const wall *c = b->walls; c < b->walls + b->count; c++) {
        box->shift[c->at] += c->force / c->gap;
    }
    return lcs_box_factor(box, box->shift);
}

/* Newton's step towards products of `target`, less those of the steps that the walls hold. Sets
 * `length` to the share of it at which a gap or a force reaches 0. */
static lcs_status find_step(lcs_box *box, barrier *b, double target, double *length)
{
    for (int a = 0; a < box->count; a++) {
        const int i = box->active[a];
        box->step[a] =
            -box->w[i] * box->scales.row[i] - b->stiffness * box->z[i] / box->scales.column[i];
    }
    for (wall *c = b->walls; c < b->walls + b->count; c++) {
        c->force_step = (target - c->gap_step * c->force_step) / c->gap;
        box->step[c->at] += c->sign * c->force_step;
    }
    LCS_TRY(lcs_box_divide(box, box->step));
    double rate = 0;
    for (wall *c = b->walls; c < b->walls + b->count; c++) {
        c->gap_step = c->sign * box->step[c->at];
        c->force_step -= c->force * (1 + c->gap_step / c->gap);
        rate = lcs_max(lcs_max(-c->gap_step / c->gap, -c->force_step / c->force), rate);
    }
    *length = 1 / rate;
    return LCS_OK;
}

static double mean_product(const barrier *b, double length)
{
    double sum = 0;
    for (const wall *c = b->walls; c < b->walls + b->count; c++) {
        sum += (c->gap + length * c->gap_step) * (c->force + length * c->force_step);
    }
    return b->count > 0 ? sum / b->count : 0;
}

/* Put each pair at the bound whose gap the predictor closes faster than its force, which unlike a
 * comparison of the two does not depend on their units. Returns whether any side changed. */
static bool choose_sides(lcs_box *box, const barrier *b)
{
    lcs_side *before = box->anchor_sides;
    memcpy(before, box->sides, (size_t)box->m.k);
    for (int a = 0; a < box->count; a++) { box->sides[box->active[a]] = LCS_ACTIVE; }
    for (const wall *c = b->walls; c < b->walls + b->count; c++) {
        if (c->gap_step < -c->gap / 2) {
            box->sides[box->active[c->at]] = c->sign > 0 ? LCS_LOWER : LCS_UPPER;
        }
    }
    return memcmp(before, box->sides, (size_t)box->m.k) != 0;
}

static lcs_status iterate(lcs_box *box, barrier *b, double *length, bool *changed)
{
    LCS_TRY(lcs_context_charge(box->context, 50 * box->m.k + lcs_square_entries(&box->m)));
    lcs_box_evaluate(box);
    b->stiffness = lcs_min(b->softening * mean_product(b, 0), 1);
    LCS_TRY(factor(box, b));
    LCS_TRY(find_step(box, b, 0, length));
    *changed = choose_sides(box, b);
    const double mean = mean_product(b, 0), fall = mean_product(b, lcs_min(*length, 1)) / mean;
    LCS_TRY(find_step(box, b, mean * lcs_min(fall * fall * fall, 1), length));
    *length = lcs_min(TO_BOUNDARY * *length, 1);
    if (!isfinite(lcs_largest(box->step, box->count))) { return LCS_SINGULAR; }
    for (int a = 0; a < box->count; a++) {
        box->z[box->active[a]] += *length * box->step[a] * box->scales.column[box->active[a]];
    }
    for (wall *c = b->walls; c < b->walls + b->count; c++) {
        c->gap += *length * c->gap_step;
        c->force += *length * c->force_step;
        c->gap_step = c->force_step = 0;
    }
    return LCS_OK;
}

lcs_status lcs_interior_solve(lcs_box *box)
{
    if (!box->barrier) {
        box->barrier =
            lcs_arena_take(box->arena, sizeof(barrier) + 2 * (size_t)box->m.k * sizeof(wall), 1);
    }
    barrier *b = box->barrier;
    if (!b) { return LCS_NO_MEMORY; }
    box->factors = LCS_NOT_FOUND;
    start(box, b);
    const double first = mean_product(b, 0);
    double mean = first;
    for (int round = 0, short_steps = 0; round < MOST_ITERATIONS && short_steps < MOST_SHORT_STEPS;
         round++) {
        double length = 0;
        bool changed = true;
        const lcs_status status = iterate(box, b, &length, &changed);
        if (status == LCS_SINGULAR) { break; }
        LCS_TRY(status);
        short_steps += length < SHORT_STEP;
        mean = mean_product(b, 0);
        if (!(mean > (changed && length > STALLED ? EXHAUSTED : SETTLED) * first)) { break; }
    }
    return lcs_box_finish(box, mean <= LCS_DISTINCT * first ? FINISH_BUDGET : 2);
}
