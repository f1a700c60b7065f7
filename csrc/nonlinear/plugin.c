#include "nonlinear/plugin.h"

#include "nonlinear/jump.h"
#include "nonlinear/step.h"

enum { COMPARED_ORDERS = 12 };

static void enter(void *self, int piece)
{
    (void)self;
    (void)piece;
}

static bool is_unique(void *self)
{ return ((lcs_simulation *)self)->flow.model->unique; }

static lcs_status judge(void *self, const lcs_side *sides, double slack, lcs_side *wanted,
                        bool *jumps)
{
    lcs_simulation *s = self;
    s->slack = slack;
    const lcs_status status = lcs_dcp_judge(&s->dcp, sides, slack * LCS_TIE, wanted);
    *jumps = s->dcp.needs_jump;
    return status;
}

/* A singular mode may hide a solution of a higher relative degree. Where y is curved in u, Newton's
 * method finds only one of a mode's roots. A mechanical system always has a solution. */
static lcs_status prove_deadlock(void *self, bool met_singular, bool *proven)
{
    const lcs_taylor *flow = &((lcs_simulation *)self)->flow;
    *proven = !met_singular && flow->jet.affine && !flow->model->restitution;
    return LCS_OK;
}

static lcs_status differ(void *self, const lcs_side *a, const lcs_side *b, bool *different)
{
    lcs_simulation *s = self;
    const int n = s->flow.model->n;
    const lcs_terms *term = s->flow.jet.series.term + LCS_FIRST_STATE_NODE;
    const lcs_terms *size = s->flow.jet.series.size + LCS_FIRST_STATE_NODE;
    for (int m = 0; m < 2; m++) {
        memcpy(s->other, term, (size_t)n * sizeof *term);
        memcpy(s->other_size, size, (size_t)n * sizeof *size);
        LCS_TRY(lcs_dcp_judge(&s->dcp, m == 0 ? a : b, LCS_TIE, s->verdict));
        LCS_TRY(lcs_jet_expand(&s->flow.jet, COMPARED_ORDERS, s->flow.point.unit, true));
    }
    *different = false;
    for (int j = 0; j < n; j++) {
        for (int p = 1; p <= COMPARED_ORDERS; p++) {
            const double both = size[j].c[p] + s->other_size[j].c[p];
            *different |= lcs_sign(term[j].c[p] - s->other[j].c[p], both, LCS_DISTINCT) != 0;
        }
    }
    return LCS_OK;
}

static lcs_status adopt(void *self, const lcs_side *sides, lcs_record *record)
{
    lcs_simulation *s = self;
    (void)record;
    /* Selection has found a contact closed that the impact law found open by a hair. Give that law
     * the same ties, and leave the state to be selected for again. */
    if (s->dcp.needs_jump) {
        lcs_context *context = s->flow.jet.context;
        context->kernels->scale(s->flow.model->n, 2 * lcs_max(s->slack, 1), s->flow.point.x.size);
        lcs_context_count(context, LCS_DRIFT_CORRECTIONS);
        return LCS_OK;
    }
    LCS_TRY(lcs_jet_check(&s->checker, &s->flow.jet, 0));
    s->modes += s->modes == 0 || memcmp(sides, s->flow.sides, (size_t)s->flow.model->k) != 0;
    s->depth = s->dcp.depth < LCS_USUAL_DEPTH ? LCS_USUAL_DEPTH : s->dcp.depth;
    lcs_taylor_keep(&s->flow);
    lcs_taylor_begin(&s->flow, sides);
    lcs_omens_begin(&s->omens, s->flow.model);
    return LCS_OK;
}

static void read(const void *self, double *state)
{ lcs_taylor_save(&((const lcs_simulation *)self)->flow, state); }

lcs_plugin lcs_simulation_open(lcs_context *context, const lcs_nonlinear_model *model, double t,
                               const double *x, double unit, lcs_simulation *s)
{
    lcs_arena *arena = &s->arena;
    lcs_taylor_open(context, arena, model, &s->flow);
    lcs_collision_open(arena, &s->flow, &s->collision);
    s->dcp = lcs_dcp_take(arena, &s->flow);
    s->guards = lcs_guards_take(arena, model->k);
    s->omens = lcs_omens_take(arena, model);
    s->checker = lcs_jet_checker_take(arena, model);
    s->verdict = LCS_TAKE(arena, lcs_side, model->k);
    s->other = LCS_TAKE(arena, lcs_terms, model->n);
    s->other_size = LCS_TAKE(arena, lcs_terms, model->n);
    s->blurred_size = lcs_vec_take(arena, model->n);
    s->before = lcs_vec_take(arena, lcs_point_width(model));
    s->flow.point.time = s->flow.origin = (lcs_clock){t, 0};
    s->flow.point.unit = unit > 0 ? lcs_taylor_unit(unit) : 1;
    for (int j = 0; j < model->n && !arena->failed; j++) {
        s->flow.point.x.value[j] = x[j];
        s->flow.point.x.size[j] = fabs(x[j]);
    }
    return (lcs_plugin){
        .self = s,
        .k = model->k,
        .width = lcs_point_width(model),
        .bounds = lcs_nonlinear_bounds(model),
        .enter = enter,
        .is_unique = is_unique,
        .judge = judge,
        .differ = differ,
        .prove_deadlock = prove_deadlock,
        .adopt = adopt,
        .rebound = lcs_simulation_rebound,
        .advance = lcs_simulation_advance,
        .locate = lcs_simulation_locate,
        .project = lcs_simulation_project,
        .distance = lcs_simulation_distance,
        .excursion = lcs_simulation_excursion,
        .collapse = lcs_simulation_collapse,
        .read = read,
    };
}

void lcs_simulation_close(lcs_simulation *s)
{
    lcs_impact_free(&s->collision.law);
    lcs_arena_free(&s->arena);
}
