#include "linear/simulate.h"

#include "linear/derivatives.h"
#include "linear/impact.h"
#include "linear/resolution.h"
#include "linear/unique.h"

typedef struct {
    lcs_solver *solver;
    lcs_run_info *info;
    lcs_mode *judged;
    lcs_side *sides; /* of the mode adopted */
    lcs_side *verdict;
    lcs_sized motion[2], rate; /* for comparing two continuations */
    bool tested, unique;
    lcs_impacts impacts;
    double *blurred_size;
    double slack; /* of the last judgement */
    double span;  /* of the run, in the solver's time */
    double peak;  /* the largest state so far */
} simulation;

static void enter(void *self, int piece)
{
    lcs_solver *solver = ((simulation *)self)->solver;
    const lcs_linear_model *model = solver->system.model;
    lcs_system_enter(&solver->system, piece);
    if (model->drivers == 0) { return; }
    lcs_derivatives_forget(&solver->system, solver->flow.derivative, piece, solver->flow.z.size);
    lcs_system_load(&solver->system, model->n, model->drivers,
                    model->starts + (long)piece * model->drivers, solver->flow.z);
}

static bool is_unique(void *self)
{
    simulation *s = self;
    if (s->solver->system.model->restitution) { return true; } /* as every mechanical system is */
    if (!s->tested) { s->unique = lcs_system_is_unique(&s->solver->system); }
    s->tested = true;
    return s->unique;
}

static bool is_still(void *self, int pair)
{
    const simulation *s = self;
    return lcs_system_output_sign(&s->solver->system, pair, s->solver->flow.z) == 0;
}

static lcs_status judge(void *self, const lcs_side *sides, double slack, lcs_side *wanted,
                        bool *jumps)
{
    simulation *s = self;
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

static bool are_distinct(const simulation *s)
{
    const lcs_sized a = s->motion[0], b = s->motion[1];
    const int n = s->solver->system.plant.n;
    const double whole = lcs_max(lcs_largest(a.size, n), lcs_largest(b.size, n)) / 256;
    for (int j = 0; j < n; j++) {
        if (lcs_sign(a.value[j] - b.value[j], a.size[j] + b.size[j] + whole, LCS_DISTINCT)) {
            return true;
        }
    }
    return false;
}

/* Set `rate` to the derivative of z. Where u cancels a term of the plant, one mode's field can keep
 * a rounding error that another's has dropped. So the sizes count enough of the plant's own terms.
 */
static void differentiate(simulation *s, const lcs_mode *mode, lcs_sized z)
{
    const lcs_plant *plant = &s->solver->system.plant;
    const double share = 16 * LCS_ENTRY_NOISE / LCS_DISTINCT;
    lcs_operator_apply(s->solver->context->kernels, &mode->motion.field, z, s->rate);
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
static lcs_status confirm(simulation *s, const lcs_mode *mode, const lcs_side *sides, bool *fits)
{
    lcs_solver *solver = s->solver;
    const lcs_sized coarse = {solver->flow.z.value, s->blurred_size};
    LCS_TRY(lcs_flow_coarsen(&solver->flow, coarse.size));
    LCS_TRY(lcs_rcp_judge(&solver->rcp, mode, sides, coarse, LCS_TIE, s->verdict));
    *fits = memcmp(s->verdict, sides, (size_t)solver->system.plant.k) == 0;
    return LCS_OK;
}

/* Two jumps differ if they end apart; two smooth motions, if any derivative of x does. */
static lcs_status differ(void *self, const lcs_side *a, const lcs_side *b, bool *different)
{
    simulation *s = self;
    const int size = s->solver->system.plant.size;
    const lcs_mode *mode[2];
    bool jumps[2];
    for (int m = 0; m < 2; m++) { /* the cache keeps at least the last two modes */
        LCS_TRY(judge(s, m == 0 ? a : b, 1, s->verdict, &jumps[m]));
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

static void record_impulse(const lcs_system *system, lcs_impulse impulse, lcs_record *record)
{
    double value = impulse.value * system->unit[system->plant.size + impulse.pair];
    for (int j = 0; j <= impulse.order; j++) { value *= system->time_unit; }
    lcs_record_entry(record, impulse.order, impulse.pair, value);
}

/* Record the components of the state that are about to change. */
static void record_change(const lcs_solver *solver, const double *change, lcs_record *record)
{
    for (int j = 0; j < solver->system.plant.n; j++) {
        if (change[j] == 0) { continue; }
        lcs_record_entry(record, LCS_STATE_ENTRY, j,
                         solver->flow.z.value[j] * solver->system.unit[j]);
    }
}

/* Move to the state that the last judgement gave, and record the jump unless `record` is NULL. */
static void take_jump(lcs_solver *solver, const lcs_side *sides, lcs_record *record)
{
    const lcs_rcp *rcp = &solver->rcp;
    if (lcs_rcp_jumps(rcp) && record) {
        const lcs_impulse *impulse = rcp->impulses.data;
        lcs_record_jump(record, sides);
        for (size_t i = 0; i < rcp->impulses.bytes / sizeof *impulse; i++) {
            record_impulse(&solver->system, impulse[i], record);
        }
        record_change(solver, rcp->burst.value, record);
    }
    lcs_sized_copy(solver->flow.z, rcp->after, solver->system.plant.size);
}

/* If y of just one pair stays at zero whatever its u does, and that u moves x, then there is a
 * continuum of solutions. They belong to a singular mode, so selection does not see them. */
static lcs_status look_for_continuum(simulation *s)
{
    lcs_solver *solver = s->solver;
    const int k = solver->system.plant.k, pair = solver->rcp.idle_pair;
    if (solver->rcp.idle != 1 || s->sides[pair] == LCS_ACTIVE || !s->tested || s->unique ||
        !isnan(s->info->fork_time)) {
        return LCS_OK;
    }
    memcpy(s->verdict, s->sides, (size_t)k);
    s->verdict[pair] = LCS_ACTIVE;
    lcs_mode *freed = NULL;
    bool moves = false;
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, s->verdict, &freed));
    if (!freed->regular) { LCS_TRY(lcs_system_inputs_move(&solver->system, s->verdict, &moves)); }
    if (moves) { s->info->fork_time = solver->context->time; }
    return LCS_OK;
}

/* Whether the last judgement, which found no jump, moves the state by far more than any rounding
 * could have. The sizes that made a tie of that are then wrong. */
static bool hides_jump(const simulation *s)
{
    const double *before = s->solver->flow.z.value, *after = s->solver->rcp.after.value;
    for (int r = 0; r < s->judged->dependence.count; r++) {
        const int j = s->judged->dependent[r];
        if (fabs(after[j] - before[j]) > LCS_HIDDEN_JUMP * s->peak + LCS_TINY) { return true; }
    }
    return false;
}

static void note_peak(simulation *s, const double *z)
{
    const lcs_plant *plant = &s->solver->system.plant;
    s->peak = lcs_max(s->solver->context->kernels->largest(plant->n, z), s->peak);
    for (int j = plant->n; j < plant->size; j++) {
        if (!s->solver->flow.derivative[j]) { s->peak = lcs_max(fabs(z[j]), s->peak); }
    }
}

static lcs_status adopt(void *self, const lcs_side *sides, lcs_record *record)
{
    simulation *s = self;
    lcs_solver *solver = s->solver;
    const int depth = solver->rcp.depth;
    bool jumps = lcs_rcp_jumps(&solver->rcp);
    /* A wide tie can hide a small jump, and only a true jump keeps what impulses conserve. */
    if (s->slack > 1 && !jumps) { LCS_TRY(judge(s, sides, 1, s->verdict, &jumps)); }
    if (!jumps && hides_jump(s)) {
        note_peak(s, solver->flow.z.value);
        if (hides_jump(s)) { return LCS_STALLED; }
    }
    take_jump(solver, sides, solver->rcp.impulses_lawful ? record : NULL); /* else it is rounding */
    memcpy(s->sides, sides, (size_t)solver->system.plant.k);
    solver->modes.pinned = s->judged;
    lcs_flow_begin(&solver->flow, s->judged, depth);
    return jumps ? LCS_OK : look_for_continuum(s);
}

static lcs_status rebound(void *self, const lcs_side *sides, lcs_record *record)
{
    simulation *s = self;
    const lcs_system *system = &s->solver->system;
    const lcs_sized z = s->solver->flow.z, burst = s->impacts.burst;
    const double *impulse = burst.value + system->plant.size;
    LCS_TRY(lcs_impacts_solve(&s->impacts, z));
    const lcs_sized after = s->rate;
    for (int j = 0; j < system->plant.size; j++) {
        after.value[j] = z.value[j] + burst.value[j];
        after.size[j] = lcs_max(burst.size[j], z.size[j]);
    }
    for (int i = 0; i < system->plant.k; i++) {
        const int sign = i < system->model->contacts ? !(impulse[i] > 0)
                                                     : lcs_system_output_sign(system, i, after);
        s->verdict[i] = (lcs_side)(sign != 0 || i < system->model->contacts ? -sign : sides[i]);
    }
    lcs_record_jump(record, s->verdict);
    for (int i = 0; i < system->model->contacts; i++) {
        if (impulse[i] > 0) { record_impulse(system, (lcs_impulse){0, i, impulse[i]}, record); }
    }
    record_change(s->solver, burst.value, record);
    lcs_sized_copy(z, after, system->plant.n);
    lcs_impacts_settle(&s->impacts, z);
    return LCS_OK;
}

static lcs_status locate(void *self, const lcs_side *sides, lcs_sized u)
{
    simulation *s = self;
    const lcs_rcp *rcp = &s->solver->rcp;
    const lcs_bounds bounds = lcs_system_bounds(&s->solver->system);
    bool jumps = false;
    LCS_TRY(judge(s, sides, 1, s->verdict, &jumps));
    lcs_operator_apply(rcp->context->kernels, &s->judged->motion.output, rcp->after, rcp->unknown);
    for (int i = 0; i < bounds.k; i++) {
        const bool active = sides[i] == LCS_ACTIVE;
        u.value[i] = active ? rcp->unknown.value[i] : lcs_side_value(bounds, i, sides[i]);
        u.size[i] = active ? rcp->unknown.size[i] : fabs(u.value[i]);
    }
    return jumps ? LCS_NOT_FOUND : LCS_OK;
}

static lcs_status project(void *self, const lcs_side *sides, lcs_record *record)
{
    simulation *s = self;
    bool jumps = false;
    LCS_TRY(judge(s, sides, 1, s->verdict, &jumps));
    if (!jumps) { lcs_record_jump(record, sides); }
    take_jump(s->solver, sides, record);
    return LCS_OK;
}

static double distance(void *self, int pair)
{ return lcs_flow_distance(&((simulation *)self)->solver->flow, pair); }

static double excursion(void *self, int pair, double time)
{
    lcs_solver *solver = ((simulation *)self)->solver;
    return lcs_flow_excursion(&solver->flow, pair, time / solver->system.time_unit);
}

static lcs_status collapse(void *self, const lcs_side *sides, lcs_chatter chatter,
                           lcs_record *record)
{
    simulation *s = self;
    lcs_solver *solver = s->solver;
    const lcs_sized blurred = {solver->flow.z.value, s->blurred_size};
    bool jumps = false;
    if (!lcs_flow_blur(&solver->flow, chatter.time / solver->system.time_unit, blurred.size)) {
        return LCS_NOT_FOUND;
    }
    for (int j = 0; j < solver->system.plant.n; j++) {
        blurred.size[j] += 2 * chatter.spread[j] / solver->system.unit[j] / LCS_TIE;
    }
    LCS_TRY(lcs_modes_get(solver->context, &solver->modes, sides, &s->judged));
    if (!s->judged->regular) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_rcp_judge(&solver->rcp, s->judged, sides, blurred, LCS_TIE, s->verdict));
    if (lcs_rcp_jumps(&solver->rcp)) { return LCS_NOT_FOUND; }
    if (!record) { return LCS_OK; }
    LCS_TRY(judge(s, sides, 1, s->verdict, &jumps));
    take_jump(solver, sides, record);
    return LCS_OK;
}

static lcs_status coarsen(void *self)
{
    lcs_flow *flow = &((simulation *)self)->solver->flow;
    return lcs_flow_coarsen(flow, flow->z.size);
}

static lcs_status advance(void *self, const lcs_step_request *request, lcs_step *step)
{
    simulation *s = self;
    lcs_flow *flow = &s->solver->flow;
    const double unit = s->solver->system.time_unit, limit = request->limit / unit;
    lcs_crossing crossing;
    LCS_TRY(lcs_flow_expand(flow, limit, request->patience / unit));
    lcs_crossing_find(&s->solver->guards, flow, s->sides, &request->watch, &crossing);
    /* A longer step shows whether that was a crossing, and where. */
    if (crossing.undecided && flow->cut_by_patience) {
        flow->cut_by_rate = false;
        LCS_TRY(lcs_flow_expand(flow, limit, INFINITY));
        lcs_crossing_find(&s->solver->guards, flow, s->sides, &request->watch, &crossing);
    }
    lcs_flow_advance(flow, crossing.fraction);
    if (flow->largest > s->peak) { note_peak(s, flow->end.size); }
    if (crossing.move.pair >= 0 && !request->watch.late) { lcs_crossing_settle(flow, crossing); }
    *step = (lcs_step){crossing.fraction * flow->h * unit, crossing.move};
    return LCS_OK;
}

static void read_states(const lcs_solver *solver, int count, double *state)
{
    for (int j = 0; j < count; j++) { state[j] = solver->flow.z.value[j] * solver->system.unit[j]; }
}

static void read(const void *self, double *state)
{
    const lcs_solver *solver = ((const simulation *)self)->solver;
    read_states(solver, solver->system.model->n + solver->system.model->drivers, state);
}

static lcs_status run(simulation *s, const lcs_run_settings *settings, double *x,
                      lcs_record *record, lcs_run_info *info)
{
    lcs_solver *solver = s->solver;
    const lcs_linear_model *model = solver->system.model;
    s->sides = LCS_TAKE(&solver->work, lcs_side, model->k);
    s->verdict = LCS_TAKE(&solver->work, lcs_side, model->k);
    s->motion[0] = lcs_sized_take(&solver->work, solver->system.plant.size);
    s->motion[1] = lcs_sized_take(&solver->work, solver->system.plant.size);
    s->rate = lcs_sized_take(&solver->work, solver->system.plant.size);
    s->blurred_size = lcs_vec_take(&solver->work, solver->system.plant.size);
    if (solver->work.failed) { return LCS_NO_MEMORY; }
    const bool elastic = model->restitution && lcs_largest(model->restitution, model->contacts) > 0;
    if (elastic) {
        LCS_TRY(lcs_impacts_open(solver->context, &solver->work, &solver->system, &s->impacts));
    }

    const lcs_plugin plugin = {
        .self = s,
        .k = model->k,
        .width = model->n + model->drivers,
        .bounds = lcs_system_bounds(&solver->system),
        .input_unit = solver->system.unit + solver->system.plant.size,
        .enter = enter,
        .is_unique = is_unique,
        .is_still = is_still,
        .judge = judge,
        .differ = differ,
        .adopt = adopt,
        .rebound = elastic ? rebound : NULL,
        .advance = advance,
        .locate = locate,
        .project = project,
        .distance = distance,
        .excursion = excursion,
        .collapse = collapse,
        .coarsen = coarsen,
        .read = read,
    };
    s->span = fabs(settings->end - settings->start) / solver->system.time_unit;
    lcs_system_load(&solver->system, 0, model->n, x, solver->flow.z);
    note_peak(s, solver->flow.z.value);
    const lcs_status status = lcs_hybrid_run(solver->context, &plugin, settings, record, info);
    read_states(solver, model->n, x);
    return status == LCS_DEADLOCK && lcs_system_is_solvable(&solver->system) ? LCS_STALLED : status;
}

lcs_status lcs_linear_follow(lcs_solver *solver, const lcs_run_settings *settings, double *x,
                             lcs_record *record, lcs_run_info *info)
{
    simulation s = {.solver = solver, .info = info};
    *info = (lcs_run_info){.final_time = settings->start, .fork_time = NAN};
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
    *info = (lcs_run_info){.final_time = settings->start, .fork_time = NAN};
    lcs_status status = lcs_solver_open(context, model, &solver);
    if (status == LCS_OK) { status = lcs_linear_follow(&solver, settings, x, record, info); }
    lcs_solver_close(&solver);
    return status;
}
