#include "nonlinear/breakdown.h"

#include "linalg/rounding.h"

/* A step below this share of the time since the start is a crawl. A close encounter takes hundreds
 * of those; a motion that needs thousands in a row is at a singularity, and would never leave. */
#define CRAWL 0x1p-40
enum { MOST_CRAWLS = 1 << 13 };

/* Where stiffness grows without bound, the steps can take hours to become a crawl. A long lap ends
 * the run if its steps are slow and the laps keep gaining less, or if they are all but a crawl. */
#define SLOW 0x1p-28
#define NEAR_CRAWL 0x1p-34
enum { LEAST_FALLS = 4, LEAST_STEPS = 1 << 16 };

/* R nears a singularity if its inverse grows by this in each step, while the steps shrink to that
 * share of what they were. */
#define GROWTH 1.125
#define SHRINKAGE 0x1p-10

lcs_omens lcs_omens_take(lcs_arena *arena, const lcs_nonlinear_model *model)
{
    lcs_omens omens = {.gain = lcs_vec_take(arena, model->k)};
    omens.first_step = lcs_vec_take(arena, model->k);
    return omens;
}

void lcs_omens_begin(lcs_omens *omens, const lcs_nonlinear_model *model)
{
    omens->pace = (lcs_pace){0};
    for (int i = 0; i < model->k; i++) { omens->gain[i] = INFINITY; }
}

/* Whether an active u does less to the constraints in a step than their rounding does. Where it has
 * a pole, as at a corner of a constraint, rounding would then choose the way on. */
static bool is_drowned(const lcs_taylor *flow, int r)
{
    const lcs_jet *jet = &flow->jet;
    double noise = 0;
    for (int c = 0; c < jet->actives; c++) {
        const int pair = jet->active[c];
        noise += fabs(LCS_AT(jet->inverse, r, c)) *
                 jet->values.size[lcs_output_node(flow->model, pair, 0)] /
                 lcs_whole_power(flow->h, lcs_relative_degree(flow->model, pair));
    }
    return fabs(flow->point.u[jet->active[r]]) < LCS_TIE * noise;
}

static bool is_singular(const lcs_omens *omens, const lcs_taylor *flow)
{
    const lcs_mat inverse = flow->jet.inverse;
    for (int r = 0; r < inverse.rows; r++) {
        double gain = 0;
        for (int c = 0; c < inverse.cols; c++) {
            gain = lcs_max(fabs(LCS_AT(inverse, r, c)), gain);
        }
        if (!(gain > GROWTH * omens->gain[r])) { omens->first_step[r] = flow->h; }
        omens->gain[r] = gain;
        if (flow->h < SHRINKAGE * omens->first_step[r] && is_drowned(flow, r)) { return true; }
    }
    return false;
}

static void keep_pace(lcs_pace *pace, double elapsed, double age)
{
    pace->lap += elapsed;
    pace->steps++;
    if (pace->steps & (pace->steps - 1)) { return; }
    pace->falls = pace->lap < pace->last_lap ? pace->falls + 1 : 0;
    const double step = 2 * pace->lap / (double)pace->steps;
    const double least = pace->falls >= LEAST_FALLS ? SLOW : NEAR_CRAWL;
    pace->spent = pace->steps >= LEAST_STEPS && step <= least * age;
    pace->last_lap = pace->lap;
    pace->lap = 0;
}

void lcs_omens_note(lcs_omens *omens, const lcs_taylor *flow, double elapsed, bool whole)
{
    const double age = fabs(lcs_clock_span(flow->origin, flow->point.time));
    keep_pace(&omens->pace, elapsed, age);
    omens->crawls = elapsed <= CRAWL * age ? omens->crawls + whole : 0;
    omens->singular = whole && is_singular(omens, flow);
}

lcs_status lcs_omens_verdict(const lcs_omens *omens, const lcs_taylor *flow)
{
    if (omens->crawls > MOST_CRAWLS || omens->pace.spent) { return lcs_taylor_breakdown(flow); }
    return omens->singular ? LCS_UNDEFINED : LCS_OK;
}
