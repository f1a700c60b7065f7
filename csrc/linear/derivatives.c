#include "linear/derivatives.h"

static bool is_derivative(const lcs_system *system, int j)
{
    const lcs_row row = lcs_rows_get(&system->plant.rows, j);
    const lcs_row column = lcs_rows_get(&system->columns, j);
    if (row.count > 1 || (row.count == 1 && row.entry[0].col <= j) || column.count != 1) {
        return false;
    }
    return column.entry[0].col >= system->plant.n && column.entry[0].col < j;
}

bool *lcs_derivatives_find(lcs_arena *arena, const lcs_system *system)
{
    const int n = system->plant.n;
    bool *derivative = LCS_TAKE(arena, bool, system->plant.size);
    for (int j = n; j < n + system->model->drivers && derivative; j++) {
        derivative[j] = is_derivative(system, j);
    }
    return derivative;
}

void lcs_derivatives_forget(const lcs_system *system, const bool *derivative, int piece,
                            double *size)
{
    const lcs_linear_model *model = system->model;
    for (int d = 0; d < model->drivers && piece > 0; d++) {
        const int j = model->n + d;
        if (!derivative[j]) { continue; }
        const double before = model->starts[(long)(piece - 1) * model->drivers + d];
        size[j] = lcs_min(fabs(before) / system->unit[j], size[j]);
    }
}
