#include "linear/simulate.h"

#include "linear/deadlock.h"
#include "linear/derivatives.h"
#include "linear/drift.h"
#include "linear/forks.h"
#include "linear/jumps.h"
#include "linear/resolution.h"
#include "linear/step.h"
#include "linear/unique.h"

static void enter(void *self, int piece)
{
    lcs_linear_run *s = self;
    lcs_solver *solver = s->solver;
    const lcs_linear_model *model = solver->system.model;
    if (piece > 0 && !s->entered) { lcs_linear_correct_drift(s); }
    s->entered = true;
    lcs_system_enter(&solver->system, piece);
    if (model->drivers == 0) { return; }
    lcs_derivatives_forget(&solver->system, solver->flow.derivative, piece, solver->flow.z.size);
    lcs_system_load(&solver->system, model->n, model->drivers,
                    model->starts + (long)piece * model->drivers, solver->flow.z);
}

static bool is_still(void *self, int pair)
{
    const lcs_linear_run *s = self;
    return lcs_system_output_sign(&s->solver->system, pair, s->solver->flow.z) == 0;
}

static double distance(void *self, int pair)
{ return lcs_flow_distance(&((lcs_linear_run *)self)->solver->flow, pair); }

static double excursion(void *self, int pair, double time)
{
    lcs_solver *solver = ((lcs_linear_run *)self)->solver;
    return lcs_flow_excursion(&solver->flow, pair, time / solver->system.time_unit);
}

static lcs_status coarsen(void *self)
{
    lcs_flow *flow = &((lcs_linear_run *)self)->solver->flow;
    return lcs_flow_coarsen(flow, flow->z.size);
}

static lcs_status prove_deadlock(void *self, bool met_singular, bool *proven)
{
    lcs_solver *solver = ((lcs_linear_run *)self)->solver;
    (void)met_singular; /* the LCP is asked in any case, since rounding can defeat regular modes */
    *proven = false;
    if (lcs_system_is_solvable(&solver->system)) { return LCS_OK; }
    return lcs_deadlock_confirm(solver->context, &solver->system, solver->flow.z, proven);
}

static void read_states(const lcs_solver *solver, int count, double *state)
{
    for (int j = 0; j < count; j++) { state[j] = solver->flow.z.value[j] * solver->system.unit[j]; }
}

static void read(const void *self, double *state)
{
    const lcs_solver *solver = ((const lcs_linear_run *)self)->solver;
    read_states(solver, solver->system.model->n + solver->system.model->drivers, state);
}

/* A run knows the sizes of its state, but a new one has only the moduli to go by. It would take a
 * gap of -1e-22 for a start inside a stop, so such a state loses the entries that are only noise.
 */
static void finish(lcs_linear_run *s)
{
    const lcs_system *system = &s->solver->system;
    const lcs_flow *flow = &s->solver->flow;
    const lcs_sized alone = {flow->z.value, s->before};
    for (int j = 0; j < system->plant.size; j++) { alone.size[j] = fabs(alone.value[j]); }
    for (int i = 0; i < system->plant.k && flow->mode; i++) {
        const int sign = lcs_system_output_sign(system, i, alone);
        if (sign == 0 || isfinite(sign > 0 ? system->lower[i] : system->upper[i]) ||
            lcs_system_output_sign(system, i, flow->z) != 0) {
            continue;
        }
        lcs_vec_drop_noise(flow->z, system->plant.n);
        return;
    }
}

static lcs_status run(lcs_linear_run *s, const lcs_run_settings *settings, double *x,
                      lcs_record *record, lcs_run_info *info)
{
    lcs_solver *solver = s->solver;
    const lcs_linear_model *model = solver->system.model;
    LCS_TRY(lcs_linear_begin(s));
    const lcs_plugin plugin = {
        .self = s,
        .k = model->k,
        .width = model->n + model->drivers,
        .bounds = lcs_system_bounds(&solver->system),
        .input_unit = solver->system.unit + solver->system.plant.size,
        .enter = enter,
        .is_unique = lcs_forks_excluded,
        .is_still = is_still,
        .judge = lcs_linear_judge,
        .differ = lcs_forks_compare,
        .prove_deadlock = prove_deadlock,
        .adopt = lcs_jumps_adopt,
        .rebound = lcs_impacts_are_elastic(model) ? lcs_jumps_rebound : NULL,
        .advance = lcs_linear_advance,
        .locate = lcs_jumps_locate,
        .project = lcs_jumps_project,
        .distance = distance,
        .excursion = excursion,
        .collapse = lcs_jumps_collapse,
        .coarsen = coarsen,
        .read = read,
    };
    s->span = fabs(settings->end - settings->start) / solver->system.time_unit;
    lcs_system_load(&solver->system, 0, model->n, x, solver->flow.z);
    lcs_checker_note(&s->checker, solver->flow.z.value);
    const lcs_status status = lcs_hybrid_run(solver->context, &plugin, settings, record, info);
    finish(s);
    read_states(solver, model->n, x);
    return status;
}

lcs_status lcs_linear_follow(lcs_solver *solver, const lcs_run_settings *settings, double *x,
                             lcs_record *record, lcs_run_info *info)
{
    lcs_linear_run s = {.solver = solver, .info = info};
    *info = lcs_run_info_at(settings->start);
    const lcs_status status = run(&s, settings, x, record, info);
    info->modes = solver->modes.built;
    lcs_impacts_close(&s.impacts);
    return status;
}

lcs_status lcs_linear_simulate(lcs_context *context, const lcs_linear_model *model,
                               const lcs_run_settings *settings, double *x, lcs_record *record,
                               lcs_run_info *info)
{
    lcs_solver solver;
    *info = lcs_run_info_at(settings->start);
    lcs_status status = lcs_solver_open(context, model, &solver);
    if (status == LCS_OK) { status = lcs_linear_follow(&solver, settings, x, record, info); }
    lcs_solver_close(&solver);
    return status;
}
