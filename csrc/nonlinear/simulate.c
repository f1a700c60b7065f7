#include "nonlinear/simulate.h"

#include "hybrid/select.h"
#include "nonlinear/finish.h"
#include "nonlinear/plugin.h"

lcs_status lcs_nonlinear_simulate(lcs_context *context, const lcs_nonlinear_model *model,
                                  const lcs_run_settings *settings, double *x, lcs_record *record,
                                  lcs_run_info *info)
{
    lcs_simulation s = {0};
    const double span = fabs(settings->end - settings->start);
    const lcs_plugin plugin =
        lcs_simulation_open(context, model, settings->start, x, span / 64, &s);
    lcs_status status = LCS_NO_MEMORY;
    *info = lcs_run_info_at(settings->start);
    if (!s.arena.failed) {
        status = lcs_hybrid_run(context, &plugin, settings, record, info);
        const lcs_status finished = lcs_taylor_finish(&s.flow, x);
        status = status == LCS_OK ? finished : status;
    }
    info->modes = s.modes;
    lcs_simulation_close(&s);
    return status;
}

static void write_terms(const lcs_jet *jet, int order, double *terms)
{
    const lcs_nonlinear_model *model = jet->model;
    const int inputs = model->n + model->k;
    for (int p = 0; p <= order; p++) {
        for (int r = 0; r < inputs + model->k; r++, terms++) {
            const int pair = r - inputs;
            if (pair >= 0 && jet->sides[pair] == LCS_ACTIVE) { continue; }
            const int node = pair < 0 ? LCS_FIRST_STATE_NODE + r : lcs_output_node(model, pair, 0);
            const double term = jet->series.term[node].c[p];
            *terms = fabs(term) <= LCS_TIE * jet->series.size[node].c[p] ? 0 : term;
        }
    }
}

static lcs_status expand(lcs_simulation *s, const lcs_plugin *plugin, int order, lcs_side *sides,
                         double *terms)
{
    lcs_selector selector = lcs_selector_take(s->flow.jet.context, &s->arena, plugin);
    if (s->arena.failed) { return LCS_NO_MEMORY; }
    const lcs_status impact = lcs_collision_solve(&s->collision, true);
    if (impact != LCS_NOT_FOUND) { return impact == LCS_OK ? LCS_NEEDS_JUMP : impact; }
    lcs_selector_fit(&selector, true);
    LCS_TRY(lcs_selector_select(&selector, (lcs_move){.pair = -1}));
    LCS_TRY(lcs_jet_expand(&s->flow.jet, order > 0 ? order : 1, 1, true));
    memcpy(sides, selector.sides, (size_t)plugin->k);
    write_terms(&s->flow.jet, order, terms);
    return LCS_OK;
}

lcs_status lcs_nonlinear_expand(lcs_context *context, const lcs_nonlinear_model *model, double t,
                                const double *x, int order, lcs_side *sides, double *terms)
{
    lcs_simulation s = {0};
    const lcs_plugin plugin = lcs_simulation_open(context, model, t, x, 1, &s);
    const lcs_status status = expand(&s, &plugin, order, sides, terms);
    lcs_simulation_close(&s);
    return status;
}
