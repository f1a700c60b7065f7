#include "linear/impact.h"

/* Append the derivative of a row on z. With `of_impulses`, keep only the part on u. */
static void differentiate(const lcs_plant *plant, lcs_sum *sum, lcs_row row, bool of_impulses,
                          lcs_rows *result)
{
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col >= plant->size) { continue; }
        lcs_sum_add(sum, lcs_rows_get(&plant->rows, row.entry[e].col), row.entry[e].number);
    }
    for (int u = 0; u < sum->count; u++) {
        if ((sum->used[u] >= plant->size) != of_impulses) { lcs_sum_erase(sum, sum->used[u]); }
    }
    lcs_sum_store(sum, result);
}

lcs_status lcs_impacts_open(lcs_context *context, lcs_arena *arena, const lcs_system *system,
                            lcs_impacts *impacts)
{
    const lcs_plant *plant = &system->plant;
    const int contacts = system->model->contacts;
    *impacts = (lcs_impacts){.system = system};
    lcs_lcp_open(context, arena, contacts, &impacts->lcp);
    impacts->closed = LCS_TAKE(arena, int, contacts);
    impacts->position = LCS_TAKE(arena, int, plant->k);
    impacts->lower = lcs_vec_take(arena, contacts);
    impacts->upper = lcs_vec_take(arena, contacts);
    impacts->speeds = lcs_vec_take(arena, contacts);
    impacts->burst = lcs_sized_take(arena, plant->size + plant->k);
    lcs_sum *sum = &impacts->lcp.structure.sum;
    if (arena->failed || !lcs_sum_widen(sum, plant->size + plant->k)) { return LCS_NO_MEMORY; }
    for (int i = 0; i < plant->k; i++) { impacts->position[i] = -1; }
    for (int i = 0; i < contacts; i++) {
        impacts->upper[i] = INFINITY;
        differentiate(plant, sum, lcs_rows_get(&plant->rows, plant->size + i), false,
                      &impacts->speed);
        const lcs_row speed = lcs_rows_get(&impacts->speed, i);
        differentiate(plant, sum, speed, true, &impacts->delassus);
        LCS_TRY(lcs_context_charge(context, (double)speed.count * (plant->size + plant->k)));
    }
    return impacts->speed.failed || impacts->delassus.failed ? LCS_NO_MEMORY : LCS_OK;
}

void lcs_impacts_close(lcs_impacts *impacts)
{
    lcs_rows_free(&impacts->speed);
    lcs_rows_free(&impacts->delassus);
    lcs_lcp_close(&impacts->lcp);
}

/* List the closed contacts with their speeds, and return their number; 0 if the RCP is to decide.
 */
static int find_closed(lcs_impacts *impacts, lcs_sized z)
{
    const lcs_linear_model *model = impacts->system->model;
    int count = 0;
    bool approaches = false, elastic = false;
    for (int i = 0; i < model->contacts; i++) {
        const int gap = lcs_system_output_sign(impacts->system, i, z);
        if (gap < 0) { return 0; }
        impacts->position[i] = gap == 0 ? count : -1;
        if (gap > 0) { continue; }
        double size = 0;
        const double speed = lcs_row_dot(lcs_rows_get(&impacts->speed, i), z, &size);
        const int sign = lcs_sign(speed, size, LCS_TIE);
        approaches |= sign < 0;
        elastic |= sign != 0 && model->restitution[i] > 0;
        impacts->speeds[count] = sign != 0 ? speed : 0;
        impacts->lcp.q_size[count] = size;
        impacts->closed[count++] = i;
    }
    return approaches && elastic ? count : 0;
}

static void pose(lcs_impacts *impacts, int count)
{
    const int first_input = impacts->system->plant.size;
    lcs_rows *rows = lcs_lcp_begin(&impacts->lcp);
    for (int c = 0; c < count; c++) {
        const int i = impacts->closed[c];
        const double speed = impacts->speeds[c];
        const lcs_row row = lcs_rows_get(&impacts->delassus, i);
        lcs_entry *entry = lcs_rows_open(rows, row.count + 1);
        if (!entry) { return; }
        const double q = (1 + impacts->system->model->restitution[i]) * speed;
        if (q != 0) { *entry++ = (lcs_entry){{lcs_exactly(q)}, LCS_LCP_CONSTANT}; }
        for (int e = 0; e < row.count; e++) {
            const int position = impacts->position[row.entry[e].col - first_input];
            if (position < 0) { continue; }
            *entry++ = (lcs_entry){{row.entry[e].number}, LCS_LCP_FIRST_INPUT + position};
        }
        lcs_rows_close(rows, entry);
        impacts->lcp.sides[c] = speed > 0 ? LCS_LOWER : LCS_ACTIVE;
    }
}

static bool are_elastic(const lcs_impacts *impacts, int count)
{
    for (int c = 0; c < count; c++) {
        if (impacts->system->model->restitution[impacts->closed[c]] < 1) { return false; }
    }
    return true;
}

lcs_status lcs_impacts_solve(lcs_impacts *impacts, lcs_sized z)
{
    const lcs_plant *plant = &impacts->system->plant;
    const lcs_sized burst = impacts->burst;
    const int count = find_closed(impacts, z);
    if (count == 0) { return LCS_NOT_FOUND; }
    pose(impacts, count);
    const lcs_status status =
        lcs_lcp_solve(&impacts->lcp, lcs_bounds_of(count, impacts->lower, impacts->upper));
    if (status == LCS_NOT_FOUND && are_elastic(impacts, count)) { return LCS_STALLED; }
    LCS_TRY(status);
    lcs_sized_clear(burst, plant->size + plant->k);
    for (int c = 0; c < count; c++) {
        const int col = plant->size + impacts->closed[c];
        burst.value[col] = burst.size[col] = lcs_max(impacts->lcp.u[c], 0);
    }
    if (lcs_largest(burst.value + plant->size, plant->k) == 0) { return LCS_NOT_FOUND; }
    for (int j = 0; j < plant->n; j++) {
        const lcs_row row = lcs_rows_get(&plant->rows, j);
        for (int e = 0; e < row.count; e++) {
            if (row.entry[e].col < plant->size) { continue; }
            const double change = row.entry[e].value * burst.value[row.entry[e].col];
            burst.value[j] += change;
            burst.size[j] = lcs_max(fabs(change), burst.size[j]);
        }
    }
    return LCS_OK;
}

void lcs_impacts_settle(const lcs_impacts *impacts, lcs_sized z)
{
    const lcs_plant *plant = &impacts->system->plant;
    for (int i = 0; i < impacts->system->model->contacts; i++) {
        if (impacts->position[i] < 0) { continue; }
        const lcs_row gap = lcs_rows_get(&plant->rows, plant->size + i);
        if (gap.count == 1 && gap.entry[0].col < plant->n) { /* exactly zero, whatever its past */
            z.value[gap.entry[0].col] = z.size[gap.entry[0].col] = 0;
            continue;
        }
        double size = 0, room = 0;
        const double excess = lcs_row_dot(gap, z, &size);
        for (int e = 0; e < gap.count; e++) {
            room += gap.entry[e].col < plant->n
                        ? fabs(gap.entry[e].value) * z.size[gap.entry[e].col]
                        : 0;
        }
        for (int e = 0; e < gap.count && fabs(excess) < LCS_TIE * room; e++) {
            const int j = gap.entry[e].col;
            if (j < plant->n) {
                z.value[j] -= excess / room * copysign(z.size[j], gap.entry[e].value);
            }
        }
    }
}
