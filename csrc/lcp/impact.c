#include "lcp/impact.h"

#include "lcp/lemke.h"

#include <stdlib.h>

/* The LCP is solved to this share of a tie, so that no contact approaches after the impact. */
#define FINER 0x1p-4

/* Single impacts collapse if so many for each contact reduce the speeds to that share. */
enum { MOST_SINGLE_IMPACTS = 1 << 12 };
#define COLLAPSED 0x1p-16

lcs_impact lcs_impact_take(lcs_context *context, lcs_arena *arena, int most)
{
    lcs_impact impact = {context, .contact = LCS_TAKE(arena, int, most)};
    impact.restitution = lcs_vec_take(arena, most);
    impact.least = lcs_vec_take(arena, most);
    impact.speed = lcs_sized_take(arena, most);
    impact.impulse = lcs_vec_take(arena, most);
    return impact;
}

void lcs_impact_free(lcs_impact *impact)
{ lcs_rows_free(&impact->delassus); }

void lcs_impact_clear(lcs_impact *impact)
{
    impact->count = 0;
    impact->approaches = impact->elastic = false;
    lcs_rows_clear(&impact->delassus);
}

/* A speed that is a tie keeps its value. The speeds of dependent contacts are linear combinations
 * of one another, and setting only some of them to zero can leave the LCP without a solution. */
void lcs_impact_add(lcs_impact *impact, int contact, lcs_total speed, double restitution)
{
    const int c = impact->count++, sign = lcs_sign(speed.value, speed.size, LCS_TIE);
    impact->contact[c] = contact;
    impact->restitution[c] = restitution;
    impact->least[c] = -restitution * speed.value;
    impact->speed.value[c] = speed.value;
    impact->speed.size[c] = speed.size;
    impact->impulse[c] = 0;
    impact->approaches |= sign < 0;
    impact->elastic |= sign != 0 && restitution > 0;
}

/* W as a band, which is narrow along a chain of bodies, or else as a dense matrix. */
static lcs_square store_delassus(lcs_arena *arena, const lcs_rows *rows)
{
    const int k = rows->count;
    int reach = 0;
    for (int r = 0; r < k; r++) {
        const lcs_row row = lcs_rows_get(rows, r);
        for (int e = 0; e < row.count; e++) {
            if (abs(row.entry[e].col - r) > reach) { reach = abs(row.entry[e].col - r); }
        }
    }
    const bool banded = 4 * reach < k;
    double *data = LCS_TAKE(arena, double, (size_t)k *(size_t)(banded ? 2 * reach + 1 : k));
    if (!data) { return (lcs_square){0}; }
    const lcs_square w =
        banded ? lcs_square_banded(k, data, reach, reach) : lcs_square_dense(k, data, k);
    for (int r = 0; r < k; r++) {
        const lcs_row row = lcs_rows_get(rows, r);
        double *to = data + (banded ? reach : 0) + r * w.stride;
        for (int e = 0; e < row.count; e++) { to[row.entry[e].col] = row.entry[e].value; }
    }
    return w;
}

static lcs_status solve_several(lcs_impact *impact, lcs_arena *arena)
{
    const int k = impact->count;
    const lcs_square w = store_delassus(arena, &impact->delassus);
    const lcs_sized q = lcs_sized_take(arena, k);
    double *lower = lcs_vec_take(arena, k), *upper = lcs_vec_take(arena, k);
    lcs_box box;
    if (!arena->failed) { lcs_box_open(impact->context, arena, w, NULL, &box); }
    if (arena->failed) { return LCS_NO_MEMORY; }
    for (int c = 0; c < k; c++) {
        q.value[c] = impact->speed.value[c] - impact->least[c];
        q.size[c] = FINER * impact->speed.size[c];
        upper[c] = INFINITY;
        box.sides[c] = lcs_sign(q.value[c], q.size[c], LCS_TIE) < 0 ? LCS_ACTIVE : LCS_LOWER;
    }
    box.q_size = q.size;
    LCS_TRY(lcs_box_load(&box));
    const lcs_status status = lcs_box_solve(&box, q.value, lcs_bounds_of(k, lower, upper));
    if (status == LCS_OK) { lcs_vec_copy(impact->impulse, box.z, k); }
    if (status != LCS_NOT_FOUND) { return status; }

    /* A ray proves infeasibility only if it survives a relaxation by far more than rounding. */
    for (int c = 0; c < k; c++) {
        q.value[c] += LCS_DISTINCT * fabs(q.value[c]) + LCS_TIE * q.size[c];
    }
    bool ray = false;
    const lcs_status relaxed = lcs_lemke_follow(&box, 0, &ray);
    if (relaxed != LCS_OK && relaxed != LCS_NOT_FOUND) { return relaxed; }
    return relaxed == LCS_NOT_FOUND && ray ? LCS_NOT_FOUND : LCS_UNSOLVED_IMPACT;
}

lcs_status lcs_impact_solve(lcs_impact *impact)
{
    if (impact->delassus.failed) { return LCS_NO_MEMORY; }
    const lcs_row first = lcs_rows_get(&impact->delassus, 0);
    if (impact->count == 1 && first.count == 1 && first.entry[0].value > 0) {
        const double missing = impact->least[0] - impact->speed.value[0];
        impact->impulse[0] = lcs_max(missing / first.entry[0].value, 0);
        return LCS_OK;
    }
    lcs_arena arena = {0};
    const lcs_status status = solve_several(impact, &arena);
    lcs_arena_free(&arena);
    return status;
}

static double entry_of(const lcs_rows *rows, int i, int j)
{
    const lcs_row row = lcs_rows_get(rows, i);
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col == j) { return row.entry[e].value; }
    }
    return 0;
}

/* The largest speed of a contact that is active or has had an impulse, as a share of its size. */
static double fastest_stopped(const lcs_impact *impact, const lcs_side *sides)
{
    double fastest = 0;
    for (int c = 0; c < impact->count; c++) {
        if (sides[impact->contact[c]] != LCS_ACTIVE && impact->impulse[c] == 0) { continue; }
        fastest =
            lcs_max(fabs(impact->speed.value[c]) / (impact->speed.size[c] + LCS_TINY), fastest);
    }
    return fastest;
}

/* The contact that approaches fastest goes first. The rows of W have unrelated units, so speeds are
 * compared as shares of their sizes. */
bool lcs_impact_collapses(lcs_impact *impact, const lcs_side *sides)
{
    const double negligible = COLLAPSED * fastest_stopped(impact, sides);
    double *speed = impact->speed.value;
    for (long count = 0; count < (long)MOST_SINGLE_IMPACTS * impact->count; count++) {
        int next = -1;
        double approach = -negligible * COLLAPSED;
        for (int c = 0; c < impact->count; c++) {
            const double share = speed[c] / (impact->speed.size[c] + LCS_TINY);
            if (share < approach) {
                approach = share;
                next = c;
            }
        }
        const double gain = next >= 0 ? entry_of(&impact->delassus, next, next) : 0;
        if (!(gain > 0)) { break; }
        const double impulse = -(1 + impact->restitution[next]) * speed[next] / gain;
        impact->impulse[next] += impulse;
        for (int c = 0; c < impact->count; c++) {
            speed[c] += entry_of(&impact->delassus, c, next) * impulse;
        }
    }
    return fastest_stopped(impact, sides) <= negligible;
}

double lcs_impact_error(const lcs_impact *impact, int c, lcs_total after, double tolerance)
{
    const double excess = after.value - impact->least[c];
    const int sign = lcs_sign(excess, after.size, tolerance);
    return sign < 0 || (sign > 0 && impact->impulse[c] > 0) || isnan(excess) ? fabs(excess) : 0;
}
