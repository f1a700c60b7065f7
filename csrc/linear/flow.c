#include "linear/flow.h"

#include "linear/derivatives.h"
#include "linear/feedback.h"

/* A step is this long in units of the fastest rate. Longer ones need fewer terms for each unit of
 * time, but their terms outgrow the sum and cost digits. */
#define REACH 2.0

/* A step adds a rounding error or two, so this many add up to a guard's usual noise. The allowance
 * for that ends where it would hide a crossing of 1e-10. */
#define STEPS_PER_NOISE 64.0
#define MOST_DRIFT 0x1p12

enum { USUAL_DEPTH = 2, EXTRA_TERMS = 3 };

lcs_flow lcs_flow_take(lcs_context *context, lcs_arena *arena, lcs_modes *modes)
{
    const lcs_system *system = modes->system;
    const int n = system->plant.size;
    lcs_flow flow = {.context = context, .system = system, .modes = modes};
    flow.z = lcs_sized_take(arena, n);
    flow.derivative = lcs_derivatives_find(arena, system);
    flow.transients = lcs_transients_take(arena, n, flow.derivative);
    flow.terms = lcs_mat_take(arena, n, LCS_MAX_DEGREE + 1);
    flow.sizes = lcs_mat_take(arena, n, LCS_MAX_DEGREE + 1);
    flow.end = lcs_sized_take(arena, n);
    flow.slow = lcs_sized_take(arena, n);
    flow.scratch = lcs_sized_take(arena, n);
    flow.fast = lcs_sized_take(arena, n > system->plant.k ? n : system->plant.k);
    return flow;
}

void lcs_flow_begin(lcs_flow *flow, lcs_mode *mode, int depth)
{
    flow->age = 0;
    flow->mode = mode;
    flow->depth = depth < USUAL_DEPTH ? USUAL_DEPTH : depth;
    flow->motion = &mode->motion;
    flow->moving = flow->z;
    flow->transients.split = NULL;
    flow->cut_by_rate = false;
    flow->visit_work = 0;
}

static double step_work(const lcs_flow *flow)
{
    const lcs_motion *motion = flow->motion;
    const double term = lcs_operator_work(&motion->field) + lcs_operator_work(&motion->output);
    return 300 + (flow->terms.cols + 2 * flow->sizes.cols) * term;
}

/* Whether the last step resolved a time scale on which next to nothing happened. */
static bool was_wasteful(const lcs_flow *flow)
{
    enum { PROBE = 6 }; /* this term is a tenth of the amplitude of what moves at the full rate */
    const int n = flow->terms.rows;
    return flow->terms.cols <= PROBE || lcs_largest(lcs_mat_column(flow->terms, PROBE), n) <=
                                            0x1p-10 * lcs_largest(flow->end.size, n);
}

/* Rent or buy: split a mode once the steps that this would have saved have cost a fair share of the
 * split, and more are to come. A fast motion that is alive gains less, so it waits far longer. */
static lcs_status consider_splitting(lcs_flow *flow, double limit)
{
    lcs_mode *mode = flow->mode;
    if (!flow->cut_by_rate || mode->split_fails || flow->transients.split != mode->split) {
        return LCS_OK;
    }
    const double price = lcs_split_work(&flow->system->plant), work = step_work(flow);
    flow->visit_work += work;
    if (was_wasteful(flow)) { mode->rent += work; }
    const bool due = mode->rent > price / 4 || flow->visit_work > 64 * price;
    if (!due || mode->rent + limit / flow->h * work < price) { return LCS_OK; }
    flow->visit_work = 0;
    return lcs_split_deepen(flow->context, flow->modes, mode);
}

/* The same choice for forming the field of a mode that has none. It is formed at once if doing
 * without would cost the current state digits. */
static lcs_status consider_forming(lcs_flow *flow)
{
    lcs_mode *mode = flow->mode;
    if (!mode->motion.field.feedback || mode->unformable) { return LCS_OK; }
    if (lcs_prober_cancels(flow->context->kernels, &flow->modes->closer->prober, mode,
                           flow->z.size)) {
        return lcs_modes_form(flow->context, flow->modes, mode, true);
    }
    mode->usage += step_work(flow);
    if (mode->usage < lcs_modes_forming_work(&flow->system->plant, mode)) { return LCS_OK; }
    return lcs_modes_form(flow->context, flow->modes, mode, false);
}

static void use_deepest_split(lcs_flow *flow, double limit)
{
    for (lcs_split *split = flow->mode->split; split != flow->transients.split;
         split = split->shallower) {
        if (lcs_transients_outrun(&flow->transients, split, flow->z, limit)) { continue; }
        if (lcs_transients_begin(flow->context->kernels, &flow->transients, flow->mode, split,
                                 flow->z, flow->slow, flow->scratch)) {
            flow->motion = &split->slow;
            flow->moving = flow->slow;
            return;
        }
    }
}

/* Whether the last two terms are negligible: in each component, or else against the whole state. */
static bool has_converged(const lcs_flow *flow, bool by_component)
{
    const int n = flow->terms.rows;
    const double *last = lcs_mat_column(flow->terms, flow->terms.cols - 1);
    const double *before = last - flow->terms.ld;
    const double whole = by_component ? 0 : lcs_largest(flow->end.size, n);
    bool converged = true;
    for (int j = 0; j < n; j++) {
        const double size = lcs_max(flow->end.size[j], whole);
        converged &= fabs(last[j]) + fabs(before[j]) / 8 <= LCS_TRUNCATION * size + LCS_TINY;
    }
    return converged;
}

/* Sum the series on the step h. Returns false if that needs too many terms, or overflows. */
static bool sum_series(lcs_flow *flow)
{
    const lcs_kernels *kernels = flow->context->kernels;
    int known = 1, degree = lcs_poly_degree_for(flow->motion->rate * flow->h) + 1;
    lcs_vec_copy(flow->terms.data, flow->moving.value, flow->terms.rows);
    for (;; degree += EXTRA_TERMS) {
        flow->terms.cols = (degree < LCS_MAX_DEGREE ? degree : LCS_MAX_DEGREE) + 1;
        lcs_operator_series(kernels, &flow->motion->field, flow->h, known, flow->terms);
        kernels->evaluate(&flow->terms, 1, flow->end.value, flow->end.size);
        if (!(kernels->largest(flow->terms.rows, flow->end.size) <= 256 * flow->system->ceiling)) {
            return false;
        }
        if (has_converged(flow, true)) { return true; }
        if (degree >= LCS_MAX_DEGREE) { return has_converged(flow, false); }
        known = flow->terms.cols;
    }
}

/* The first terms of exp(|J| t) times the sizes: how errors in the state spread during the step. */
static void expand_sizes(lcs_flow *flow)
{
    lcs_mat *sizes = &flow->sizes;
    sizes->cols = (flow->depth < flow->terms.cols ? flow->depth + 1 : flow->terms.cols);
    lcs_vec_copy(sizes->data, flow->moving.size, sizes->rows);
    for (int p = 1; p < sizes->cols; p++) {
        const lcs_mat term = lcs_mat_columns(*sizes, p, 1);
        lcs_operator_multiply_abs(flow->context->kernels, &flow->motion->field,
                                  lcs_mat_columns(*sizes, p - 1, 1), term);
        flow->context->kernels->scale(term.rows, flow->h / p, term.data);
    }
}

/* Steps of one length would all make the same rounding errors, which would add up. So the last bits
 * of the length vary. */
static double natural_step(const lcs_flow *flow)
{ return (REACH - 0x1p-30 * (double)(flow->age % 1021)) / flow->motion->rate; }

double lcs_flow_drift(const lcs_flow *flow)
{ return lcs_min((double)flow->age / STEPS_PER_NOISE, MOST_DRIFT); }

lcs_status lcs_flow_expand(lcs_flow *flow, double limit, double patience)
{
    const double largest = flow->context->kernels->largest(flow->terms.rows, flow->z.value);
    if (!(largest <= flow->system->ceiling)) { return LCS_DIVERGED; }
    LCS_TRY(consider_forming(flow));
    LCS_TRY(consider_splitting(flow, limit));
    use_deepest_split(flow, limit);

    /* A bound on the rate will do for as long as something else ends the step. */
    if (!flow->motion->rated &&
        !(flow->motion->bounded && lcs_min(patience, limit) < natural_step(flow))) {
        lcs_motion_rate(flow->context->kernels, flow->motion, flow->sizes);
    }
    const double natural = natural_step(flow);
    if (flow->transients.split) {
        limit = lcs_min(2 * REACH / lcs_transients_growth(&flow->transients), limit);
    }
    flow->h = lcs_min(lcs_min(natural, patience), limit);
    flow->cut_by_rate = natural < patience && natural < limit;
    flow->cut_by_patience = patience < natural && patience < limit;
    for (double divisor = 2; !sum_series(flow); divisor = lcs_min(2 * divisor, 256)) {
        flow->h /= divisor;
        flow->cut_by_rate = true;
        flow->cut_by_patience = false;
        if (!(flow->h > LCS_TINY)) { return LCS_DIVERGED; }
        LCS_TRY(lcs_context_charge(flow->context, step_work(flow)));
    }
    if (!(flow->h > 0)) { return LCS_DIVERGED; } /* a rate has overflowed */
    expand_sizes(flow);
    return lcs_context_charge(flow->context, step_work(flow));
}

/* sum += a x. */
static void add_product(lcs_flow *flow, lcs_mat a, const double *x, double *sum)
{
    const lcs_mat product = lcs_vec_view(flow->fast.size, a.rows), factor = lcs_vec_view(x, a.cols);
    flow->context->kernels->multiply(&a, &factor, &product);
    for (int i = 0; i < a.rows; i++) { sum[i] += product.data[i]; }
}

void lcs_flow_peek(lcs_flow *flow, double fraction, double *z, double *unknowns)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_split *split = flow->transients.split;
    const int n = flow->terms.rows, k = flow->system->plant.k;
    kernels->evaluate(&flow->terms, fraction, z, flow->scratch.size);
    lcs_operator_multiply(kernels, &flow->motion->output, lcs_vec_view(z, n),
                          lcs_vec_view(unknowns, k));
    if (split) {
        lcs_transients_after(&flow->transients, fraction * flow->h, flow->fast);
        add_product(flow, split->right, flow->fast.value, z);
        add_product(flow, split->gain, flow->fast.value, unknowns);
    }
    lcs_mode_project(flow->mode, (lcs_sized){z, flow->scratch.size});
}

/* Rounding errors stay in the state, but they are part of a trajectory as good as any other. So the
 * sizes forget the past: by half at each step, and no slower than any solution can fade. */
static double memory(const lcs_flow *flow, double t)
{
    const double x = flow->motion->abs_rate * t;
    const double growth = 1 + x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4)));
    return 0.5 / (growth * growth);
}

void lcs_flow_advance(lcs_flow *flow, double fraction)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_split *split = flow->transients.split;
    const lcs_sized end = flow->end, past = flow->scratch, z = flow->z;
    const int n = flow->terms.rows;
    if (fraction == 0) { return; }
    if (fraction < 1) { kernels->evaluate(&flow->terms, fraction, end.value, end.size); }
    kernels->evaluate(&flow->sizes, fraction, past.value, past.size);
    const double kept = memory(flow, fraction * flow->h);
    for (int j = 0; j < n; j++) {
        const double size = lcs_max(kept * past.value[j], end.size[j]);
        const bool underflows = size < LCS_TINY / 1024;
        flow->moving.value[j] = underflows ? 0 : end.value[j];
        flow->moving.size[j] = underflows ? 0 : size;
    }
    if (split) {
        lcs_vec_copy(past.value, flow->slow.value, n);
        lcs_operator_multiply(kernels, &split->projector, lcs_vec_view(past.value, n),
                              lcs_vec_view(flow->slow.value, n));
        lcs_transients_after(&flow->transients, fraction * flow->h, flow->transients.coordinates);
        lcs_operator_apply(kernels, &(lcs_operator){.dense = split->right},
                           flow->transients.coordinates, z);
        for (int j = 0; j < n; j++) {
            z.value[j] += flow->slow.value[j];
            const double fresh = lcs_max(end.size[j], fabs(z.value[j]));
            z.size[j] = lcs_min(z.size[j] + flow->slow.size[j],
                                lcs_max(flow->transients.size_limit[j], fresh));
        }
    }
    lcs_mode_project(flow->mode, z);
    flow->cut_by_rate &= fraction == 1;
    flow->age += flow->cut_by_rate;
    if (fraction == 1) { flow->depth = USUAL_DEPTH; }
}
