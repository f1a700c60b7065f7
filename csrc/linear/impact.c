#include "linear/impact.h"

#include "linalg/least_change.h"

/* Closing many gaps together takes about their number squared times n, and at most this. */
#define MOST_CLOSING_WORK 1e7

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
    *impacts = (lcs_impacts){system, .law = lcs_impact_take(context, arena, contacts)};
    impacts->position = LCS_TAKE(arena, int, plant->k);
    impacts->burst = lcs_sized_take(arena, plant->size + plant->k);
    lcs_sum sum = {0};
    const bool has_room = !arena->failed && lcs_sum_widen(&sum, plant->size + plant->k);
    lcs_status status = has_room ? LCS_OK : LCS_NO_MEMORY;
    for (int i = 0; i < plant->k && has_room; i++) { impacts->position[i] = -1; }
    for (int i = 0; i < contacts && status == LCS_OK; i++) {
        differentiate(plant, &sum, lcs_rows_get(&plant->rows, plant->size + i), false,
                      &impacts->speed);
        const lcs_row speed = lcs_rows_get(&impacts->speed, i);
        differentiate(plant, &sum, speed, true, &impacts->delassus);
        status = lcs_context_charge(context, (double)speed.count * (plant->size + plant->k));
    }
    lcs_sum_free(&sum);
    return impacts->speed.failed || impacts->delassus.failed ? LCS_NO_MEMORY : status;
}

void lcs_impacts_close(lcs_impacts *impacts)
{
    lcs_rows_free(&impacts->speed);
    lcs_rows_free(&impacts->delassus);
    lcs_impact_free(&impacts->law);
}

static void find_closed(lcs_impacts *impacts, lcs_sized z)
{
    const lcs_linear_model *model = impacts->system->model;
    lcs_impact_clear(&impacts->law);
    impacts->penetrated = false;
    for (int i = 0; i < model->contacts; i++) {
        const int gap = lcs_system_output_sign(impacts->system, i, z);
        impacts->penetrated |= gap < 0;
        impacts->position[i] = gap <= 0 ? impacts->law.count : -1;
        if (gap > 0) { continue; }
        lcs_impact_add(&impacts->law, i, lcs_impacts_speed(impacts, i, z), model->restitution[i]);
    }
}

/* The gap of a contact, or 0 if that is within the last bits of its size. */
static double visible_gap(const lcs_plant *plant, int contact, lcs_sized z)
{
    double size = 0;
    const double gap = lcs_row_dot(lcs_rows_get(&plant->rows, plant->size + contact), z, &size);
    return lcs_sign(gap, size, LCS_LAST_BITS) ? gap : 0;
}

/* Make the gaps of `count` closed contacts zero together, from number `first` on. */
static lcs_status close_together(const lcs_impacts *impacts, int first, int count, lcs_sized z)
{
    const lcs_plant *plant = &impacts->system->plant;
    lcs_arena arena = {0};
    const lcs_mat gradients = lcs_mat_take(&arena, plant->n, count);
    double *gap = lcs_vec_take(&arena, count), size = 0;
    for (int c = 0; c < count && !arena.failed; c++) {
        const lcs_row row =
            lcs_rows_get(&plant->rows, plant->size + impacts->law.contact[first + c]);
        gap[c] = lcs_row_dot(row, z, &size);
        for (int e = 0; e < row.count; e++) {
            if (row.entry[e].col < plant->n) {
                LCS_AT(gradients, row.entry[e].col, c) = row.entry[e].value;
            }
        }
    }
    const lcs_status status =
        arena.failed ? LCS_NO_MEMORY : lcs_least_change(impacts->law.context, gradients, gap, z);
    lcs_arena_free(&arena);
    return status;
}

/* Move z onto the closed contacts. A gap that is one coordinate becomes exactly zero, whatever its
 * past, which lets a ball on a floor at the origin be followed to the end of its bounces. */
static lcs_status close_gaps(const lcs_impacts *impacts, lcs_sized z)
{
    const lcs_plant *plant = &impacts->system->plant;
    const lcs_impact *law = &impacts->law;
    const bool together = (double)law->count * law->count * plant->n <= MOST_CLOSING_WORK;
    for (int c = 0; c < law->count; c++) {
        const lcs_row gap = lcs_rows_get(&plant->rows, plant->size + law->contact[c]);
        if (gap.count == 1 && gap.entry[0].col < plant->n) {
            z.value[gap.entry[0].col] = z.size[gap.entry[0].col] = 0;
        }
    }
    for (int c = 0; c < law->count; c++) {
        if (visible_gap(plant, law->contact[c], z) == 0) { continue; }
        if (together) { return close_together(impacts, 0, law->count, z); }
        LCS_TRY(close_together(impacts, c, 1, z));
    }
    return LCS_OK;
}

/* Give the law the part of the Delassus matrix that is on the closed contacts. */
static void pose(lcs_impacts *impacts)
{
    const int first_input = impacts->system->plant.size;
    lcs_impact *law = &impacts->law;
    for (int c = 0; c < law->count; c++) {
        const lcs_row row = lcs_rows_get(&impacts->delassus, law->contact[c]);
        lcs_entry *entry = lcs_rows_open(&law->delassus, row.count);
        if (!entry) { return; }
        for (int e = 0; e < row.count; e++) {
            const int position = impacts->position[row.entry[e].col - first_input];
            if (position >= 0) { *entry++ = (lcs_entry){{row.entry[e].number}, position}; }
        }
        lcs_rows_close(&law->delassus, entry);
    }
}

lcs_status lcs_impacts_solve(lcs_impacts *impacts, lcs_sized z, bool may_penetrate)
{
    const lcs_plant *plant = &impacts->system->plant;
    const lcs_sized burst = impacts->burst;
    lcs_impact *law = &impacts->law;
    find_closed(impacts, z);
    impacts->penetrated &= may_penetrate;
    if (impacts->penetrated || !law->approaches || !law->elastic) { return LCS_NOT_FOUND; }
    for (int round = 0, count = 0; round < LCS_MOST_CLOSINGS && law->count > count; round++) {
        count = law->count;
        LCS_TRY(close_gaps(impacts, z));
        find_closed(impacts, z);
    }
    pose(impacts);
    const lcs_status status = lcs_impact_solve(law);
    if (status != LCS_OK) { return status == LCS_NOT_FOUND ? LCS_SINGULAR : status; }
    lcs_sized_clear(burst, plant->size + plant->k);
    for (int c = 0; c < law->count; c++) {
        const int col = plant->size + law->contact[c];
        burst.value[col] = burst.size[col] = law->impulse[c];
    }
    if (lcs_largest(law->impulse, law->count) == 0) { return LCS_NOT_FOUND; }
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

bool lcs_impacts_may_collapse(lcs_impacts *impacts, const lcs_side *sides, lcs_chatter chatter,
                              lcs_sized z, double *blurred_size)
{
    const lcs_linear_model *model = impacts->system->model;
    lcs_impact *law = &impacts->law;
    bool visible = false;
    lcs_impact_clear(law);
    for (int i = 0; i < model->contacts; i++) {
        impacts->position[i] = chatter.involved[i] ? law->count : -1;
        if (!chatter.involved[i]) { continue; }
        const lcs_total speed = lcs_impacts_speed(impacts, i, (lcs_sized){z.value, blurred_size});
        visible |= sides[i] == LCS_ACTIVE &&
                   lcs_impact_is_visible(speed, chatter.endless && chatter.endless[i],
                                         model->restitution[i]);
        lcs_impact_add(law, i, lcs_impacts_speed(impacts, i, z), model->restitution[i]);
    }
    if (!visible) { return true; }
    pose(impacts);
    return lcs_impact_collapses(law, sides);
}
