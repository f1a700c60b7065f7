#include "lcp/real.h"

void lcs_lcp_open(lcs_context *context, lcs_arena *arena, int most, lcs_lcp *lcp)
{
    *lcp = (lcs_lcp){.context = context, .plant = {.size = 1, .k = most, .unit = LCS_LCP_CONSTANT}};
    lcp->structure = lcs_structure_take(arena, &lcp->plant);
    lcp->work = lcs_pivot_take(arena, most);
    lcp->held = lcs_vec_take(arena, most);
    lcp->sides = LCS_TAKE(arena, lcs_side, most);
    lcp->u = lcs_vec_take(arena, most);
    lcp->q_size = lcs_vec_take(arena, most);
}

void lcs_lcp_close(lcs_lcp *lcp)
{
    lcs_rows_free(&lcp->plant.rows);
    lcs_rows_free(&lcp->unknown);
    lcs_structure_free(&lcp->structure);
}

lcs_rows *lcs_lcp_begin(lcs_lcp *lcp)
{
    lcs_rows_clear(&lcp->plant.rows);
    lcs_rows_append(&lcp->plant.rows, (lcs_row){NULL, 0}); /* the rate of the constant */
    return &lcp->plant.rows;
}

static lcs_status judge(void *self, const lcs_side *sides, lcs_side *wanted)
{
    lcs_lcp *lcp = self;
    const lcs_bounds bounds = lcp->bounds;
    for (int i = 0; i < bounds.k; i++) {
        lcp->held[i] = sides[i] == LCS_ACTIVE ? INFINITY : lcs_side_value(bounds, i, sides[i]);
    }
    LCS_TRY(lcs_structure_solve(lcp->context, &lcp->structure, lcp->held));
    lcs_rows_clear(&lcp->unknown);
    for (int i = 0; i < bounds.k; i++) {
        lcs_structure_unknown(&lcp->structure, i, sides[i] == LCS_ACTIVE, &lcp->unknown);
        const lcs_row row = lcs_rows_get(&lcp->unknown, i);
        const lcs_number unknown = row.count > 0 ? row.entry[0].number : lcs_exactly(0);
        const lcs_interval interval = lcs_side_interval(bounds, i, sides[i]);
        const int above = lcs_sign(unknown.value - interval.high, unknown.size, LCS_TIE) > 0;
        const int below = lcs_sign(unknown.value - interval.low, unknown.size, LCS_TIE) < 0;
        wanted[i] = sides[i];
        if (above || below) { wanted[i] = lcs_side_beyond(sides[i], above - below); }
        lcp->u[i] = sides[i] == LCS_ACTIVE ? unknown.value : lcp->held[i];
    }
    return lcp->unknown.failed ? LCS_NO_MEMORY : LCS_OK;
}

/* Redundant rows agree only to the rounding of their q, which is large after a cancellation. */
static void admit_rounding(lcs_lcp *lcp)
{
    for (int i = 0; i < lcp->bounds.k; i++) {
        const lcs_row row = lcs_rows_get(&lcp->plant.rows, 1 + i);
        for (lcs_entry *entry = (lcs_entry *)row.entry; entry < row.entry + row.count; entry++) {
            if (entry->col == LCS_LCP_CONSTANT) {
                entry->size = lcs_max(lcp->q_size[i], entry->size);
            }
        }
        lcp->sides[i] = LCS_LOWER;
    }
}

lcs_status lcs_lcp_solve(lcs_lcp *lcp, lcs_bounds bounds)
{
    if (lcp->plant.rows.failed) { return LCS_NO_MEMORY; }
    lcp->bounds = bounds;
    lcp->plant.k = bounds.k;
    /* An impact takes few pivots, so each may as well be precise. */
    lcp->structure.sum.precise = lcs_precision_twice(lcp->context->kernels);
    const lcs_oracle oracle = {bounds, judge, lcp};
    const lcs_move none = {.pair = -1};
    const lcs_status status = lcs_pivot_search(&oracle, lcp->work, none, 0, lcp->sides);
    if (status != LCS_NOT_FOUND) { return status; }
    admit_rounding(lcp);
    return lcs_pivot_search(&oracle, lcp->work, none, 0, lcp->sides);
}
