#include "linear/inspect.h"

#include "linear/solver.h"

static lcs_status find_constraints(lcs_context *context, lcs_structure *structure,
                                   const double *held)
{
    const lcs_status status = lcs_structure_solve(context, structure, held, true);
    return status == LCS_SINGULAR ? LCS_OK : status;
}

/* One vector for each independent state, with the dependent ones by back substitution. */
static lcs_status find_consistent(lcs_solver *solver, lcs_mode_view *view)
{
    const int n = solver->system.plant.n;
    const lcs_echelon *basis = &solver->modes.structure.basis;
    const lcs_sized x = solver->flow.z;
    LCS_TRY(find_constraints(solver->context, &solver->modes.structure, solver->modes.held));
    for (int free = 0; free < n; free++) {
        if (basis->row_of[free] >= 0) { continue; }
        lcs_sized_clear(x, n);
        x.value[free] = 1;
        for (int r = basis->rows.count - 1; r >= 0; r--) {
            double unused = 0;
            x.value[basis->pivot[r]] = lcs_row_dot(lcs_rows_get(&basis->rows, r), x, &unused);
        }
        double *row = view->consistent + (long)n * view->consistent_dimension++;
        for (int j = 0; j < n; j++) { row[j] = x.value[j] * solver->system.unit[j]; }
        LCS_TRY(lcs_context_charge(solver->context, (double)lcs_rows_entries(&basis->rows)));
    }
    return LCS_OK;
}

/* T is the orthogonal complement of the V of the dual plant, so that one's constraints span it. */
static lcs_status find_jump_space(lcs_solver *solver, lcs_mode_view *view)
{
    const int n = solver->system.plant.n;
    lcs_plant dual = solver->system.plant;
    dual.pliancy = NULL;
    dual.rows = lcs_rows_transposed(&solver->system.plant.rows, dual.size + dual.k);
    lcs_structure structure = lcs_structure_take(&solver->arena, &dual);
    const lcs_status status =
        dual.rows.failed || solver->arena.failed
            ? LCS_NO_MEMORY
            : find_constraints(solver->context, &structure, solver->modes.held);
    for (int r = 0; r < structure.basis.rows.count && status == LCS_OK; r++) {
        double *row = view->jump_space + (long)n * view->jump_dimension++;
        const lcs_row others = lcs_rows_get(&structure.basis.rows, r);
        row[structure.basis.pivot[r]] = -1;
        for (int e = 0; e < others.count; e++) { row[others.entry[e].col] = others.entry[e].value; }
        for (int j = 0; j < n; j++) { row[j] *= solver->system.unit[j]; }
    }
    lcs_structure_free(&structure);
    lcs_rows_free(&dual.rows);
    return status;
}

/* Column j of each matrix comes from the jump of the j-th unit vector. */
static lcs_status find_matrices(lcs_solver *solver, const lcs_mode *mode, const lcs_side *sides,
                                lcs_mode_view *view)
{
    const lcs_system *system = &solver->system;
    const long n = system->plant.n;
    const lcs_sized x = solver->flow.z, rate = solver->flow.scratch, u = solver->rcp.unknown;
    lcs_side *unused = LCS_TAKE(&solver->arena, lcs_side, system->plant.k);
    if (!unused) { return LCS_NO_MEMORY; }
    for (int j = 0; j < n; j++) {
        lcs_sized_clear(x, (int)n);
        x.value[j] = x.size[j] = 1 / system->unit[j];
        LCS_TRY(lcs_rcp_judge(&solver->rcp, mode, sides, x, LCS_TIE, unused));
        lcs_operator_apply(solver->context->kernels, &mode->motion.field, solver->rcp.after, rate);
        lcs_operator_apply(solver->context->kernels, &mode->motion.output, solver->rcp.after, u);
        for (int i = 0; i < n; i++) {
            view->projector[i * n + j] = solver->rcp.after.value[i] * system->unit[i];
            view->dynamics[i * n + j] = rate.value[i] * system->unit[i] / system->time_unit;
        }
        for (int i = 0; i < system->plant.k; i++) {
            if (sides[i] == LCS_ACTIVE) {
                view->feedback[i * n + j] = u.value[i] * system->unit[n + i];
            }
        }
    }
    return LCS_OK;
}

static lcs_status inspect(lcs_solver *solver, const lcs_side *sides, lcs_mode_view *view)
{
    lcs_mode *mode = NULL;
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, sides, &mode));
    LCS_TRY(find_consistent(solver, view));
    LCS_TRY(find_jump_space(solver, view));
    view->autonomous = mode->regular;
    if (!mode->regular) { return LCS_OK; }
    /* Without bounds no pair is tied, so judging stops after the jump. */
    for (int i = 0; i < solver->system.plant.k; i++) {
        solver->system.lower[i] = sides[i] == LCS_ACTIVE ? -INFINITY : 0;
        solver->system.upper[i] = sides[i] == LCS_ACTIVE ? INFINITY : 0;
    }
    return find_matrices(solver, mode, sides, view);
}

lcs_status lcs_linear_inspect(lcs_context *context, const lcs_linear_model *model,
                              const lcs_side *sides, lcs_mode_view *view)
{
    lcs_solver solver;
    lcs_status status = lcs_solver_open(context, model, &solver);
    if (status == LCS_OK) { status = inspect(&solver, sides, view); }
    lcs_solver_close(&solver);
    return status;
}
