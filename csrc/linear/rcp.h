/* The rational complementarity problem, for one mode at a time. From a state z the mode has one
 * solution: impulses, then a smooth motion. It solves the RCP if, for each pair, the sequence of
 * its unknown's impulses (highest derivative first) and Taylor coefficients stays lexicographically
 * within that pair's interval. Ties that outlast all these are judged on the slow part, if the mode
 * is split: the sizes of a very stiff mode hide all but its transients. */
#ifndef LCS_LINEAR_RCP_H
#define LCS_LINEAR_RCP_H

#include "linear/mode.h"

typedef struct {
    int order, pair;
    double value;
} lcs_impulse;

typedef struct {
    lcs_context *context;
    const lcs_system *system;

    /* The outcome for the last mode. */
    lcs_sized after;      /* the state after the jump, on V */
    lcs_buffer impulses;  /* lcs_impulse; none if there is no jump */
    bool impulses_lawful; /* no pair broke the law before the smooth part */
    lcs_sized burst;      /* if there is one: the change of z, followed by scratch for u */
    int depth;            /* the highest derivative that was needed to break a tie */
    int idle, idle_pair;  /* how many unknowns stay at an end of their intervals, and one of them */

    lcs_sized residual, response, rate, term, slow, unknown;
    bool *decided; /* for each pair: by an impulse */
    struct lcs_tie {
        int pair;
        bool at_low, at_high; /* the ends of its interval that the unknown is at */
    } *tie;
    int ties;
} lcs_rcp;

/* The caller checks the arena, and frees `impulses`. */
lcs_rcp lcs_rcp_take(lcs_context *context, lcs_arena *arena, const lcs_system *system);

static inline bool lcs_rcp_jumps(const lcs_rcp *rcp)
{ return rcp->impulses.bytes > 0; }

/* Solve a regular mode from z, and fill `wanted` as lcs_oracle describes. A number is zero within
 * `tolerance` of its size. */
lcs_status lcs_rcp_judge(lcs_rcp *rcp, const lcs_mode *mode, const lcs_side *sides, lcs_sized z,
                         double tolerance, lcs_side *wanted);

/* The highest derivative worth looking at. By Cayley-Hamilton the size of z is enough; far beyond
 * the degree of a step's polynomials, a derivative has no effect that doubles could show. */
static inline int lcs_rcp_deepest(const lcs_plant *plant)
{ return plant->size < 128 ? plant->size : 128; }

#endif
