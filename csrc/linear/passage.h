/* Tangents across an event. If a tangent d delays the event by s, and P is the product of its jumps
 * and of the projection on the new mode, then
 *
 *     d(after) = P d + (P rate(before) - rate(after)) s. */
#ifndef LCS_LINEAR_PASSAGE_H
#define LCS_LINEAR_PASSAGE_H

#include "linear/margin.h"
#include "linear/sensitivity.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_tangents tangents;
    const lcs_recorded_run *run;
    long event, first_jump, end_jump;
    const lcs_side *old; /* the sides before it */
    double elapsed;      /* since the event before */
    bool fixed;          /* in time: the start, or a breakpoint */
    bool fading;         /* the event is among the last of an accumulation */

    /* The outcome. */
    double *delay;     /* for each tangent */
    bool timed;        /* false if the event splits, or moves faster than in proportion */
    bool in_turn;      /* the groups have been crossed one by one, each with its own delay */
    bool kinked;       /* the delay changes the tangents */
    const char *doubt; /* or NULL */

    bool *rebounds;     /* for each jump of the run */
    int *group;         /* for each pair: the first whose guard has the same delay, or -1 */
    int *impulse_order; /* for each pair: the highest, or -1 */
    int *jump_order;    /* the same in one of the jumps */
    bool *pressed; /* for each pair: it takes part in the last jump, though without an impulse */
    bool lawful;
    double *other_delay;
    lcs_side *sides, *trial, *approach;
    lcs_sized kink;
    lcs_bundle before, kept, first_order; /* see lcs_passage_save */
} lcs_passage;

/* Whatever the status, the caller closes `tangents`. */
lcs_status lcs_passage_open(lcs_context *context, const lcs_linear_model *model,
                            const lcs_recorded_run *run, int count, lcs_passage *s);

/* Turn to the next event. */
void lcs_passage_begin(lcs_passage *s, long event);

/* Copy the tangents to `before`, so that the event can be crossed in several ways. The bundles are
 * taken on the first call. */
lcs_status lcs_passage_save(lcs_passage *s);

/* Apply all of the formula as the run crossed the event, with `delay`. The tangents end up observed
 * in its mode, at its recorded state. */
lcs_status lcs_passage_cross(lcs_passage *s);

/* Its two halves, for other sides: one jump; and the projection with the term of the delay, where z
 * is set to `recorded` unless that is NULL. */
lcs_status lcs_passage_jump(lcs_passage *s, long jump, const lcs_side *sides);
lcs_status lcs_passage_arrive(lcs_passage *s, const lcs_side *sides, const double *delay,
                              const double *recorded);

static inline int lcs_passage_pairs(const lcs_passage *s)
{ return s->tangents.solver.system.plant.k; }

static inline const lcs_side *lcs_passage_after(const lcs_passage *s)
{ return s->run->sides + s->event * lcs_passage_pairs(s); }

/* Whether the y of a pair depends on some u directly. */
static inline bool lcs_passage_feeds_through(const lcs_passage *s, int pair)
{
    const lcs_plant *plant = &s->tangents.solver.system.plant;
    const lcs_row output = lcs_rows_get(&plant->rows, plant->size + pair);
    bool found = false;
    for (int e = 0; e < output.count; e++) { found |= output.entry[e].col >= plant->size; }
    return found;
}

/* A side on which a pair has no impulse; an equality stays active. */
static inline lcs_side lcs_passage_free_side(const lcs_passage *s, int pair)
{
    const lcs_system *system = &s->tangents.solver.system;
    if (isfinite(system->lower[pair])) { return LCS_LOWER; }
    return isfinite(system->upper[pair]) ? LCS_UPPER : LCS_ACTIVE;
}

static inline void lcs_passage_doubt(lcs_passage *s, const char *cause)
{
    if (!s->doubt && !s->fading) { s->doubt = cause; }
}

#endif
