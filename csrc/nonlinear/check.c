#include "nonlinear/check.h"

/* The series of a step may be off by so many tolerances; see flow.c. */
#define TOLERANCES 0x1p14

/* However large the scale of u is, it may leave its bounds by at most this share of their distance.
 */
#define MOST_EXCESS 0x1p-6

enum { MOST_PASSES = 16 };

lcs_jet_checker lcs_jet_checker_take(lcs_arena *arena, const lcs_nonlinear_model *model)
{
    lcs_jet_checker checker = {.peak = lcs_vec_take(arena, model->n)};
    checker.u = lcs_vec_take(arena, model->k);
    checker.y = lcs_vec_take(arena, model->k);
    checker.of_node = lcs_vec_take(arena, model->tape.count);
    checker.reach = lcs_vec_take(arena, model->n);
    return checker;
}

/* Derive the pairs' scales from the peaks. A state also carries the rounding errors of its rate, so
 * its scale is at least what a tie in the forces does to it in one step. Each pass follows that
 * along one more integrator, and from the second on only through states that have never moved. */
static void derive_scales(const lcs_jet_checker *checker, const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = jet->model;
    double *size = checker->of_node, *x = size + LCS_FIRST_STATE_NODE, *reach = checker->reach;
    lcs_vec_copy(size, jet->values.size, model->tape.count);
    lcs_vec_copy(x, checker->peak, model->n);
    for (int pass = 0, changes = 1; pass < MOST_PASSES && changes > 0; pass++) {
        lcs_jet_spread_sizes(jet, true, size);
        for (int j = 0; j < model->n; j++) { reach[j] = checker->step * size[model->rate[j]]; }
        changes = 0;
        for (int j = 0; j < model->n; j++) {
            if (reach[j] > 2 * x[j] && (pass == 0 || checker->peak[j] < LCS_CHECK * reach[j])) {
                x[j] = reach[j];
                changes++;
            }
        }
    }
    for (int j = 0; j < model->n; j++) {
        x[j] = lcs_max(LCS_TIE / LCS_CHECK * reach[j], checker->peak[j]);
    }
    lcs_jet_spread_sizes(jet, true, size);
    for (int i = 0; i < model->k; i++) {
        checker->u[i] = size[lcs_input_node(model, i)];
        checker->y[i] = lcs_max(size[lcs_output_node(model, i, 0)], checker->y[i]);
    }
    /* Ahead of a wave, the series give a body at rest a motion that is only their truncation. */
    const double least = LCS_TIE * lcs_largest(checker->y, model->k);
    for (int i = 0; i < model->k; i++) { checker->y[i] = lcs_max(least, checker->y[i]); }
}

static int find_fault(const lcs_jet_checker *checker, const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = jet->model;
    const double tolerance = LCS_CHECK + TOLERANCES * model->tolerance;
    for (int i = 0; i < model->k; i++) {
        const double u = lcs_jet_input(jet)[i], lower = model->lower[i], upper = model->upper[i];
        const double y = jet->values.value[lcs_output_node(model, i, 0)];
        const int sign = lcs_sign(y, checker->y[i], tolerance);
        const double excess = lcs_min(tolerance * checker->u[i], MOST_EXCESS * (upper - lower));
        if (lower == upper) { continue; }
        if (sign != 0 && sign != -jet->sides[i]) { return i; }
        if (!(lcs_max(lower - u, u - upper) <= excess + LCS_TINY)) { return i; }
    }
    return -1;
}

/* The scales are derived again only when a check fails with the old ones. */
lcs_status lcs_jet_check(lcs_jet_checker *checker, const lcs_jet *jet, double step)
{
    const double *x = lcs_jet_state(jet).value;
    for (int j = 0; j < jet->model->n; j++) {
        checker->peak[j] = lcs_max(fabs(x[j]), checker->peak[j]);
    }
    checker->step = lcs_max(step, checker->step);
    if (find_fault(checker, jet) < 0) { return LCS_OK; }
    derive_scales(checker, jet);
    const int pair = find_fault(checker, jet);
    return pair < 0 ? LCS_OK : lcs_context_blame(jet->context, pair, LCS_FAILED_CHECK);
}
