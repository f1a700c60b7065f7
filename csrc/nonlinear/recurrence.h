/* The series of a small mode, without a pass over the tape for each order.
 *
 * Order p of any node is linear in order p of t and x, and in the inner sums of the products, which
 * involve only lower orders. The coefficients are derivatives at the point, the same for every p.
 * So one reverse sweep gives a matrix, with the active u eliminated, and each order then costs the
 * inner sums, side by side, and one product with that matrix. The matrix is dense, which is why
 * large modes are left to lcs_jet_extend. */
#ifndef LCS_NONLINEAR_RECURRENCE_H
#define LCS_NONLINEAR_RECURRENCE_H

#include "nonlinear/jet.h"

/* From order 1 on, the series of `node` is `scale` times row `row` of the terms. */
typedef struct {
    int node, row;
    double scale;
} lcs_alias;

typedef struct {
    int program;  /* the jet's, for which the rest was made */
    bool pays;    /* whether this is faster than the tape */
    int capacity; /* of rows, and of products */

    int rows, *node_of_row, *row_of_node; /* x, the pairs' unknowns, and then what they need */
    lcs_alias *rate, *equation;
    struct lcs_product {
        int node;
        lcs_alias left, right;
    } *product;
    int products;
    struct lcs_bundle *bundle; /* the products, several at a time */

    double *effect; /* for each node: that of its order p on order p of the rows */
    double *matrix; /* the same for x, t and the inner sums, with u following */
    double *source; /* what it multiplies */
    lcs_mat terms;  /* of the rows */
} lcs_recurrence;

/* The caller checks the arena. */
lcs_recurrence lcs_recurrence_take(lcs_arena *arena, const lcs_nonlinear_model *model, int degree);

/* Fill `terms` with the series of x and the pairs' unknowns at a solved jet, as lcs_jet_extend
 * would to rounding. Returns LCS_NOT_FOUND if the mode is too large. Where a function has no
 * derivative, the terms are not finite. */
lcs_status lcs_recurrence_expand(lcs_recurrence *recurrence, lcs_jet *jet, double unit,
                                 lcs_mat terms);

/* Give the jet the series of the operands of all products, quotients and functions. */
void lcs_recurrence_share(const lcs_recurrence *recurrence, const lcs_jet *jet, int degree);

#endif
