#include "linear/solver.h"

lcs_status lcs_solver_open(lcs_context *context, const lcs_linear_model *model, lcs_solver *solver)
{
    *solver = (lcs_solver){.context = context};
    lcs_arena *arena = &solver->arena;
    LCS_TRY(lcs_system_build(context, arena, model, &solver->system));
    solver->modes = lcs_modes_take(arena, &solver->system);
    return arena->failed ? LCS_NO_MEMORY : lcs_solver_rewind(solver);
}

lcs_status lcs_solver_rewind(lcs_solver *solver)
{
    lcs_context *context = solver->context;
    lcs_arena *arena = &solver->work;
    lcs_buffer_free(&solver->rcp.impulses);
    lcs_arena_free(arena);
    lcs_system_enter(&solver->system, 0);
    solver->rcp = lcs_rcp_take(context, arena, &solver->system);
    solver->flow = lcs_flow_take(context, arena, &solver->modes);
    solver->guards = lcs_guards_take(arena, solver->system.plant.k);
    return arena->failed ? LCS_NO_MEMORY : LCS_OK;
}

void lcs_solver_close(lcs_solver *solver)
{
    lcs_buffer_free(&solver->rcp.impulses);
    lcs_modes_free(&solver->modes);
    lcs_system_free(&solver->system);
    lcs_arena_free(&solver->work);
    lcs_arena_free(&solver->arena);
}
