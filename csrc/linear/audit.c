#include "linear/audit.h"

/* Whether a row times x is `expected`, in a norm whose unit is `scale`. */
static bool gives(lcs_row row, const double *x, double scale, double expected)
{
    double error = -expected, size = 0;
    for (int e = 0; e < row.count; e++) {
        error += row.entry[e].value * x[row.entry[e].col];
        size += row.entry[e].size;
    }
    return lcs_sign(error, size * scale, LCS_BROKEN_MODE) == 0;
}

static double times(const lcs_rows *rows, int i, const double *x)
{
    const lcs_row row = lcs_rows_get(rows, i);
    double value = 0;
    for (int e = 0; e < row.count; e++) { value += row.entry[e].value * x[row.entry[e].col]; }
    return value;
}

/* Set `point` to a state of V, followed by its u. */
static void choose_point(const lcs_modes *modes, double *point)
{
    const lcs_plant *plant = &modes->system->plant;
    for (int j = 0; j < plant->size; j++) { point[j] = 1 + j * 37 % 101 / 101.0; }
    for (int r = 0; r < modes->on_v.dependence.count; r++) {
        point[modes->structure.basis.pivot[r]] = times(&modes->on_v.dependence, r, point);
    }
    const double constant = plant->unit >= 0 ? point[plant->unit] : 0;
    for (int i = 0; i < plant->k; i++) {
        const double held = modes->held[i];
        point[plant->size + i] =
            isinf(held) ? times(&modes->on_v.output, i, point) : held * constant;
    }
}

static bool is_lawful(const lcs_modes *modes, const double *point, double *rate)
{
    const lcs_plant *plant = &modes->system->plant;
    const lcs_rows *constraints = &modes->structure.constraints;
    const double scale = lcs_largest(point, plant->size + plant->k);
    double rate_scale = scale;
    bool lawful = true;
    for (int j = 0; j < plant->size; j++) {
        const lcs_row row = lcs_rows_get(&plant->rows, j);
        rate[j] = times(&modes->on_v.field, j, point);
        lawful &= gives(row, point, scale, rate[j]);
        for (int e = 0; e < row.count; e++) {
            rate_scale = lcs_max(row.entry[e].size * scale, rate_scale);
        }
    }
    for (int i = 0; i < plant->k; i++) {
        const double y = isinf(modes->held[i]) ? 0 : times(&modes->on_v.output, i, point);
        lawful &= gives(lcs_rows_get(&plant->rows, plant->size + i), point, scale, y);
    }
    for (int c = 0; c < constraints->count; c++) {
        const lcs_row row = lcs_rows_get(constraints, c);
        lawful &= gives(row, point, scale, 0) && gives(row, rate, rate_scale, 0);
    }
    return lawful;
}

lcs_status lcs_modes_audit(const lcs_modes *modes)
{
    const lcs_plant *plant = &modes->system->plant;
    lcs_arena arena = {0};
    double *point = lcs_vec_take(&arena, plant->size + plant->k);
    double *rate = lcs_vec_take(&arena, plant->size);
    lcs_status status = LCS_NO_MEMORY;
    if (!arena.failed) {
        choose_point(modes, point);
        status = is_lawful(modes, point, rate) ? LCS_OK : LCS_SINGULAR;
    }
    lcs_arena_free(&arena);
    return status;
}
