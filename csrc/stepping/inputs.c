#include "stepping/inputs.h"

#include "linalg/matrix.h"
#include "linalg/operator.h"
#include "linalg/rounding.h"

/* Waves turn by a product for each step, and return to their closed form this often. */
enum { FRESH_EVERY = 64 };

typedef struct lcs_input_block {
    int first, size;
    bool wave;
    double rate, frequency;
    double turn[2]; /* exp((rate + i frequency) dt) */
} block;

static double entry_of(const lcs_linear_model *model, int i, int j)
{ return model->S.data ? model->S.data[(long)i * model->drivers + j] : 0; }

static block block_at(const lcs_linear_model *model, int first)
{
    block b = {first, 1, .rate = entry_of(model, first, first)};
    if (first + 1 < model->drivers) { b.frequency = entry_of(model, first + 1, first); }
    b.wave = b.rate != 0 || b.frequency != 0;
    b.size += b.frequency != 0;
    while (!b.wave && first + b.size < model->drivers &&
           entry_of(model, first + b.size - 1, first + b.size) != 0) {
        b.size++;
    }
    return b;
}

static bool describes(const lcs_linear_model *model, const block *b)
{
    const int end = b->first + b->size;
    for (int i = b->first; i < end; i++) {
        for (int j = 0; j < model->drivers; j++) {
            const bool inside = j >= b->first && j < end;
            if (inside && !b->wave && j == i + 1) { continue; }
            const double expected = !inside ? 0 : i == j ? b->rate : (i - j) * b->frequency;
            if (entry_of(model, i, j) != expected) { return false; }
        }
    }
    return true;
}

static void phasor(const block *b, double time, double turn[2])
{
    const double growth = b->rate == 0 ? 1 : exp(b->rate * time);
    turn[0] = growth * cos(b->frequency * time);
    turn[1] = growth * sin(b->frequency * time);
}

/* `to` may be `from`. A wave that has not begun stays 0, even if `turn` has overflowed. */
static void rotate(const block *b, const double turn[2], const double *from, double *to)
{
    const double real = from[0], imaginary = b->size == 2 ? from[1] : 0;
    const bool silent = real == 0 && imaginary == 0;
    to[0] = silent ? 0 : turn[0] * real - turn[1] * imaginary;
    if (b->size == 2) { to[1] = silent ? 0 : turn[1] * real + turn[0] * imaginary; }
}

/* Entry i of a chain that ends before `end`, by Horner's rule. */
static double chain_value(const lcs_linear_model *model, const double *start, int i, int end,
                          double time)
{
    double value = start[end - 1];
    for (int j = end - 2; j >= i; j--) {
        value = start[j] + value * (entry_of(model, j, j + 1) * time / (j - i + 1));
    }
    return value;
}

/* Set v for the current piece at `elapsed`, which is one step after the last time unless `fresh`.
 */
static void evaluate(lcs_inputs *inputs, double elapsed, bool fresh, double *v)
{
    const lcs_linear_model *model = inputs->model;
    const double time = elapsed - inputs->origin;
    lcs_vec_clear(v, model->m);
    if (model->drivers == 0) { return; }
    const double *start = model->starts + (long)inputs->piece * model->drivers;
    for (const block *b = inputs->blocks; b < inputs->blocks + inputs->block_count; b++) {
        double *w = inputs->w + b->first, turn[2];
        if (b->wave && fresh) {
            phasor(b, time, turn);
            rotate(b, turn, start + b->first, w);
        } else if (b->wave) {
            rotate(b, b->turn, w, w);
        } else {
            for (int i = 0; i < b->size; i++) {
                w[i] = chain_value(model, start, b->first + i, b->first + b->size, time);
            }
        }
    }
    for (int g = 0; g < inputs->gain_count; g++) {
        const struct lcs_triplet gain = inputs->gains[g];
        v[gain.row] += gain.value * inputs->w[gain.col];
    }
}

static void enter(lcs_inputs *inputs, int piece)
{
    const double start = inputs->plan->start;
    inputs->piece = piece;
    inputs->origin = piece > 0 ? inputs->breakpoints[piece - 1] - start : 0;
    inputs->next =
        piece + 1 < inputs->model->pieces ? inputs->breakpoints[piece] - start : INFINITY;
}

static void list_gains(lcs_arena *arena, lcs_inputs *inputs)
{
    const lcs_linear_model *model = inputs->model;
    const long entries = model->H.data ? (long)model->m * model->drivers : 0;
    size_t count = 0;
    for (long e = 0; e < entries; e++) { count += model->H.data[e] != 0; }
    inputs->gains = LCS_TAKE(arena, struct lcs_triplet, count);
    for (long e = 0; e < entries && !arena->failed; e++) {
        if (model->H.data[e] == 0) { continue; }
        inputs->gains[inputs->gain_count++] = (struct lcs_triplet){
            model->H.data[e], (int)(e / model->drivers), (int)(e % model->drivers)};
    }
}

lcs_status lcs_inputs_open(lcs_arena *arena, const lcs_linear_model *model,
                           const double *breakpoints, const lcs_step_plan *plan, lcs_inputs *inputs)
{
    *inputs = (lcs_inputs){.model = model, .breakpoints = breakpoints, .plan = plan};
    if (model->S.indptr || model->H.indptr) { return LCS_UNDEFINED; }
    inputs->v = lcs_vec_take(arena, model->m);
    inputs->v_before = lcs_vec_take(arena, model->m);
    inputs->w = lcs_vec_take(arena, model->drivers);
    inputs->blocks = LCS_TAKE(arena, block, model->drivers);
    list_gains(arena, inputs);
    if (arena->failed) { return LCS_NO_MEMORY; }
    for (int first = 0; first < model->drivers;) {
        block *b = inputs->blocks + inputs->block_count++;
        *b = block_at(model, first);
        if (!describes(model, b)) { return LCS_UNDEFINED; }
        phasor(b, plan->dt, b->turn);
        first += b->size;
    }
    enter(inputs, 0);
    evaluate(inputs, 0, true, inputs->v);
    lcs_vec_copy(inputs->v_before, inputs->v, model->m);
    return LCS_OK;
}

lcs_status lcs_inputs_advance(lcs_inputs *inputs)
{
    const lcs_step_plan *plan = inputs->plan;
    const int m = inputs->model->m;
    const bool last = ++inputs->point == plan->steps;
    const double elapsed = last ? plan->end - plan->start : (double)inputs->point * plan->dt;
    const double reach = fabs(elapsed);
    const double rounding =
        lcs_min(LCS_LAST_BITS * (fabs(plan->start) + reach), 0.25 * fabs(plan->dt));
    bool fresh = last || inputs->point % FRESH_EVERY == 0;

    for (; fabs(inputs->next) < reach - rounding; fresh = true) {
        enter(inputs, inputs->piece + 1);
    }
    inputs->piece_before = inputs->piece;
    evaluate(inputs, elapsed, fresh, inputs->v_before);
    while (fabs(inputs->next) <= reach + rounding) { enter(inputs, inputs->piece + 1); }
    if (inputs->piece != inputs->piece_before) { evaluate(inputs, elapsed, true, inputs->v); }

    bool finite = true;
    for (int i = 0; i < m; i++) {
        if (inputs->piece == inputs->piece_before) { inputs->v[i] = inputs->v_before[i]; }
        finite &= isfinite(inputs->v[i]) && isfinite(inputs->v_before[i]);
    }
    return finite ? LCS_OK : LCS_DIVERGED;
}
