#include "linear/simulation.h"

lcs_status lcs_linear_begin(lcs_linear_run *s)
{
    lcs_solver *solver = s->solver;
    lcs_arena *arena = &solver->work;
    const lcs_plant *plant = &solver->system.plant;
    s->sides = LCS_TAKE(arena, lcs_side, plant->k);
    s->verdict = LCS_TAKE(arena, lcs_side, plant->k);
    s->motion[0] = lcs_sized_take(arena, plant->size);
    s->motion[1] = lcs_sized_take(arena, plant->size);
    s->rate = lcs_sized_take(arena, plant->size);
    s->blurred_size = lcs_vec_take(arena, plant->size);
    s->before = lcs_vec_take(arena, plant->size);
    LCS_TRY(lcs_checker_open(arena, &solver->flow, &s->checker));
    if (!lcs_impacts_are_elastic(solver->system.model)) { return LCS_OK; }
    return lcs_impacts_open(solver->context, arena, &solver->system, &s->impacts);
}

lcs_status lcs_linear_judge(void *self, const lcs_side *sides, double slack, lcs_side *wanted,
                            bool *jumps)
{
    lcs_linear_run *s = self;
    lcs_solver *solver = s->solver;
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, sides, &s->judged));
    if (!s->judged->regular) { return LCS_SINGULAR; }
    for (lcs_status split = LCS_OK; split == LCS_OK;) { /* each split takes off some states */
        LCS_TRY(
            lcs_rcp_judge(&solver->rcp, s->judged, sides, solver->flow.z, slack * LCS_TIE, wanted));
        if (solver->rcp.ties == 0) { break; }
        split = lcs_split_for_ties(solver->context, &solver->modes, s->judged, s->span,
                                   solver->flow.sizes);
        if (split != LCS_NOT_FOUND) { LCS_TRY(split); }
    }
    s->slack = slack;
    *jumps = lcs_rcp_jumps(&solver->rcp);
    return LCS_OK;
}
