#include "stepping/newton_solve.h"

#include "linalg/rounding.h"
#include "stepping/driver.h"

/* Down an exponential an iteration gains a factor e, so the range of a double takes about 700. */
enum { MOST_EVALUATIONS = 2000, BOLD_EVALUATIONS = 400 };
enum { PATH_EVALUATIONS = 4000, STAGE_EVALUATIONS = 60 };

/* Shares of the allowance that a stage takes away: the least that is worth trying, and the most
 * after a failure to take all. */
#define SHORTEST_STRIDE 0x1p-20
#define NEARLY_ALL 0.875

/* A new matrix costs as much as two iterations, and one more for so many of its diagonals. */
enum { DIAGONALS_PER_ITERATION = 16 };

static lcs_status orientation_at(lcs_newton *newton, const double *point, int *sign)
{
    lcs_newton_return_to(newton, point);
    LCS_TRY(lcs_newton_linearize(newton));
    return lcs_newton_model_orientation(&newton->model, sign);
}

static lcs_status check_branch(lcs_newton *newton)
{
    int before = 0, after = 0;
    lcs_vec_copy(newton->base, newton->z, newton->model.shape.size);
    LCS_TRY(orientation_at(newton, newton->start, &before));
    LCS_TRY(orientation_at(newton, newton->base, &after));
    return before > 0 && after < 0 ? LCS_NOT_FOUND : LCS_OK;
}

static void restart(lcs_newton *newton, const double *point, int budget)
{
    newton->outdated = newton->strained = true;
    newton->budget = budget;
    lcs_newton_return_to(newton, point);
}

/* Allow the violations of the guess, and take the allowance away in stages. */
static lcs_status continue_from_start(lcs_newton *newton)
{
    const lcs_newton_model *model = &newton->model;
    const int size = model->shape.size;
    lcs_newton_return_to(newton, newton->start);
    for (int i = 0; i < size; i++) {
        const double f = newton->f.value[i];
        newton->excess[i] = newton->z[i] == (f > 0 ? model->lower : model->upper)[i] ? 0 : f;
    }
    lcs_vec_copy(newton->reached, newton->start, size);
    lcs_status status = LCS_NOT_FOUND;
    double left = 1, stride = 0.5; /* the share of what is left to take away next */
    for (int spent = 0; left > 0 && stride > SHORTEST_STRIDE && spent < PATH_EVALUATIONS;) {
        newton->allowance = left * (1 - stride);
        restart(newton, newton->reached, STAGE_EVALUATIONS);
        status = lcs_newton_iterate(newton, false);
        spent += STAGE_EVALUATIONS - newton->budget;
        if (status == LCS_OK) {
            lcs_vec_copy(newton->reached, newton->z, size);
            left = newton->allowance;
        } else if (status != LCS_NOT_FOUND) {
            break;
        }
        stride = status == LCS_OK ? lcs_min(2 * stride, 1) : stride == 1 ? NEARLY_ALL : stride / 4;
    }
    newton->allowance = 0;
    return status == LCS_OK && left > 0 ? LCS_NOT_FOUND : status;
}

/* Whether the terms of a state's row have grown so much that their rounding hides what it held. */
static bool has_drowned(const lcs_newton *newton)
{
    for (int i = 0; i < newton->model.shape.states; i++) {
        const double before = newton->outset[i];
        if (before > 0 && LCS_DISTINCT * newton->f.size[i] > before) { return true; }
    }
    return false;
}

/* Where rounding z changes f by all of its terms, as in sin(1e40) or at the pole of a slope, every
 * point seems to have settled. So after a hard search, or where a row has drowned, the equations
 * must hold as they stand. */
static lcs_status confirm(const lcs_newton *newton, lcs_status status)
{
    if (status != LCS_OK || !(newton->strained || has_drowned(newton))) { return status; }
    return lcs_newton_error(newton, newton->outset) <= LCS_DISTINCT ? LCS_OK : LCS_NOT_FOUND;
}

static lcs_status leap(lcs_newton *newton)
{
    restart(newton, newton->start, BOLD_EVALUATIONS);
    return confirm(newton, lcs_newton_iterate(newton, true));
}

static lcs_status search(lcs_newton *newton)
{
    lcs_status status = confirm(newton, lcs_newton_iterate(newton, false));
    const bool blocked = newton->blocked;
    if (status == LCS_NOT_FOUND) {
        /* A solution that has died away, as at the zero of a root, is held to its past. */
        if (lcs_newton_error(newton, newton->peak) <= LCS_LAST_BITS) { return LCS_OK; }
        /* Rows that conflict by so little are not reconciled by another approach. */
        if (lcs_newton_error(newton, newton->f.size) <= LCS_DISTINCT) { return status; }
        status = confirm(newton, continue_from_start(newton));
    }
    const bool leaps = status == LCS_NOT_FOUND;
    if (leaps) { status = leap(newton); }
    if (status == LCS_OK && newton->strained) { status = check_branch(newton); }
    newton->leapt |= leaps && status == LCS_OK;
    return status == LCS_NOT_FOUND && blocked ? LCS_UNDEFINED : status;
}

/* Ask for a new matrix once the old one has cost as many extra iterations as a new one would. */
static void keep_account(lcs_newton *newton)
{
    const int used = MOST_EVALUATIONS - newton->budget;
    const int price = 2 + newton->model.box.m.below / DIAGONALS_PER_ITERATION;
    if (newton->usual == 0 || used < newton->usual) { newton->usual = used; }
    newton->wasted += used - newton->usual;
    newton->outdated |= newton->wasted > price;
    for (int i = 0; i < newton->model.shape.size; i++) {
        newton->peak[i] = lcs_max(newton->f.size[i], newton->peak[i]);
    }
}

lcs_status lcs_newton_solve(lcs_newton *newton)
{
    const lcs_newton_model *model = &newton->model;
    const int size = model->shape.size;
    for (int i = 0; i < size; i++) {
        newton->z[i] = lcs_min(lcs_max(newton->z[i], model->lower[i]), model->upper[i]);
    }
    lcs_vec_copy(newton->start, newton->z, size);
    newton->budget = MOST_EVALUATIONS;
    newton->strained = newton->blocked = false;
    lcs_status status = lcs_newton_evaluate(newton) ? LCS_OK : LCS_UNDEFINED;
    if (status == LCS_OK && lcs_newton_error(newton, newton->f.size) == 0) { return LCS_OK; }
    for (int i = 0; i < size; i++) {
        newton->outset[i] = lcs_max(newton->f.size[i], newton->peak[i]);
    }
    if (status == LCS_OK) { status = search(newton); }
    if (status == LCS_OK) {
        keep_account(newton);
        return LCS_OK;
    }
    lcs_vec_copy(newton->z, newton->start, size);
    newton->outdated = true;
    return lcs_step_failure(status, lcs_largest(newton->z, size));
}
