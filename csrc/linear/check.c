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

static int find_fault(const lcs_checker *checker, const lcs_side *sides)
{
    const lcs_flow *flow = checker->flow;
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_bounds bounds = lcs_system_bounds(flow->system);
    const lcs_sized z = {flow->z.value, checker->scale}, u = checker->u, y = checker->y;
    const bool has_feedthrough = !lcs_operator_is_empty(&checker->on_input);
    lcs_operator_apply(kernels, &flow->mode->motion.output, z, u);
    lcs_operator_apply(kernels, &checker->on_state, z, y);
    if (has_feedthrough) {
        for (int i = 0; i < bounds.k; i++) {
            if (sides[i] == LCS_ACTIVE) { continue; }
            u.value[i] = lcs_side_value(bounds, i, sides[i]);
            u.size[i] = fabs(u.value[i]);
        }
        lcs_operator_apply(kernels, &checker->on_input, u, checker->through);
    }
    for (int i = 0; i < bounds.k; i++) {
        const double value = y.value[i] + checker->through.value[i];
        const int sign = lcs_sign(value, y.size[i] + checker->through.size[i], LCS_CHECK);
        const bool allowed = sign == 0 || sign == -sides[i] || lcs_is_fixed(bounds, i);
        if (!allowed) { return i; }
        if (sides[i] != LCS_ACTIVE) { continue; }
        const double beyond =
            lcs_max(bounds.hold_lower[i] - u.value[i], u.value[i] - bounds.hold_upper[i]);
        if (lcs_sign(beyond, u.size[i], LCS_CHECK) > 0) { return i; }
    }
    return -1;
}

/* The scales are brought up to date only when a check fails with the old, smaller ones. */
int lcs_checker_find_fault(lcs_checker *checker, const lcs_side *sides)
{
    if (find_fault(checker, sides) < 0) { return -1; }
    const lcs_flow *flow = checker->flow;
    lcs_checker_note(checker, flow->z.value);
    for (int j = 0; j < flow->system->plant.size; j++) {
        checker->scale[j] = lcs_max(checker->peak, flow->derivative[j] ? flow->z.size[j] : 0);
    }
    const int pair = find_fault(checker, sides);
    for (int j = flow->system->plant.n; j < flow->system->plant.size; j++) {
        checker->scale[j] = checker->peak;
    }
    return pair;
}
