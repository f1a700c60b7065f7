#include "linear/tangent.h"

#include "hybrid/clock.h"
#include "linear/resolution.h"

lcs_bundle lcs_bundle_take(lcs_arena *arena, int rows, int count)
{
    const lcs_mat value = lcs_mat_take(arena, rows, count + 2);
    return (lcs_bundle){value, lcs_mat_take(arena, rows, count + 2)};
}

void lcs_bundle_copy(lcs_bundle to, lcs_bundle from)
{
    for (int j = 0; j < from.value.cols; j++) {
        lcs_sized_copy(lcs_bundle_column(to, j), lcs_bundle_column(from, j), from.value.rows);
    }
}

lcs_status lcs_tangents_open(lcs_context *context, const lcs_linear_model *model, int count,
                             lcs_tangents *t)
{
    *t = (lcs_tangents){.count = count};
    LCS_TRY(lcs_solver_open(context, model, &t->solver));
    lcs_arena *arena = &t->solver.arena;
    const int size = t->solver.system.plant.size;
    t->elastic = lcs_impacts_are_elastic(model);
    t->states = lcs_bundle_take(arena, size, count);
    t->unknowns = lcs_bundle_take(arena, model->k, count);
    t->fast = lcs_sized_take(arena, size);
    t->wanted = LCS_TAKE(arena, lcs_side, model->k);
    t->all_steady = LCS_TAKE(arena, bool, model->k);
    if (t->elastic) { t->coupling = lcs_mat_take(arena, model->contacts, model->contacts); }
    if (arena->failed) { return LCS_NO_MEMORY; }
    for (int i = 0; i < model->k; i++) { t->all_steady[i] = true; }
    return t->elastic ? lcs_impacts_open(context, arena, &t->solver.system, &t->impacts) : LCS_OK;
}

void lcs_tangents_close(lcs_tangents *t)
{
    lcs_impacts_close(&t->impacts);
    lcs_solver_close(&t->solver);
}

bool lcs_tangents_agree(const lcs_tangents *t, lcs_bundle other)
{
    for (int j = 0; j < t->count; j++) {
        if (lcs_states_differ(lcs_bundle_column(t->states, j), lcs_bundle_column(other, j),
                              t->solver.system.plant.n)) {
            return false;
        }
    }
    return true;
}

lcs_status lcs_tangents_enter(lcs_tangents *t, const lcs_side *sides)
{
    LCS_TRY(lcs_modes_get(t->solver.context, &t->solver.modes, sides, &t->mode));
    t->solver.modes.pinned = t->mode;
    return t->mode->regular ? LCS_OK : LCS_SINGULAR;
}

void lcs_tangents_observe(lcs_tangents *t)
{
    const lcs_kernels *kernels = t->solver.context->kernels;
    const lcs_motion *motion = &t->mode->motion;
    lcs_operator_apply(kernels, &motion->field, lcs_tangents_state(t), lcs_tangents_rate(t));
    for (int j = 0; j < t->count + 2; j++) {
        lcs_operator_apply(kernels, &motion->output, lcs_bundle_column(t->states, j),
                           lcs_bundle_column(t->unknowns, j));
    }
}

void lcs_tangents_launch(lcs_tangents *t, int j)
{
    lcs_sized_copy(t->solver.flow.z, lcs_bundle_column(t->states, j), t->states.value.rows);
    lcs_flow_begin(&t->solver.flow, t->mode, 0);
}

/* sum += a x, where the entries of a have the sizes `a_size`. */
static void add_product(lcs_mat a, lcs_mat a_size, lcs_sized x, lcs_sized sum)
{
    for (int j = 0; j < a.cols; j++) {
        for (int i = 0; i < a.rows; i++) {
            sum.value[i] += LCS_AT(a, i, j) * x.value[j];
            sum.size[i] += fabs(LCS_AT(a_size, i, j) * x.value[j]);
        }
    }
}

/* In a stiff mode, rates and unknowns come from the two parts, since the whole would cancel. */
void lcs_tangents_land(lcs_tangents *t, int j)
{
    const lcs_kernels *kernels = t->solver.context->kernels;
    const lcs_flow *flow = &t->solver.flow;
    const lcs_split *split = flow->transients.split;
    const lcs_sized unknown = lcs_bundle_column(t->unknowns, j);
    lcs_sized_copy(lcs_bundle_column(t->states, j), flow->z, t->states.value.rows);
    lcs_operator_apply(kernels, &flow->motion->output, flow->moving, unknown);
    if (split) { add_product(split->gain, split->gain, flow->transients.coordinates, unknown); }
    if (j != t->count) { return; }

    const lcs_sized rate = lcs_tangents_rate(t), slope = lcs_bundle_column(t->unknowns, j + 1);
    lcs_operator_apply(kernels, &flow->motion->field, flow->moving, rate);
    lcs_operator_apply(kernels, &flow->motion->output, rate, slope);
    if (!split) { return; }
    lcs_sized_clear(t->fast, split->form.rows);
    add_product(split->form, split->form, flow->transients.coordinates, t->fast);
    add_product(split->right, split->right, t->fast, rate);
    add_product(split->gain, split->gain, t->fast, slope);
}

lcs_status lcs_tangents_flow(lcs_tangents *t, double time)
{
    lcs_flow *flow = &t->solver.flow;
    for (int j = 0; j < t->count; j++) {
        lcs_tangents_launch(t, j);
        lcs_clock now = {0, 0};
        for (double left = time; left > 0 && lcs_largest(flow->z.value, flow->terms.rows) != 0;) {
            LCS_TRY(lcs_flow_expand(flow, left, INFINITY));
            lcs_flow_advance(flow, 1);
            now = lcs_clock_add(now, flow->h);
            left = flow->h < left ? lcs_clock_span(now, (lcs_clock){time, 0}) : 0;
        }
        lcs_tangents_land(t, j);
    }
    return LCS_OK;
}

lcs_status lcs_tangents_project(lcs_tangents *t, const lcs_side *sides, bool *lawful)
{
    lcs_rcp *rcp = &t->solver.rcp;
    if (t->mode->constraints.count == 0) { return LCS_OK; }
    lcs_mode mode = *t->mode;
    mode.steady = t->all_steady; /* only the jump is wanted, so no tie need be broken */
    for (int j = 0; j < t->count + 2; j++) {
        const lcs_sized column = lcs_bundle_column(t->states, j);
        LCS_TRY(lcs_rcp_judge(rcp, &mode, sides, column, LCS_TIE, t->wanted));
        lcs_sized_copy(column, rcp->after, t->states.value.rows);
        if (j == t->count) { *lawful &= rcp->impulses_lawful; }
        LCS_TRY(lcs_context_charge(rcp->context, 4 * lcs_operator_work(&mode.motion.output)));
    }
    return LCS_OK;
}

/* List the active contacts, and factor their coupling as L U. It is positive definite but for its
 * units, so it needs no pivoting; a contact that depends on earlier ones gets an infinite pivot. */
static int factor_coupling(lcs_tangents *t, const lcs_side *sides)
{
    const lcs_impacts *impacts = &t->impacts;
    const lcs_mat m = t->coupling;
    int count = 0;
    for (int i = 0; i < m.rows; i++) {
        impacts->position[i] = sides[i] == LCS_ACTIVE ? count : -1;
        if (sides[i] == LCS_ACTIVE) { impacts->law.contact[count++] = i; }
    }
    for (int r = 0; r < count; r++) {
        const lcs_row row = lcs_rows_get(&impacts->delassus, impacts->law.contact[r]);
        for (int c = 0; c < count; c++) { LCS_AT(m, r, c) = 0; }
        for (int e = 0; e < row.count; e++) {
            const int c = impacts->position[row.entry[e].col - t->states.value.rows];
            if (c >= 0) { LCS_AT(m, r, c) = row.entry[e].value; }
        }
        const double diagonal = fabs(LCS_AT(m, r, r));
        for (int p = 0; p < r; p++) {
            const double factor = LCS_AT(m, r, p) /= LCS_AT(m, p, p);
            for (int c = p + 1; c < count && factor != 0; c++) {
                LCS_AT(m, r, c) -= factor * LCS_AT(m, p, c);
            }
        }
        if (!lcs_sign(LCS_AT(m, r, r), diagonal, LCS_TIE)) { LCS_AT(m, r, r) = INFINITY; }
    }
    return count;
}

/* Leave in `impacts.law.impulse` the impulses that turn each speed of z into -e times itself. */
static void find_impulses(const lcs_tangents *t, int count, lcs_sized z)
{
    const lcs_impacts *impacts = &t->impacts;
    const double *restitution = t->solver.system.model->restitution;
    double *impulse = impacts->law.impulse, size = 0;
    for (int r = 0; r < count; r++) {
        const int i = impacts->law.contact[r];
        impulse[r] =
            -(1 + restitution[i]) * lcs_row_dot(lcs_rows_get(&impacts->speed, i), z, &size);
        for (int c = 0; c < r; c++) { impulse[r] -= LCS_AT(t->coupling, r, c) * impulse[c]; }
    }
    for (int r = count - 1; r >= 0; r--) {
        for (int c = r + 1; c < count; c++) {
            impulse[r] -= LCS_AT(t->coupling, r, c) * impulse[c];
        }
        impulse[r] /= LCS_AT(t->coupling, r, r);
    }
}

lcs_status lcs_tangents_rebound(lcs_tangents *t, const lcs_side *sides, bool *lawful)
{
    const lcs_system *system = &t->solver.system;
    const double *impulse = t->impacts.law.impulse;
    const int count = factor_coupling(t, sides);
    for (int j = 0; j < t->count + 2; j++) {
        const lcs_sized z = lcs_bundle_column(t->states, j);
        find_impulses(t, count, z);
        const double least =
            j == t->count ? -LCS_DISTINCT * lcs_largest(impulse, count) : -INFINITY;
        for (int c = 0; c < count; c++) {
            const lcs_row push =
                lcs_rows_get(&system->columns, system->plant.size + t->impacts.law.contact[c]);
            *lawful &= !(impulse[c] < least);
            for (int e = 0; e < push.count; e++) {
                const int i = push.entry[e].col;
                if (i >= system->plant.n) { continue; }
                z.value[i] += push.entry[e].value * impulse[c];
                z.size[i] = lcs_max(fabs(push.entry[e].value * impulse[c]), z.size[i]);
            }
        }
        LCS_TRY(lcs_context_charge(t->solver.context, 20.0 + (double)count * system->plant.n));
    }
    return LCS_OK;
}
