/* Modes of a large system that never form their field. Each is the plant's own A and C, which all
 * modes share, with the feedback of its active pairs from geometry/uniform.h. So a new mode costs
 * about as much as the rows of those pairs hold. */
#ifndef LCS_LINEAR_FEEDBACK_H
#define LCS_LINEAR_FEEDBACK_H

#include "geometry/uniform.h"
#include "linear/probe.h"

typedef struct lcs_closer {
    const lcs_plant *plant;
    lcs_uniform uniform;
    lcs_motion open;         /* with u = 0 */
    const lcs_rows *columns; /* of the plant */

    lcs_prober prober;

    /* The parts of the mode under construction. Column r of B and of D belongs to row r of the
     * gain. */
    lcs_rows gain, b_columns, d_columns, dependence, fold, constraints, law;
    int *folded; /* the dependent states whose rates are the rows of `fold` times the others */
    bool *is_folded;
    int *first_constraint; /* of each active pair */
    double *few, *many;    /* scratch of the modes' operators */
} lcs_closer;

/* Whatever the status, the closer must be freed. It must not be moved. */
lcs_status lcs_closer_open(const lcs_kernels *kernels, lcs_arena *arena, const lcs_system *system,
                           lcs_closer *closer);
void lcs_closer_free(lcs_closer *closer);

/* Fill in a regular mode, which has its `held` and its arena. Returns LCS_NOT_FOUND if it must be
 * derived by the structure algorithm: it is not uniform, or its feedback cancels a row. */
lcs_status lcs_closer_build(lcs_context *context, lcs_closer *closer, lcs_mode *mode);

#endif
