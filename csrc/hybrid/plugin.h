/* What a kind of system gives the event loop. The plug-in holds the state; the loop holds the time,
 * the sides and the record. Times here are those of the run, which always goes forward. */
#ifndef LCS_HYBRID_PLUGIN_H
#define LCS_HYBRID_PLUGIN_H

#include "hybrid/detect.h"
#include "hybrid/record.h"
#include "lcp/pivot.h"
#include "linalg/matrix.h"

typedef struct {
    double limit;    /* go no further than this */
    double patience; /* an event is likely before this, so a longer step may be wasted */
    lcs_watch watch;
} lcs_step_request;

typedef struct {
    double elapsed;    /* exactly the limit, if that was reached */
    lcs_move crossing; /* the pair whose guard ended the step, if any, and where it wants to go */
} lcs_step;

typedef struct {
    double time;          /* its scale */
    const double *spread; /* of each recorded component, over the events within that time */
    const bool
        *involved; /* for each pair: it is active, or all but so, or has crossed in that time */
    /* For each pair: the run itself has shown that its crossings accumulate. NULL stands for none.
     */
    const bool *endless;
} lcs_chatter;

typedef struct {
    void *self;
    int k, width;      /* the number of pairs, and the length of a recorded state */
    lcs_bounds bounds; /* of the current piece, in any units; `enter` updates them in place */

    const double *input_unit; /* the user's u is this times the plug-in's; NULL for 1 */

    /* Begin a piece of the inputs. */
    void (*enter)(void *self, int piece);
    /* Whether a selection is known to have at most one outcome in x, on the current piece. */
    bool (*is_unique)(void *self);
    /* Whether y is zero for a pair that has static friction. */
    bool (*is_still)(void *self, int pair);
    /* The judge of lcs_oracle for the motions that start at the current state, with ties `slack`
     * times as wide as usual. It also tells whether the motion begins with a jump. */
    lcs_status (*judge)(void *self, const lcs_side *sides, double slack, lcs_side *wanted,
                        bool *jumps);
    /* Whether two choices of sides, both accepted by `judge`, move x differently. */
    lcs_status (*differ)(void *self, const lcs_side *a, const lcs_side *b, bool *different);
    /* `judge` has refused every regular mode. Tell whether that, with what else the plug-in can
     * show, proves that no motion goes on. A solution could still lie in a singular mode. */
    lcs_status (*prove_deadlock)(void *self, bool met_singular, bool *proven);
    /* Enter the mode last judged, and record its jump if it has one. */
    lcs_status (*adopt)(void *self, const lcs_side *sides, lcs_record *record);
    /* Apply and record a jump that a law of the system's own prescribes, as restitution does.
     * Returns LCS_NOT_FOUND if there is none. May be NULL. */
    lcs_status (*rebound)(void *self, const lcs_side *sides, lcs_record *record);
    /* Flow for one step, up to the first crossing. On LCS_DIVERGED the state has not changed.
     *
     * This and the two functions above check their results by a direct route, and return
     * LCS_FAILED_CHECK rather than go on from a state that breaks the law of a pair. */
    lcs_status (*advance)(void *self, const lcs_step_request *request, lcs_step *step);

    /* For the switch rule. Give the u of a mode at the current state, or return LCS_NOT_FOUND if
     * that is not consistent with it; and project the state on a mode, whatever the signs of the
     * impulses, which is recorded as a jump even if only u changes. */
    lcs_status (*locate)(void *self, const lcs_side *sides, lcs_sized u);
    lcs_status (*project)(void *self, const lcs_side *sides, lcs_record *record);

    /* In the mode adopted last, and in ties: how far a pair's unknown is from zero, and about how
     * far it moves in a short time. */
    double (*distance)(void *self, int pair);
    double (*excursion)(void *self, int pair, double time);
    /* Jump into the mode of `sides` whatever the law says, if that changes the state by no more
     * than the chatter does. Returns LCS_NOT_FOUND otherwise, or if that is not short. The
     * jump is made only if `record` is not NULL, and a selection must follow it. */
    lcs_status (*collapse)(void *self, const lcs_side *sides, lcs_chatter chatter,
                           lcs_record *record);
    /* Let each component of the state be in doubt by the rounding of those that it is coupled to,
     * and not only by its own. The doubt fades as the motion goes on. May be NULL. */
    lcs_status (*coarsen)(void *self);

    /* The state as it is recorded, in the user's units. */
    void (*read)(const void *self, double *state);
} lcs_plugin;

#endif
