/* The sparse Jacobian of some nodes of a tape. Each row is one reverse sweep over the ancestors of
 * its node alone, so a sparse model costs about one pass over the tape, whatever its size and even
 * if it has a few full rows or columns. */
#ifndef LCS_TAYLOR_JACOBIAN_H
#define LCS_TAYLOR_JACOBIAN_H

#include "taylor/tape.h"

typedef struct {
    const lcs_tape *tape;
    const int32_t *output; /* borrowed: the node of each row */
    int rows, skipped;     /* column j belongs to the input skipped + j */
    /* Compressed rows, whose columns are in no order. */
    long *start;
    int *column;
    double *entry;

    int *stack, *order;
    bool *seen;
    double *weight;
} lcs_jacobian;

/* Find the pattern, once the first four fields are set. */
lcs_status lcs_jacobian_open(lcs_context *context, lcs_arena *arena, lcs_jacobian *jacobian);

/* Set the entries of the first `rows` rows at the point of `values`. One that is not finite, as at
 * the zero of a root, is given as 0. */
lcs_status lcs_jacobian_compute(lcs_context *context, const lcs_jacobian *jacobian,
                                const lcs_values *values, int rows);

/* What lcs_values_compute needs for these nodes. The caller checks the arena. */
lcs_node_list lcs_nodes_needed(lcs_arena *arena, const lcs_tape *tape, const int32_t *output,
                               int count);

#endif
