#include "linear/flow.h"

#include "linear/derivatives.h"
#include "linear/feedback.h"

/* A step is this long in units of the fastest rate. Longer ones need fewer terms for each unit of
 * time, but their terms outgrow the sum and cost digits. */
#define REACH 2.0

/* A motion is next to nothing below this share of the state. */
#define IDLE_SHARE 0x1p-10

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
    flow.full_degree = lcs_poly_degree_for(REACH);
    flow.split_work = lcs_split_work(&system->plant);
    return flow;
}

static void follow(lcs_flow *flow, lcs_motion *motion, lcs_sized moving)
{
    flow->motion = motion;
    flow->moving = moving;
    if (motion->work == 0) {
        motion->work = lcs_operator_work(&motion->field) + lcs_operator_work(&motion->output);
    }
}

void lcs_flow_begin(lcs_flow *flow, lcs_mode *mode, int depth)
{
    flow->age = 0;
    flow->mode = mode;
    flow->depth = depth < USUAL_DEPTH ? USUAL_DEPTH : depth;
    follow(flow, &mode->motion, flow->z);
    flow->transients.split = NULL;
    flow->cut_by_rate = false;
    flow->visit_work = flow->plain_time = 0;
}

static double step_work(const lcs_flow *flow)
{ return 300 + (flow->terms.cols + 2 * flow->sizes.cols) * flow->motion->work; }

/* Whether the last step resolved a time scale on which next to nothing happened. */
static bool was_wasteful(const lcs_flow *flow)
{
    enum { PROBE = 6 }; /* this term is a tenth of the amplitude of what moves at the full rate */
    const double *term = lcs_mat_column(flow->terms, PROBE);
    for (int j = 0; j < flow->terms.rows && flow->terms.cols > PROBE; j++) {
        if (fabs(term[j]) > IDLE_SHARE * flow->largest) { return false; }
    }
    return true;
}

/* Rent or buy: split a mode once the steps that this would have saved have cost a fair share of the
 * split, and more are to come. A fast motion that is alive gains less, so it waits far longer. */
static lcs_status consider_splitting(lcs_flow *flow, double limit)
{
    lcs_mode *mode = flow->mode;
    if (!flow->cut_by_rate || mode->split_fails || flow->transients.split != mode->split) {
        return LCS_OK;
    }
    const double price = flow->split_work, work = step_work(flow);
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
    const bool needed = lcs_prober_cancels(flow->context->kernels, &flow->modes->closer->prober,
                                           mode, flow->z.size);
    if (!needed) {
        mode->usage += step_work(flow);
        if (mode->usage < lcs_modes_forming_work(&flow->system->plant, mode)) { return LCS_OK; }
    }
    LCS_TRY(lcs_modes_form(flow->context, flow->modes, mode, needed));
    follow(flow, flow->motion, flow->moving);
    return LCS_OK;
}

/* A flight that one step of the whole motion covers does without a split. Its guards would be
 * differences of large transients there, and the last bounces of a chatter would drown in them. */
static void use_deepest_split(lcs_flow *flow, double limit, double patience)
{
    if (!flow->transients.split && flow->motion->rated && patience * flow->motion->rate < REACH) {
        return;
    }
    for (lcs_split *split = flow->mode->split; split != flow->transients.split;
         split = split->shallower) {
        if (lcs_transients_outrun(&flow->transients, split, flow->z, limit)) { continue; }
        if (lcs_transients_begin(flow->context->kernels, &flow->transients, flow->mode, split,
                                 flow->z, flow->slow, flow->scratch)) {
            follow(flow, &split->slow, flow->slow);
            return;
        }
    }
}

/* Whether the last two terms are negligible against the whole state. */
static bool has_converged_in_norm(const lcs_flow *flow)
{
    const double *last = lcs_mat_column(flow->terms, flow->terms.cols - 1);
    const double *before = last - flow->terms.ld;
    bool converged = true;
    for (int j = 0; j < flow->terms.rows; j++) {
        converged &=
            fabs(last[j]) + fabs(before[j]) / 8 <= LCS_TRUNCATION * flow->largest + LCS_TINY;
    }
    return converged;
}

/* The first terms of exp(|J| t) times the sizes, from column `first` on: how errors in the state
 * spread during the step. */
static void expand_sizes(lcs_flow *flow, int first)
{
    for (int p = first; p < flow->sizes.cols; p++) {
        const lcs_mat term = lcs_mat_columns(flow->sizes, p, 1);
        lcs_operator_multiply_abs(flow->context->kernels, &flow->motion->field,
                                  lcs_mat_columns(flow->sizes, p - 1, 1), term);
        flow->context->kernels->scale(term.rows, flow->h / p, term.data);
    }
}

static void set_degree(lcs_flow *flow, int degree)
{
    flow->terms.cols = (degree < LCS_MAX_DEGREE ? degree : LCS_MAX_DEGREE) + 1;
    flow->sizes.cols = flow->depth < flow->terms.cols ? flow->depth + 1 : flow->terms.cols;
}

/* Add the terms from column `terms` on and the sizes from column `sizes` on, and sum the series. */
static lcs_summary complete_series(lcs_flow *flow, int terms, int sizes)
{
    const lcs_kernels *kernels = flow->context->kernels;
    lcs_operator_series(kernels, &flow->motion->field, flow->h, terms, flow->terms);
    expand_sizes(flow, sizes);
    return kernels->sum_up(&flow->terms, flow->end.value, flow->end.size);
}

static lcs_summary begin_series(lcs_flow *flow, int degree)
{
    const lcs_operator *field = &flow->motion->field;
    set_degree(flow, degree);
    if (field->dense.data) {
        const lcs_expansion whole = {flow->moving.value, flow->moving.size, &flow->terms,
                                     &flow->sizes,       flow->end.value,   flow->end.size};
        return flow->context->kernels->expand(&field->dense, flow->h, &whole);
    }
    lcs_sized_copy((lcs_sized){flow->terms.data, flow->sizes.data}, flow->moving, flow->terms.rows);
    return complete_series(flow, 1, 1);
}

static lcs_summary extend_series(lcs_flow *flow)
{
    const int terms = flow->terms.cols, sizes = flow->sizes.cols;
    set_degree(flow, terms - 1 + EXTRA_TERMS);
    return complete_series(flow, terms, sizes);
}

/* Sum the series on the step h, which is likely to need `degree`. Returns false if that takes too
 * many terms, or overflows. */
static bool sum_series(lcs_flow *flow, int degree)
{
    for (lcs_summary sum = begin_series(flow, degree + 1);; sum = extend_series(flow)) {
        flow->largest = sum.largest;
        if (!(sum.largest <= 256 * flow->system->ceiling)) {
            /* An overflow leaves NaN in the padding, which a sparse product would not overwrite. */
            lcs_vec_clear(flow->terms.data, flow->terms.ld * flow->terms.cols);
            return false;
        }
        if (sum.converged) { return true; }
        if (flow->terms.cols > LCS_MAX_DEGREE) { return has_converged_in_norm(flow); }
    }
}

/* Steps of one length would all make the same rounding errors, which would add up. So the last bits
 * of the length vary. */
static double natural_step(const lcs_flow *flow)
{ return (REACH - 0x1p-30 * (double)(flow->age % 1021)) / flow->motion->rate; }

static void choose_step(lcs_flow *flow, double limit, double patience)
{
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
}

static bool is_in_range(const lcs_flow *flow)
{
    return flow->context->kernels->largest(flow->terms.rows, flow->z.value) <=
           flow->system->ceiling;
}

lcs_status lcs_flow_expand(lcs_flow *flow, double limit, double patience)
{
    LCS_TRY(consider_forming(flow));
    if (flow->plain_time <= 0) {
        LCS_TRY(consider_splitting(flow, limit));
        use_deepest_split(flow, limit, patience);
    }
    choose_step(flow, limit, patience);
    int degree =
        flow->cut_by_rate ? flow->full_degree : lcs_poly_degree_for(flow->motion->rate * flow->h);
    for (double divisor = 2; !sum_series(flow, degree); divisor = lcs_min(2 * divisor, 256)) {
        flow->h /= divisor;
        flow->cut_by_rate = true;
        flow->cut_by_patience = false;
        if (!(flow->h > LCS_TINY) || !is_in_range(flow)) { return LCS_DIVERGED; }
        LCS_TRY(lcs_context_charge(flow->context, step_work(flow)));
        degree = lcs_poly_degree_for(flow->motion->rate * flow->h);
    }
    if (!(flow->h > 0)) { return LCS_DIVERGED; } /* a rate has overflowed */
    const bool may_be_large = flow->transients.split || flow->largest > flow->system->ceiling;
    if (may_be_large && !is_in_range(flow)) { return LCS_DIVERGED; }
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
    const double growth = 1 + x * (1 + x / 2 * (1 + x * (1.0 / 3) * (1 + x / 4)));
    return 0.5 / (growth * growth);
}

/* Advance the transients by the time t, and set z to their sum with the slow part. */
static void add_transients(lcs_flow *flow, double t)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_split *split = flow->transients.split;
    const lcs_sized z = flow->z;
    const int n = flow->terms.rows;
    lcs_vec_copy(flow->scratch.value, flow->slow.value, n);
    lcs_operator_multiply(kernels, &split->projector, lcs_vec_view(flow->scratch.value, n),
                          lcs_vec_view(flow->slow.value, n));
    lcs_transients_after(&flow->transients, t, flow->transients.coordinates);
    lcs_operator_apply(kernels, &(lcs_operator){.dense = split->right},
                       flow->transients.coordinates, z);
    for (int j = 0; j < n; j++) {
        z.value[j] += flow->slow.value[j];
        const double fresh = lcs_max(flow->end.size[j], fabs(z.value[j]));
        z.size[j] =
            lcs_min(z.size[j] + flow->slow.size[j], lcs_max(flow->transients.size_limit[j], fresh));
    }
}

/* Make the end of the step the new state. Where the limit on inherited sizes cuts one, it is raised
 * by what the state's values pass on through the first two terms of exp(|J| t). */
static void carry_sizes(lcs_flow *flow, double fraction)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_sized end = flow->end, to = flow->moving;
    const double t = fraction * flow->h, kept = memory(flow, t);
    if (!kernels->carry(&flow->sizes, fraction, kept, end.value, end.size, end.size, to.value,
                        to.size)) {
        return;
    }
    const int n = flow->terms.rows;
    double *first = flow->scratch.value, *second = flow->scratch.size;
    lcs_operator_multiply_abs(kernels, &flow->motion->field, lcs_vec_view(end.size, n),
                              lcs_vec_view(first, n));
    lcs_operator_multiply_abs(kernels, &flow->motion->field, lcs_vec_view(first, n),
                              lcs_vec_view(second, n));
    for (int j = 0; j < n; j++) {
        first[j] = end.size[j] + t * (first[j] + t / 2 * second[j]) / LCS_MOST_INHERITED;
    }
    kernels->carry(&flow->sizes, fraction, kept, end.value, end.size, first, to.value, to.size);
}

void lcs_flow_advance(lcs_flow *flow, double fraction)
{
    const lcs_kernels *kernels = flow->context->kernels;
    const lcs_sized end = flow->end;
    if (fraction == 0) { return; }
    if (fraction < 1) { kernels->evaluate(&flow->terms, fraction, end.value, end.size); }
    carry_sizes(flow, fraction);
    if (flow->transients.split) { add_transients(flow, fraction * flow->h); }
    if (flow->mode->dependence.count > 0) { lcs_mode_project(flow->mode, flow->z); }
    flow->plain_time -= fraction * flow->h;
    flow->cut_by_rate &= fraction == 1;
    flow->age += flow->cut_by_rate;
    if (fraction == 1) { flow->depth = USUAL_DEPTH; }
}
