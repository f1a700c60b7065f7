/* A stiff mode split into a slow motion, which takes long Taylor steps, and fast transients, which
 * are exponentials known in closed form:
 *
 *     z = slow + X c,   slow' = slow_field slow,   c' = T c.
 *
 * Rounding the field of a stiff mode to doubles would spoil its slow dynamics, so the slow part is
 * computed from the field in twice the precision. Its accuracy then does not depend on how stiff
 * the mode is. One split takes off the rates within a few thousand times of the fastest; if the
 * rest is stiff too, a deeper split takes off more. */
#ifndef LCS_LINEAR_SPLIT_H
#define LCS_LINEAR_SPLIT_H

#include "linalg/blocks.h"
#include "linear/mode.h"

typedef struct lcs_split {
    lcs_motion slow;
    lcs_operator output_size; /* the sizes of the entries of slow.output */
    lcs_operator projector;   /* slow = projector z, on V */
    bool *blurred;            /* for each state: its slow part has errors from the whole state */
    double
        gap; /* the slow rate as a share of the least fast one: how much of those errors is left */

    /* A cluster among the blocks has no closed form here, so the split serves only once it has died
     * away. Until then the shallower one does, or the mode's own motion. */
    lcs_block *block;
    int blocks;
    lcs_mat right, left, form; /* X, Y' and T; c = Y' z */
    lcs_mat gain, gain_size;   /* the unknowns of the pairs for each column of X */
    struct lcs_split *shallower;
} lcs_split;

/* The time that lcs_split_deepen takes, in nanoseconds, roughly; infinite where it is not tried. */
double lcs_split_work(const lcs_plant *plant);

/* Give the mode a deeper split, or set its `split_fails`. The deepest motion must have been rated.
 */
lcs_status lcs_split_deepen(lcs_context *context, lcs_modes *modes, lcs_mode *mode);

/* Split a mode whose ties no derivative has broken, if it is so stiff for a run of the length
 * `span` that this may be why. Returns LCS_NOT_FOUND if it has made no deeper split. `work` has two
 * columns. */
lcs_status lcs_split_for_ties(lcs_context *context, lcs_modes *modes, lcs_mode *mode, double span,
                              lcs_mat work);

#endif
