#include "stepping/newton.h"

#include "linalg/rounding.h"

enum { MOST_HALVINGS = 100, MOST_SHIFTS = 4, MOST_STALLS = 16 };

/* Added to the balanced diagonal where the LCP has no solution. The last shift outweighs it. */
#define FIRST_SHIFT 0x1p-12
#define SHIFT_GROWTH 0x1p6
#define GOOD_CONTRACTION 0x1p-4 /* in an iteration, by a matrix that is worth keeping */
#define NEAR 0x1p-12 /* below this relative error, a fall of the residual is progress too */

/* Where an iteration has led. */
typedef struct {
    double error;  /* at z */
    bool solved;   /* to rounding */
    bool prompt;   /* whether the matrix is still good, and `target` is the next point */
    bool accepted; /* if not, z is back where it was */
} outcome;

void lcs_newton_open(lcs_context *context, lcs_arena *arena, lcs_equations equations,
                     lcs_newton_shape shape, lcs_newton *newton)
{
    *newton = (lcs_newton){.equations = equations, .outdated = true};
    lcs_newton_model_open(context, arena, shape, &newton->model);
    newton->f = lcs_sized_take(arena, shape.size);
    double **vectors[] = {&newton->z,       &newton->start, &newton->base, &newton->full,
                          &newton->target,  &newton->doubt, &newton->peak, &newton->excess,
                          &newton->reached, &newton->outset};
    for (size_t v = 0; v < sizeof vectors / sizeof *vectors; v++) {
        *vectors[v] = lcs_vec_take(arena, shape.size);
    }
}

bool lcs_newton_evaluate(lcs_newton *newton)
{
    newton->budget--;
    newton->model.box.context->work += newton->equations.work;
    newton->equations.evaluate(newton->equations.self, newton->z, newton->f);
    const int size = newton->model.shape.size;
    for (int i = 0; i < size && newton->allowance != 0; i++) {
        newton->f.value[i] -= newton->allowance * newton->excess[i];
        newton->f.size[i] += newton->allowance * fabs(newton->excess[i]);
    }
    return isfinite(lcs_largest(newton->f.value, size) + lcs_largest(newton->f.size, size));
}

void lcs_newton_return_to(lcs_newton *newton, const double *point)
{
    lcs_vec_copy(newton->z, point, newton->model.shape.size);
    lcs_newton_evaluate(newton);
}

double lcs_newton_error(const lcs_newton *newton, const double *least)
{
    const lcs_newton_model *model = &newton->model;
    double error = 0;
    for (int i = 0; i < model->shape.size; i++) {
        const double f = newton->f.value[i], size = lcs_max(least[i], newton->f.size[i]);
        const bool low = newton->z[i] == model->lower[i], high = newton->z[i] == model->upper[i];
        if (f > 0 ? low : high) { continue; }
        const double tie = low || high ? LCS_TIE : 0; /* as the LCP allows */
        if (fabs(f) > LCS_TINY) { error = lcs_max(fabs(f) / size - tie, error); }
    }
    return error;
}

lcs_side lcs_newton_side(const lcs_newton *newton, int i)
{
    const lcs_newton_model *model = &newton->model;
    const bool low = newton->z[i] == model->lower[i], high = newton->z[i] == model->upper[i];
    const bool stays = low != high && model->sides[model->shape.place[i]] == LCS_ACTIVE &&
                       lcs_sign(newton->f.value[i], newton->f.size[i], LCS_LCP_SOLVED) == 0;
    if (stays || !(low || high)) { return LCS_ACTIVE; }
    return low ? LCS_LOWER : LCS_UPPER;
}

/* Whether what is left is rounding, given that a state which should be zero holds the rounding
 * error of its own row, and passes it on to the others. */
static bool has_settled(const lcs_newton *newton)
{
    const lcs_newton_model *model = &newton->model;
    if (newton->outdated) { return false; } /* a shifted matrix has slopes that f has not */
    for (int i = 0; i < model->shape.size; i++) {
        const double slope = lcs_max(fabs(*lcs_newton_entry(model, i, i)), 1);
        const double own = i < model->shape.states ? newton->f.size[i] / slope : 0;
        newton->doubt[i] = lcs_max(own, fabs(newton->z[i]));
    }
    lcs_newton_model_spread(model, newton->doubt);
    return lcs_newton_error(newton, newton->doubt) <=
           (newton->fresh ? LCS_LCP_SOLVED : LCS_CROSSING);
}

lcs_status lcs_newton_linearize(lcs_newton *newton)
{
    lcs_newton_model *model = &newton->model;
    memset(model->rows, 0, model->stored * sizeof(double));
    newton->fresh = true;
    newton->outdated = false;
    newton->usual = newton->wasted = 0;
    LCS_TRY(newton->equations.linearize(newton->equations.self, model));
    return lcs_newton_model_load(model);
}

static lcs_status aim(lcs_newton *newton)
{ return lcs_newton_model_solve(&newton->model, newton->z, newton->f.value, newton->target); }

/* Aim with a new matrix. If that LCP has no solution, as where a slope vanishes, a shifted one
 * still points the way. */
static lcs_status aim_afresh(lcs_newton *newton)
{
    LCS_TRY(lcs_newton_linearize(newton));
    lcs_status status = aim(newton);
    double shift = FIRST_SHIFT;
    for (int round = 0; round < MOST_SHIFTS && status == LCS_NOT_FOUND; round++) {
        newton->outdated = newton->strained = true;
        newton->budget -= MOST_HALVINGS / 4; /* a failed LCP is dear */
        LCS_TRY(lcs_newton_model_shift(&newton->model, shift, round > 0));
        status = aim(newton);
        shift *= SHIFT_GROWTH;
    }
    return status;
}

/* Put z this share of the way from `base` to `full`. Returns whether it has left `base`. */
static bool place(const lcs_newton *newton, double share)
{
    bool moved = false;
    for (int i = 0; i < newton->model.shape.size; i++) {
        const double from = newton->base[i], to = newton->full[i];
        newton->z[i] = share == 1 ? to : from + share * (to - from);
        moved |= newton->z[i] != from;
    }
    return moved;
}

/* Judge the point z, this share of the way along a correction of the given length. */
static lcs_status judge(lcs_newton *newton, double share, double length, double old_error,
                        outcome *result)
{
    const double error = lcs_newton_error(newton, newton->f.size);
    const bool falls = error < old_error / 2;
    *result = (outcome){.error = error, .accepted = true};
    result->solved = error <= LCS_LAST_BITS / 2 || (!falls && has_settled(newton));
    if (result->solved) { return LCS_OK; }
    const lcs_status status = aim(newton);
    if (status != LCS_OK && status != LCS_NOT_FOUND) { return status; }
    const double next = status == LCS_OK
                            ? lcs_newton_model_distance(&newton->model, newton->z, newton->target)
                            : INFINITY;
    result->accepted = next < (1 - share / 4) * length || (falls && error < NEAR);
    const bool quick =
        error < NEAR ? error <= GOOD_CONTRACTION * old_error : next <= GOOD_CONTRACTION * length;
    result->prompt = result->accepted && quick && share == 1 && status == LCS_OK;
    return LCS_OK;
}

/* Go towards `target`: all the way with an old matrix, and as far as helps with a fresh one. */
static lcs_status advance(lcs_newton *newton, bool bold, outcome *result)
{
    const int size = newton->model.shape.size;
    const double length = lcs_newton_model_distance(&newton->model, newton->z, newton->target);
    const double old_error = result->error;
    lcs_vec_copy(newton->base, newton->z, size);
    lcs_vec_copy(newton->full, newton->target, size);
    newton->blocked = false;
    double share = 1;
    for (int halvings = 0; place(newton, share) || halvings == 0; halvings++) {
        if (lcs_newton_evaluate(newton)) {
            LCS_TRY(judge(newton, share, length, old_error, result));
            result->accepted |= bold;
            if (result->accepted) { return LCS_OK; }
        } else {
            newton->blocked = true;
        }
        LCS_TRY(lcs_context_charge(newton->model.box.context, 0));
        if (!newton->fresh || halvings == MOST_HALVINGS) { break; }
        newton->strained = true;
        share /= 2;
    }
    lcs_newton_return_to(newton, newton->base);
    *result = (outcome){.error = old_error};
    return LCS_OK;
}

/* Beyond a fold the correction points back at it. Where the states' block has lost the sign of its
 * first determinant, `first`, go the other way. */
static lcs_status keep_course(lcs_newton *newton, int *first)
{
    const lcs_newton_model *model = &newton->model;
    int sign = 0;
    LCS_TRY(lcs_newton_model_orientation(&newton->model, &sign));
    if (*first == 0) { *first = sign; }
    for (int i = 0; i < model->shape.size && sign * *first < 0; i++) {
        const double opposite = 2 * newton->z[i] - newton->target[i];
        newton->target[i] = lcs_min(lcs_max(opposite, model->lower[i]), model->upper[i]);
    }
    return LCS_OK;
}

lcs_status lcs_newton_iterate(lcs_newton *newton, bool bold)
{
    outcome last = {.error = lcs_newton_error(newton, newton->f.size)};
    newton->fresh = false;
    if (!newton->outdated) {
        const lcs_status status = aim(newton);
        if (status != LCS_OK && status != LCS_NOT_FOUND) { return status; }
        last.prompt = status == LCS_OK;
    }
    double best = last.error;
    for (int stalls = 0, course = 0; newton->budget > 0 && stalls < MOST_STALLS;) {
        newton->fresh = false;
        if (!last.prompt || newton->outdated || bold) { LCS_TRY(aim_afresh(newton)); }
        if (bold) { LCS_TRY(keep_course(newton, &course)); }
        LCS_TRY(advance(newton, bold, &last));
        if (last.solved) { return LCS_OK; }
        if (!last.accepted && newton->fresh) { break; }
        if (last.error < best / 2) { best = last.error, stalls = 0; }
        stalls += last.error < LCS_DISTINCT;
    }
    return LCS_NOT_FOUND;
}
