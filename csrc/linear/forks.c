#include "linear/forks.h"

#include "linear/resolution.h"
#include "linear/unique.h"

bool lcs_forks_excluded(void *self)
{
    lcs_linear_run *s = self;
    if (s->solver->system.model->restitution) { return true; } /* as every mechanical system is */
    if (!s->tested) { s->unique = lcs_system_is_unique(&s->solver->system); }
    s->tested = true;
    return s->unique;
}

static bool are_distinct(const lcs_linear_run *s)
{ return lcs_states_differ(s->motion[0], s->motion[1], s->solver->system.plant.n); }

/* Set `rate` to the derivative of z. Where u cancels a term of the plant, one mode's field can keep
 * a rounding error that another's has dropped. So the sizes count enough of the plant's own terms.
 */
static void differentiate(lcs_linear_run *s, const lcs_mode *mode, lcs_sized z)
{
    const lcs_plant *plant = &s->solver->system.plant;
    const double share = 16 * LCS_ENTRY_NOISE / LCS_DISTINCT;
    lcs_operator_apply_sized(s->solver->context->kernels, &mode->motion.field,
                             mode->motion.field_size, z, s->rate);
    for (int j = 0; j < plant->n; j++) {
        const lcs_row row = lcs_rows_get(&plant->rows, j);
        for (int e = 0; e < row.count; e++) {
            if (row.entry[e].col >= plant->size) { continue; }
            const double term = fabs(row.entry[e].value * z.value[row.entry[e].col]);
            s->rate.size[j] = lcs_max(share * term, s->rate.size[j]);
        }
    }
}

/* Clear `fits` if a mode is a solution only by a state that is within the rounding of those linked
 * to it. Leakages leave such states, and the mode would end at once. */
static lcs_status confirm(lcs_linear_run *s, const lcs_mode *mode, const lcs_side *sides,
                          bool *fits)
{
    lcs_solver *solver = s->solver;
    const lcs_sized coarse = {solver->flow.z.value, s->blurred_size};
    LCS_TRY(lcs_flow_coarsen(&solver->flow, coarse.size));
    LCS_TRY(lcs_rcp_judge(&solver->rcp, mode, sides, coarse, LCS_TIE, s->verdict));
    *fits = lcs_sides_equal(s->verdict, sides, solver->system.plant.k);
    return LCS_OK;
}

/* Two jumps differ if they end apart; two smooth motions, if any derivative of x does. */
lcs_status lcs_forks_compare(void *self, const lcs_side *a, const lcs_side *b, bool *different)
{
    lcs_linear_run *s = self;
    const int size = s->solver->system.plant.size;
    const lcs_mode *mode[2];
    bool jumps[2];
    for (int m = 0; m < 2; m++) { /* the cache keeps at least the last two modes */
        LCS_TRY(lcs_linear_judge(s, m == 0 ? a : b, 1, s->verdict, &jumps[m]));
        mode[m] = s->judged;
        lcs_sized_copy(s->motion[m], s->solver->rcp.after, size);
    }
    *different = are_distinct(s);
    const int deepest = jumps[0] || jumps[1] ? 0 : lcs_rcp_deepest(&s->solver->system.plant);
    for (int order = 0; order < deepest && !*different; order++) {
        const double largest =
            lcs_largest(s->motion[0].size, size) + lcs_largest(s->motion[1].size, size);
        for (int m = 0; m < 2 && largest > 0; m++) {
            differentiate(s, mode[m], s->motion[m]);
            for (int j = 0; j < size; j++) {
                s->motion[m].value[j] = s->rate.value[j] / largest;
                s->motion[m].size[j] = s->rate.size[j] / largest;
            }
        }
        *different = are_distinct(s);
    }
    for (int m = 0; m < 2 && *different && deepest > 0; m++) {
        LCS_TRY(confirm(s, mode[m], m == 0 ? a : b, different));
    }
    return LCS_OK;
}

lcs_status lcs_forks_find_continuum(lcs_linear_run *s)
{
    lcs_solver *solver = s->solver;
    const int k = solver->system.plant.k, pair = solver->rcp.idle_pair;
    if (solver->rcp.idle != 1 || s->sides[pair] == LCS_ACTIVE || !s->tested || s->unique ||
        !isnan(s->info->fork_time)) {
        return LCS_OK;
    }
    lcs_sides_copy(s->verdict, s->sides, k);
    s->verdict[pair] = LCS_ACTIVE;
    lcs_mode *freed = NULL;
    bool moves = false;
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, s->verdict, &freed));
    if (!freed->regular) { LCS_TRY(lcs_system_inputs_move(&solver->system, s->verdict, &moves)); }
    if (moves) { s->info->fork_time = solver->context->time; }
    return LCS_OK;
}
