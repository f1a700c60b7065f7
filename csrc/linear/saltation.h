/* Tangents across an event. If a tangent d delays the event by s, and P is the product of its jumps
 * and of the projection on the new mode, then
 *
 *     d(after) = P d + (P rate(before) - rate(after)) s.
 *
 * Guards that cross together but with different delays are taken one after the other, in two
 * opposite orders, which must agree with each other and with the recorded state. */
#ifndef LCS_LINEAR_SALTATION_H
#define LCS_LINEAR_SALTATION_H

#include "linear/margin.h"
#include "linear/sensitivity.h"

/* It must not be moved once it is open. */
typedef struct {
    lcs_tangents tangents;
    const lcs_recorded_run *run;
    long event, first_jump, end_jump;
    double elapsed; /* since the event before */
    bool fading;    /* the event is among the last of an accumulation */

    /* The outcome. */
    double *delay;     /* for each tangent */
    bool timed;        /* false if the event splits, or moves faster than in proportion */
    bool kinked;       /* the delay changes the tangents */
    const char *doubt; /* or NULL */

    bool *rebounds; /* for each jump of the run */
    int *group;     /* for each pair: the first whose guard has the same delay, or -1 */
    bool lawful;
    double *other_delay;
    lcs_side *sides, *trial;
    lcs_sized kink;
    lcs_bundle before, kept, first_order; /* taken on first use */
} lcs_saltation;

/* Whatever the status, the caller closes `tangents`. */
lcs_status lcs_saltation_open(lcs_context *context, const lcs_linear_model *model,
                              const lcs_recorded_run *run, int count, lcs_saltation *s);

/* Cross the next event. Unless that is the start, the tangents must have been observed just before
 * it. They end up observed in its mode, at its recorded state. LCS_SINGULAR means that it has none.
 */
lcs_status lcs_saltation_cross(lcs_saltation *s, long event);

#endif
