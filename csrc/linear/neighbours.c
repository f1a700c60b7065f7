#include "linear/neighbours.h"

#include "linear/batch.h"

/* The distance of a neighbour as a share of the state: first the root of the rounding, and after a
 * miss one that is still well beyond a tie. */
static const double SHARES[] = {0x1p-26, 0x1p-34};

/* A neighbour may miss its tangent by this share, since the miss may vanish only as a root of the
 * distance. It may also keep this share of the miss from further away. At a kink it keeps all. */
#define MISS 0x1p-6
#define FALLING 0.25

/* Each mixture of the tangents is tried in both directions. Run 0 is that from x0 itself. */
enum { MOST_MIXTURES = 3, MOST_RUNS = 2 * MOST_MIXTURES + 1, MOST_EVENTS = 10000 };

typedef struct {
    lcs_passage *passage;
    int runs;
    double share, distance; /* the latter in the solver's units */
    double *x;              /* for each run: its start, and then its end */
} neighbours;

/* The weight of a tangent in a run. They have no pattern that a model is likely to share. */
static double weight(const neighbours *b, int run, int tangent)
{
    const int mixture = (run + 1) / 2;
    const double turns = (tangent + 1.0) * (tangent + 2.0) * sqrt(mixture + 0.5);
    const double share = turns - floor(turns) - 0.5;
    return (run % 2 ? 1 : -1) * (share + copysign(0.5, share)) * b->distance;
}

static void place(const neighbours *b, const double *directions, const double *scale)
{
    const int n = b->passage->tangents.solver.system.plant.n, count = b->passage->tangents.count;
    for (int run = 0; run < b->runs; run++) {
        double *x = b->x + (long)run * n;
        lcs_vec_copy(x, b->passage->run->x0, n);
        for (int j = 0; j < count && run > 0; j++) {
            const double factor = weight(b, run, j) / scale[j];
            for (int i = 0; i < n; i++) { x[i] += factor * directions[(long)i * count + j]; }
        }
    }
}

/* Run them all for a time, and tell whether all get there. */
static lcs_status simulate(const neighbours *b, double time, bool *complete)
{
    const lcs_solver *solver = &b->passage->tangents.solver;
    const lcs_linear_model *model = solver->system.model;
    const double start = b->passage->run->time[0];
    const lcs_run_settings settings = {.start = start,
                                       .end = model->backward ? start - time : start + time,
                                       .max_step = INFINITY,
                                       .max_events = MOST_EVENTS};
    lcs_batch_run runs[MOST_RUNS] = {0};
    const size_t begun =
        lcs_linear_batch(solver->context, model, &settings, (size_t)b->runs, b->x, runs);
    lcs_status status = LCS_OK;
    *complete = true;
    for (size_t run = 0; run < begun; run++) {
        const lcs_status own = runs[run].status;
        if (own == LCS_NO_MEMORY || own == LCS_INTERRUPTED) { status = own; }
        *complete &= own == LCS_OK;
        lcs_record_release(runs[run].record);
    }
    return status;
}

/* By what share a run has missed the end that the tangents, which have flowed as far, give it. */
static double miss_of(const neighbours *b, int run)
{
    const lcs_tangents *t = &b->passage->tangents;
    const lcs_system *system = &t->solver.system;
    const int n = system->plant.n;
    const lcs_sized miss = b->passage->kink;
    for (int i = 0; i < n; i++) {
        miss.value[i] = (b->x[(long)run * n + i] - b->x[i]) / system->unit[i];
        miss.size[i] = lcs_max(b->share * fabs(b->x[i]) / system->unit[i], b->distance);
    }
    for (int j = 0; j < t->count; j++) {
        const double factor = weight(b, run, j);
        for (int i = 0; i < n; i++) {
            const double term = factor * LCS_AT(t->states.value, i, j);
            miss.value[i] -= term;
            miss.size[i] = lcs_max(fabs(term), miss.size[i]);
        }
    }
    return lcs_largest(miss.value, n) / lcs_largest(miss.size, n);
}

/* The constraints and limits that the start lies on; none count without feedthrough. */
static int count_boundaries(const lcs_passage *s)
{
    int count = s->tangents.mode->constraints.count;
    bool feeds_through = false;
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        count += lcs_margin_of(&s->tangents, s->run->sides, i, 0, NULL).moved;
        feeds_through |= lcs_passage_feeds_through(s, i);
    }
    return feeds_through ? count : 0;
}

/* The runs end halfway to the next event, where neither that nor their return is near. */
lcs_status lcs_neighbours_check(lcs_passage *s, const double *directions, const double *scale)
{
    lcs_tangents *t = &s->tangents;
    const lcs_system *system = &t->solver.system;
    const int boundaries = count_boundaries(s);
    const double time = s->run->length[0] / 2;
    if (s->doubt || boundaries == 0 || time == 0) { return LCS_OK; }
    const double size = lcs_largest(lcs_tangents_state(t).size, system->plant.size);
    neighbours b = {s, .runs = boundaries < MOST_MIXTURES ? 2 * boundaries + 1 : MOST_RUNS};
    b.x = LCS_TAKE(&t->solver.arena, double, (long)b.runs * system->plant.n);
    LCS_TRY(lcs_passage_save(s));
    LCS_TRY(lcs_tangents_flow(t, time / system->time_unit));
    bool alike = false;
    double allowed = MISS;
    for (size_t at = 0; at < sizeof SHARES / sizeof *SHARES && !alike; at++) {
        b.share = SHARES[at];
        b.distance = b.share * (size > 0 ? size : 1);
        place(&b, directions, scale);
        bool complete = false;
        LCS_TRY(simulate(&b, time, &complete));
        if (!complete) { continue; }
        double miss = 0;
        for (int run = 1; run < b.runs; run++) { miss = lcs_max(miss_of(&b, run), miss); }
        alike = miss <= allowed;
        allowed = lcs_max(FALLING * lcs_min(miss, 1), MISS);
    }
    if (!alike) { lcs_passage_doubt(s, "boundary"); }
    lcs_bundle_copy(t->states, s->before);
    lcs_tangents_observe(t);
    return LCS_OK;
}
