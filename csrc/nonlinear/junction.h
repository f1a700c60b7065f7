/* The derivative of one recorded event: which pairs set its time, and whether their order matters.
 */
#ifndef LCS_NONLINEAR_JUNCTION_H
#define LCS_NONLINEAR_JUNCTION_H

#include "nonlinear/boundary.h"
#include "nonlinear/saltation.h"

typedef enum { LCS_ROLE_NONE, LCS_ROLE_GRAZES, LCS_ROLE_CROSSES } lcs_role;

typedef struct {
    lcs_saltation saltation;
    lcs_approach *approach;
    bool *involved, *taken;
    int *group; /* for each pair, the first of those that it is coupled to */
    lcs_side *from, *to;
    lcs_mat entering, first_result; /* copies of dx */
    double *point, *other_delay;

    /* What was found at the last event. */
    lcs_role *role;
    bool continuous; /* the state and its rate are */
    bool ordered;    /* the outcome depends on the order of the crossings */
} lcs_junction;

/* The caller checks the arena. */
lcs_junction lcs_junction_take(lcs_arena *arena, lcs_variation *variation);

/* Carry dx through an event, with the flow's point just before it. The passage's guard and pairs
 * are chosen here; with `timed` false there is no guard. `delay` gets the derivative of the time,
 * which is NaN where there is none. Statuses are those of lcs_saltation_pass. */
lcs_status lcs_junction_cross(lcs_junction *junction, lcs_passage passage, bool timed,
                              double *delay);

#endif
