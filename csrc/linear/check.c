#include "linear/check.h"

/* The columns from `first` up to `end` of the plant's outputs. */
static lcs_operator take_outputs(lcs_arena *arena, const lcs_plant *plant, int first, int end,
                                 lcs_rows *scratch)
{
    lcs_rows_clear(scratch);
    for (int i = 0; i < plant->k; i++) {
        const lcs_row row = lcs_rows_get(&plant->rows, plant->size + i);
        lcs_entry *entry = lcs_rows_open(scratch, row.count);
        for (int e = 0; e < row.count && entry; e++) {
            const int col = row.entry[e].col;
            if (col < first || col >= end) { continue; }
            *entry++ = (lcs_entry){{row.entry[e].number}, col - first};
        }
        if (entry) { lcs_rows_close(scratch, entry); }
    }
    if (lcs_rows_entries(scratch) == 0 && first > 0) { return (lcs_operator){0}; }
    return lcs_operator_take(arena, scratch, end - first);
}

lcs_status lcs_checker_open(lcs_arena *arena, const lcs_flow *flow, lcs_checker *checker)
{
    const lcs_plant *plant = &flow->system->plant;
    lcs_rows scratch = {0};
    *checker =
        (lcs_checker){flow, .on_state = take_outputs(arena, plant, 0, plant->size, &scratch)};
    checker->on_input = take_outputs(arena, plant, plant->size, plant->size + plant->k, &scratch);
    checker->has_feedthrough = !lcs_operator_is_empty(&checker->on_input);
    checker->scale = lcs_vec_take(arena, plant->size);
    checker->u = lcs_sized_take(arena, plant->k);
    checker->y = lcs_sized_take(arena, plant->k);
    checker->through = lcs_sized_take(arena, plant->k);
    const bool failed = scratch.failed || arena->failed;
    lcs_rows_free(&scratch);
    return failed ? LCS_NO_MEMORY : LCS_OK;
}

void lcs_checker_note(lcs_checker *checker, const double *z)
{
    const lcs_flow *flow = checker->flow;
    const lcs_plant *plant = &flow->system->plant;
    checker->peak = lcs_max(flow->context->kernels->largest(plant->n, z), checker->peak);
    for (int j = plant->n; j < plant->size; j++) {
        if (!flow->derivative[j]) { checker->peak = lcs_max(fabs(z[j]), checker->peak); }
    }
}

/* Set `u` to the mode's own output. */
static void read_unknowns(const lcs_checker *checker, lcs_sized z)
{
    const lcs_motion *motion = &checker->flow->mode->motion;
    lcs_operator_apply_sized(checker->flow->context->kernels, &motion->output, motion->output_size,
                             z, checker->u);
}

/* Set `u` to the inputs of all pairs. Those of the mode's own output are the active ones. */
static void find_inputs(const lcs_checker *checker, const lcs_side *sides, lcs_sized z)
{
    const lcs_flow *flow = checker->flow;
    const lcs_bounds bounds = lcs_system_bounds(flow->system);
    read_unknowns(checker, z);
    for (int i = 0; i < bounds.k; i++) {
        if (sides[i] == LCS_ACTIVE) { continue; }
        checker->u.value[i] = lcs_side_value(bounds, i, sides[i]);
        checker->u.size[i] = fabs(checker->u.value[i]);
    }
}

static inline int find_fault(lcs_checker *checker, const lcs_side *sides)
{
    const lcs_flow *flow = checker->flow;
    const lcs_system *system = flow->system;
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_sized z = {flow->z.value, checker->scale}, u = checker->u, y = checker->y;
    const double *through = checker->through.value;
    bool has_inputs = checker->has_feedthrough;
    lcs_operator_apply(kernels, &checker->on_state, z, y);
    if (has_inputs) {
        find_inputs(checker, sides, z);
        lcs_operator_apply(kernels, &checker->on_input, u, checker->through);
    }
    checker->drifted = false;
    for (int i = 0, k = system->plant.k; i < k; i++) {
        const double value = y.value[i] + through[i];
        const lcs_side side = sides[i];
        if (side == LCS_LOWER ? value >= 0 : side == LCS_UPPER && value <= 0) { continue; }
        if (system->hold_lower[i] == system->hold_upper[i]) { continue; }
        if (lcs_sign(value, y.size[i] + checker->through.size[i], LCS_CHECK)) { return i; }
        if (side != LCS_ACTIVE) {
            checker->drifted = true;
            continue;
        }
        if (!has_inputs) { read_unknowns(checker, z); }
        has_inputs = true;
        const double beyond =
            lcs_max(system->hold_lower[i] - u.value[i], u.value[i] - system->hold_upper[i]);
        if (beyond > LCS_CHECK * u.size[i] + LCS_TINY) { return i; }
    }
    return -1;
}

/* The scales are brought up to date only when a check fails with the old, smaller ones. */
int lcs_checker_find_fault(lcs_checker *checker, const lcs_side *sides)
{
    const lcs_flow *flow = checker->flow;
    for (bool updated = false;; updated = true) {
        const int pair = find_fault(checker, sides);
        if (pair < 0 && !updated) { return -1; }
        lcs_checker_note(checker, flow->z.value);
        for (int j = 0; j < flow->system->plant.size; j++) {
            const bool own = flow->derivative[j] && !updated; /* that holds for this piece only */
            checker->scale[j] = lcs_max(checker->peak, own ? flow->z.size[j] : 0);
        }
        if (updated) { return pair; }
    }
}
