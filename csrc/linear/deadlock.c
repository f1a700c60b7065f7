#include "linear/deadlock.h"

#include "lcp/enumerate.h"
#include "linear/rcp.h"

/* s is this many times the norm of the plant's rows. */
#define FAR_ABOVE 0x1p12

static double choose_frequency(const lcs_plant *plant)
{
    double norm = 1;
    for (int j = 0; j < plant->size; j++) {
        const lcs_row row = lcs_rows_get(&plant->rows, j);
        double sum = 0;
        for (int e = 0; e < row.count; e++) { sum += fabs(row.entry[e].value); }
        norm = lcs_max(sum, norm);
    }
    return FAR_ABOVE * norm;
}

/* Add to y[i * stride] the response s Y_i(s) to a state and a constant u, given together in `term`.
 * It is summed as a series in 1 / s, so that each coefficient that is a tie can be left out. */
static void add_response(const lcs_plant *plant, double s, lcs_sized term, lcs_sized next,
                         double *y, long stride)
{
    const int variables = plant->size + plant->k;
    for (int order = 0; order <= lcs_rcp_deepest(plant); order++) {
        for (int r = 0; r < variables; r++) {
            next.value[r] = lcs_row_dot(lcs_rows_get(&plant->rows, r), term, &next.size[r]);
        }
        lcs_sized_clear(term, variables);
        for (int r = 0; r < variables; r++) {
            if (r < plant->size) {
                term.value[r] = next.value[r] / s;
                term.size[r] = next.size[r] / s;
            } else if (lcs_sign(next.value[r], next.size[r], LCS_TIE)) {
                y[(r - plant->size) * stride] += next.value[r];
            }
        }
    }
}

static lcs_status confirm(lcs_context *context, lcs_arena *arena, const lcs_system *system,
                          lcs_sized z, lcs_enumeration *found)
{
    const lcs_plant *plant = &system->plant;
    const int k = plant->k;
    const double s = choose_frequency(plant);
    const lcs_sized term = lcs_sized_take(arena, plant->size + k);
    const lcs_sized next = lcs_sized_take(arena, plant->size + k);
    double *q = lcs_vec_take(arena, k), *g = LCS_TAKE(arena, double, (size_t)k *(size_t)k);
    lcs_box box;
    lcs_box_open(context, arena, lcs_square_dense(k, g, k), NULL, &box);
    if (arena->failed) { return LCS_NO_MEMORY; }
    lcs_sized_copy(term, z, plant->size);
    add_response(plant, s, term, next, q, 1);
    for (int j = 0; j < k; j++) {
        lcs_sized_clear(term, plant->size + k);
        term.value[plant->size + j] = term.size[plant->size + j] = 1;
        add_response(plant, s, term, next, g + j, k);
        LCS_TRY(lcs_context_charge(context, 128.0 * (double)lcs_rows_entries(&plant->rows)));
    }
    if (!isfinite(lcs_largest(q, k) + lcs_largest(g, k * k))) { return LCS_OK; }
    LCS_TRY(lcs_box_load(&box));
    lcs_box_pose(&box, q, lcs_bounds_of(k, system->lower, system->upper));
    return lcs_enumerate(&box, false, found);
}

lcs_status lcs_deadlock_confirm(lcs_context *context, const lcs_system *system, lcs_sized z,
                                bool *unsolvable)
{
    lcs_arena arena = {0};
    lcs_enumeration found = {0};
    const lcs_status status = confirm(context, &arena, system, z, &found);
    *unsolvable = found.complete && found.count == 0;
    lcs_buffer_free(&found.points);
    lcs_arena_free(&arena);
    return status;
}
