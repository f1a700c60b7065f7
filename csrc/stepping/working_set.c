#include "stepping/working_set.h"

#include "lcp/judge.h"
#include "linalg/matrix.h"

/* The small problem always has ROOM pairs; those that it does not need are fixed at 0. */
enum { ROOM = 24, MOST_ROUNDS = 2 * ROOM };

typedef struct lcs_working_set {
    lcs_box *whole, part;
    int member[ROOM], count;
    double rows[ROOM * ROOM], q[ROOM], q_size[ROOM], lower[ROOM], upper[ROOM];
} working_set;

working_set *lcs_working_set_take(lcs_arena *arena, lcs_box *whole)
{
    working_set *set = whole->outside ? LCS_TAKE(arena, working_set, 1) : NULL;
    if (!set) { return NULL; }
    set->whole = whole;
    lcs_box_open(whole->context, arena, lcs_square_dense(ROOM, set->rows, ROOM), NULL, &set->part);
    set->part.q_size = set->q_size;
    return set;
}

/* List the active pairs and `entering`. Set their z to 0, and that of the others to its bound. */
static bool choose_members(working_set *set, int entering)
{
    lcs_box *whole = set->whole;
    set->count = 0;
    for (int i = 0; i < whole->m.k; i++) {
        const bool member = whole->sides[i] == LCS_ACTIVE || i == entering;
        if (member && set->count == ROOM) { return false; }
        if (member) { set->member[set->count++] = i; }
        whole->z[i] = member ? 0 : lcs_side_value(whole->bounds, i, whole->sides[i]);
    }
    return true;
}

static void gather_row(working_set *set, int a)
{
    const lcs_box *whole = set->whole;
    const int i = set->member[a];
    const lcs_line line = lcs_square_row(&whole->m, i);
    for (int at = 0; at < line.count; at++) {
        for (int b = 0; b < set->count; b++) {
            if (set->member[b] == lcs_line_column(line, at)) {
                set->rows[a * ROOM + b] = line.value[at];
            }
        }
    }
    const lcs_total q =
        lcs_square_apply(whole->context->kernels, &whole->m, i, whole->q[i], whole->z);
    set->q[a] = q.value;
    set->q_size[a] = q.size + whole->q_size[i];
    set->lower[a] = whole->bounds.lower[i];
    set->upper[a] = whole->bounds.upper[i];
    set->part.sides[a] = whole->sides[i];
}

static lcs_status solve_members(working_set *set)
{
    lcs_box *whole = set->whole, *part = &set->part;
    lcs_vec_clear(set->rows, ROOM * ROOM);
    for (int a = 0; a < ROOM; a++) {
        set->q[a] = set->q_size[a] = set->lower[a] = set->upper[a] = 0;
    }
    for (int a = 0; a < set->count; a++) { gather_row(set, a); }
    part->factorisations = 0;
    part->lenient = false;
    LCS_TRY(lcs_box_load(part));
    const lcs_status status =
        lcs_box_solve(part, set->q, lcs_bounds_of(ROOM, set->lower, set->upper));
    whole->factorisations += part->factorisations;
    LCS_TRY(status);
    for (int a = 0; a < set->count; a++) {
        whole->z[set->member[a]] = part->z[a];
        whole->sides[set->member[a]] = part->sides[a];
    }
    lcs_box_evaluate(whole);
    return lcs_context_charge(whole->context, lcs_square_entries(&whole->m));
}

/* The pair that is not active and breaks the law most, in scaled units; -1 if there is none. */
static int most_violated(const lcs_box *box)
{
    int worst = -1;
    double most = 0;
    for (int i = 0; i < box->m.k; i++) {
        const int sign = lcs_sign(box->w[i], box->size[i], LCS_TIE);
        const double excess = fabs(box->w[i]) * box->scales.row[i];
        if (box->sides[i] == LCS_ACTIVE || lcs_is_fixed(box->bounds, i)) { continue; }
        if (sign != 0 && sign != -box->sides[i] && excess >= most) {
            worst = i;
            most = excess;
        }
    }
    return worst;
}

lcs_status lcs_working_set_solve(working_set *set, const double *q, lcs_bounds bounds)
{
    lcs_box_pose(set->whole, q, bounds);
    for (int round = 0, entering = -1; round < MOST_ROUNDS; round++) {
        if (!choose_members(set, entering)) { break; }
        LCS_TRY(solve_members(set));
        if (!isfinite(lcs_largest(set->whole->size, bounds.k))) { break; }
        entering = most_violated(set->whole);
        if (entering < 0) { return LCS_OK; }
    }
    return LCS_NOT_FOUND;
}
