/* One step of a linear scheme, for one length of step. With the vector s of all that is known
 * before the step, the step is
 *
 *     w = M z + offsets * s under the law of sides.h,     result = outputs * (s, z).
 *
 * Each pair (u, y) has a slot in (z, w). The other slots are equations. */
#ifndef LCS_STEPPING_STAGE_H
#define LCS_STEPPING_STAGE_H

#include "lcp/box.h"
#include "linalg/operator.h"

typedef struct {
    lcs_square m;
    const lcs_outside_lu *outside; /* as for lcs_box_open */
    lcs_operator offsets, outputs;
    lcs_operator gaps;   /* times s: for each contact, the opening that decides whether it acts */
    const int32_t *slot; /* of each pair; NULL if the pairs are the slots */
    /* Whether a pair's slot holds (y, u). Each of its bounds must then be 0 or infinite. */
    const int8_t *swapped;
} lcs_stage_equations;

/* Where a step reads and writes. */
typedef struct {
    int k;
    double *known; /* s, whose first entry is 1, and room for z */
    double *result, *u, *y;
    lcs_side *sides;
} lcs_stage_signals;

typedef struct {
    lcs_stage_equations equations;
    lcs_stage_signals signals;
    lcs_box box;
    lcs_sized q;
    double *moduli;        /* of s */
    double *lower, *upper; /* of each slot */
    lcs_side *old_sides;
    double peak;   /* the largest size of a scaled row so far */
    double *peaks; /* the largest modulus of each entry of s and z so far */
    long calm;     /* the steps since the sides or the bounds last changed */
    struct lcs_shortcut *shortcut;
    struct lcs_working_set *working_set;
} lcs_stage;

/* Take over the sides in `signals`. The stage must stay in place, and all its pairs need bounds
 * before the first step. */
lcs_status lcs_stage_open(lcs_context *context, lcs_arena *arena,
                          const lcs_stage_equations *equations, lcs_stage_signals signals,
                          lcs_stage *stage);

void lcs_stage_bound(lcs_stage *stage, int pair, double lower, double upper);

/* Set `image` to a matrix times s. */
void lcs_stage_apply(const lcs_stage *stage, const lcs_operator *matrix, lcs_sized image);

/* Set the result, u, y and the sides from s. A y within rounding of 0 is 0. After a failure, which
 * is as for lcs_scheme, only the result has changed. */
lcs_status lcs_stage_solve(lcs_stage *stage);

/* Whether the y of a pair that is not swapped is too small for the solver to have read its sign. */
bool lcs_stage_is_tie(const lcs_stage *stage, int pair);

#endif
