#include "linear/inspect.h"

#include "linear/solver.h"

static lcs_status find_subspace(lcs_context *context, const lcs_system *system, const double *held,
                                bool jumps, lcs_subspace *subspace)
{
    const int n = system->plant.n;
    LCS_TRY(lcs_subspace_find(context, &system->plant, held, jumps, subspace));
    for (long e = 0; e < (long)subspace->dimension * n; e++) {
        subspace->basis[e] *= system->unit[e % n];
    }
    return LCS_OK;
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
    LCS_TRY(find_subspace(solver->context, &solver->system, mode->held, false, &view->consistent));
    LCS_TRY(find_subspace(solver->context, &solver->system, mode->held, true, &view->jump_space));
    view->autonomous = mode->regular;
    if (!mode->regular) { return LCS_OK; }
    /* The matrices are those that a simulation uses, whose ranks are decided by plain sizes. */
    const int constraints = mode->constraints.count;
    view->consistent.doubtful |= view->consistent.dimension != solver->system.plant.n - constraints;
    view->jump_space.doubtful |= view->jump_space.dimension != constraints;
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

lcs_status lcs_linear_subspace(lcs_context *context, const lcs_linear_model *model, bool jumps,
                               lcs_subspace *subspace)
{
    lcs_arena arena = {0};
    lcs_system system;
    lcs_status status = lcs_system_build(context, &arena, model, &system);
    if (status == LCS_OK) { status = find_subspace(context, &system, NULL, jumps, subspace); }
    lcs_system_free(&system);
    lcs_arena_free(&arena);
    return status;
}
