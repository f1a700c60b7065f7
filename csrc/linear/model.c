#include "linear/model.h"

#include "linalg/scaling.h"

/* States that u drives to within this factor of one another count as alike. */
#define ORDINARY_SPREAD 16.0

/* Row i of a source with `cols` columns: entry e is data[e], in column indices[e] or else e. */
typedef struct {
    const double *data;
    const int32_t *indices;
    int count;
} source_row;

static source_row row_of(lcs_source source, int i, int cols)
{
    if (!source.data) { return (source_row){NULL, NULL, 0}; }
    if (!source.indptr) { return (source_row){source.data + (long)i * cols, NULL, cols}; }
    const int32_t start = source.indptr[i];
    return (source_row){source.data + start, source.indices + start, source.indptr[i + 1] - start};
}

static void add_row(lcs_sum *sum, source_row row, int offset, double factor)
{
    for (int e = 0; e < row.count; e++) {
        if (row.data[e] == 0) { continue; }
        const double value = factor * row.data[e];
        lcs_sum_add_entry(sum, offset + (row.indices ? row.indices[e] : e), lcs_exactly(value));
    }
}

/* Append the rows of [on_x, on_v H, 0, on_u] times `sign`. */
static void add_rows(lcs_system *system, lcs_sum *sum, const lcs_source matrices[3], int count,
                     double sign)
{
    const lcs_linear_model *model = system->model;
    for (int i = 0; i < count; i++) {
        add_row(sum, row_of(matrices[0], i, model->n), 0, sign);
        const source_row on_v = row_of(matrices[1], i, model->m);
        for (int e = 0; e < on_v.count; e++) {
            const int input = on_v.indices ? on_v.indices[e] : e;
            if (on_v.data[e] == 0) { continue; }
            add_row(sum, row_of(model->H, input, model->drivers), model->n, sign * on_v.data[e]);
        }
        add_row(sum, row_of(matrices[2], i, model->k), system->plant.size, sign);
        lcs_sum_store(sum, &system->plant.rows);
    }
}

static lcs_status assemble(lcs_system *system)
{
    const lcs_linear_model *model = system->model;
    lcs_plant *plant = &system->plant;
    const double sign = model->backward ? -1 : 1;
    lcs_sum sum = {0};
    const bool has_room = lcs_sum_widen(&sum, plant->size + plant->k + 1);
    if (has_room) {
        add_rows(system, &sum, (lcs_source[]){model->A, model->E, model->B}, model->n, sign);
        for (int i = 0; i < plant->size - model->n; i++) {
            if (i < model->drivers) {
                add_row(&sum, row_of(model->S, i, model->drivers), model->n, sign);
            }
            lcs_sum_store(&sum, &plant->rows);
        }
        add_rows(system, &sum, (lcs_source[]){model->C, model->F, model->D}, model->k, 1);
    }
    lcs_sum_free(&sum);
    return has_room && !plant->rows.failed ? LCS_OK : LCS_NO_MEMORY;
}

static inline lcs_interval widened(lcs_interval range, double bound)
{
    const double modulus = fabs(bound);
    if (modulus == 0 || isinf(modulus)) { return range; }
    return (lcs_interval){lcs_min(modulus, range.low), lcs_max(modulus, range.high)};
}

/* The range of the moduli of the bounds and static levels that are neither zero nor infinite, in
 * the given units of u if any. */
static lcs_interval bound_range(const lcs_linear_model *model, const double *unit)
{
    lcs_interval range = {INFINITY, 0};
    const long pieces = model->bounds_by_piece ? model->pieces : 1;
    for (int i = 0; i < model->k; i++) {
        lcs_interval own = {INFINITY, 0};
        for (long at = i; at < pieces * model->k; at += model->k) {
            own = widened(widened(own, model->lower[at]), model->upper[at]);
        }
        if (model->static_levels && i >= model->contacts) {
            own = widened(own, model->static_levels[i - model->contacts]);
        }
        const double scale = unit ? unit[i] : 1;
        range = widened(widened(range, own.low / scale), own.high / scale);
    }
    return range;
}

/* Near the least bound, but so that neither it nor a bound's ratio to it is about to overflow. */
static double choose_constant(lcs_interval range)
{
    if (range.high == 0) { return 1; }
    return ldexp(1, ilogb(lcs_min(lcs_max(range.low, 0x1p-800 * range.high), 0x1p500)));
}

/* A state that u drives far harder than the others, such as the voltage of a tiny capacitor, has on
 * V a rate and jumps in which huge terms cancel. So the constraints should be solved for it. The
 * square root compares the states by their energies. */
static void weigh_states(const lcs_plant *plant, double *pliancy)
{
    double least = INFINITY;
    for (int j = 0; j < plant->n; j++) {
        const lcs_row row = lcs_rows_get(&plant->rows, j);
        for (int e = 0; e < row.count; e++) {
            if (row.entry[e].col < plant->size) { continue; }
            pliancy[j] = lcs_max(row.entry[e].size, pliancy[j]);
        }
        if (pliancy[j] > 0) { least = lcs_min(pliancy[j], least); }
    }
    for (int j = 0; j < plant->n; j++) {
        pliancy[j] = lcs_max(sqrt(pliancy[j] / (ORDINARY_SPREAD * least)), 1);
    }
}

lcs_status lcs_system_build(lcs_context *context, lcs_arena *arena, const lcs_linear_model *model,
                            lcs_system *system)
{
    const int k = model->k, stored = model->n + model->drivers;
    const bool has_constant = bound_range(model, NULL).high > 0;
    const int size = stored + has_constant, signals = size + 2 * k;
    *system = (lcs_system){.model = model};
    system->plant = (lcs_plant){.n = model->n, .size = size, .k = k};
    system->plant.unit = has_constant ? stored : -1;
    system->unit = lcs_vec_take(arena, signals);
    system->lower = lcs_vec_take(arena, k);
    system->upper = lcs_vec_take(arena, k);
    system->hold_lower = model->static_levels ? lcs_vec_take(arena, k) : system->lower;
    system->hold_upper = model->static_levels ? lcs_vec_take(arena, k) : system->upper;
    double *pliancy = lcs_vec_take(arena, model->n);
    int *exponent = LCS_TAKE(arena, int, signals + 1);
    if (arena->failed) { return LCS_NO_MEMORY; }

    LCS_TRY(assemble(system));
    LCS_TRY(lcs_scaling_equilibrate(context, &system->plant.rows, size, size + k, exponent));
    for (int j = 0; j < signals; j++) { system->unit[j] = ldexp(1, exponent[j]); }
    system->columns = lcs_rows_transposed(&system->plant.rows, size + k);
    if (system->columns.failed) { return LCS_NO_MEMORY; }
    weigh_states(&system->plant, pliancy);
    system->plant.pliancy = pliancy;
    system->time_unit = ldexp(1, exponent[signals]);
    /* The margin leaves room for the growth in one step, and for sums and products of states. */
    system->ceiling = 0x1p1000 / lcs_max(lcs_largest(system->unit, stored), 0x1p20);
    system->constant = choose_constant(bound_range(model, system->unit + size));
    lcs_system_enter(system, 0);
    return LCS_OK;
}

void lcs_system_free(lcs_system *system)
{
    lcs_rows_free(&system->plant.rows);
    lcs_rows_free(&system->columns);
}

void lcs_system_enter(lcs_system *system, int piece)
{
    const lcs_linear_model *model = system->model;
    const long first = model->bounds_by_piece ? (long)piece * model->k : 0;
    for (int i = 0; i < model->k; i++) {
        system->lower[i] = model->lower[first + i] / system->unit[system->plant.size + i];
        system->upper[i] = model->upper[first + i] / system->unit[system->plant.size + i];
        const bool sticks = model->static_levels && i >= model->contacts;
        const double level = sticks ? model->static_levels[i - model->contacts] /
                                          system->unit[system->plant.size + i]
                                    : 0;
        system->hold_lower[i] = sticks ? -level : system->lower[i];
        system->hold_upper[i] = sticks ? level : system->upper[i];
    }
}

void lcs_system_load(const lcs_system *system, int first, int count, const double *values,
                     lcs_sized z)
{
    for (int j = first; j < first + count; j++) {
        const double value = values[j - first] / system->unit[j];
        /* A component that goes on as it was keeps its past. */
        const bool goes_on = lcs_sign(value - z.value[j], z.size[j], LCS_TIE) == 0 && value != 0;
        z.value[j] = value;
        z.size[j] = lcs_max(fabs(value), goes_on ? z.size[j] : 0);
    }
    const int unit = system->plant.unit;
    if (unit >= 0) { z.value[unit] = z.size[unit] = system->constant; }
}

int lcs_system_output_sign(const lcs_system *system, int pair, lcs_sized z)
{
    const lcs_plant *plant = &system->plant;
    const lcs_row row = lcs_rows_get(&plant->rows, plant->size + pair);
    double value = 0, size = 0;
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col >= plant->size) { continue; }
        value += row.entry[e].value * z.value[row.entry[e].col];
        size += row.entry[e].size * z.size[row.entry[e].col];
    }
    return lcs_sign(value, size, LCS_TIE);
}

void lcs_system_hold(const lcs_system *system, const lcs_side *sides, double *held)
{
    const lcs_bounds bounds = lcs_system_bounds(system);
    const double inverse = 1 / system->constant;
    for (int i = 0; i < bounds.k; i++) {
        if (sides[i] == LCS_LOWER) { /* the usual case */
            held[i] = bounds.lower[i] * inverse;
        } else {
            held[i] =
                sides[i] == LCS_ACTIVE ? INFINITY : lcs_side_value(bounds, i, sides[i]) * inverse;
        }
    }
}
