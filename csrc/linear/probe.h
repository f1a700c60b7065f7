/* What a formed field shows in its entries, found for a mode of feedback.h from a few products. */
#ifndef LCS_LINEAR_PROBE_H
#define LCS_LINEAR_PROBE_H

#include "linear/mode.h"

typedef struct {
    int size; /* of z */
    lcs_mat columns;
    bool *doubtful;
} lcs_prober;

/* The caller checks the arena. */
lcs_prober lcs_prober_take(lcs_arena *arena, const lcs_plant *plant);

/* Whether an operator is more than its open part with rows and columns struck out or replaced. */
bool lcs_feedback_combines(const lcs_operator *a);

/* Whether the feedback cancels a row on states whose components have about these sizes, or are
 * alike if `size` is NULL. A formed field has that done exactly, or in twice the precision. */
bool lcs_prober_cancels(const lcs_kernels *kernels, const lcs_prober *prober, const lcs_mode *mode,
                        const double *size);

/* Tell for each pair whether its unknown depends on no state but the constant. */
void lcs_prober_find_steady(const lcs_kernels *kernels, const lcs_prober *prober,
                            const lcs_mode *mode, bool *steady);

#endif
