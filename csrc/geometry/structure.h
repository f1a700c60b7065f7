/* The structure algorithm, in sparse arithmetic with sizes: Silverman, "Inversion of multivariable
 * linear systems", carried through for distributions as in Hautus and Silverman, "System structure
 * and singular control".
 *
 * A plant is z' = A z + B u, y = C z + D u. Some outputs are held at zero by their inputs, and the
 * other inputs are constant. An equation that contains no free input is a constraint on z, and is
 * differentiated, until every free input has an equation. Then the constraints define the
 * consistent subspace V, and the equations give u.
 *
 * From a state z0 outside V, each differentiation adds a term delta(t) times the residual of its
 * constraint at z0, and turns the earlier such terms into their derivatives. The equations keep
 * these terms in further columns, so that they give the impulses as well. */
#ifndef LCS_GEOMETRY_STRUCTURE_H
#define LCS_GEOMETRY_STRUCTURE_H

#include "geometry/feedthrough.h"
#include "linalg/echelon.h"

/* Columns: the `size` states, then the k inputs. Rows: the states' rates, then the k outputs. */
typedef struct {
    lcs_rows rows;
    int n;    /* the states that u can reach come first; the others drive them */
    int size; /* of z */
    int k;    /* pairs (u, y) */
    int unit; /* a state that stays constant, or -1 */
    /* For each of the n states, or NULL: how strongly it is preferred as a dependent one. */
    const double *pliancy;
} lcs_plant;

/* The column of the term with the j-th derivative of delta and the residual of constraint c. */
static inline int lcs_impulse_column(const lcs_plant *plant, int j, int c)
{ return plant->size + plant->k + j * plant->n + c; }

enum { LCS_ZERO_ROW = 0 }; /* the first row of a table, which is empty */

typedef struct {
    const lcs_plant *plant;

    lcs_rows constraints; /* independent rows that vanish on V */
    lcs_echelon law;      /* each free input, from z, other inputs and the impulsive terms */
    int orders;           /* those terms have fewer derivatives of delta than this */
    lcs_echelon basis;    /* the constraints, solved for as many states: the dependent ones */

    /* On V, variable j is row row_of[j] of `table`, in terms of the independent states; row_of[j]
     * is -1 for those. */
    lcs_rows table;
    int *row_of;

    lcs_feedthrough dense; /* where that has made the table, `law` is empty */
    lcs_rows waiting, postponed, single;
    lcs_sum sum;    /* its `precise` is the caller's to set, and its `lost_digits` to read */
    bool tentative; /* the caller's to set: give up with LCS_NOT_FOUND once digits are lost */
    double *weight; /* the caller's to set: NULL, or room for 2k numbers to pivot as in grading.h */
} lcs_structure;

/* The arena holds the index arrays, and the caller checks it. */
lcs_structure lcs_structure_take(lcs_arena *arena, const lcs_plant *plant);
void lcs_structure_free(lcs_structure *structure);

/* Input i is held[i] times the constant state or, where held[i] is infinite, keeps output i at 0.
 * Returns LCS_SINGULAR if the equations do not fix u. */
lcs_status lcs_structure_solve(lcs_context *context, lcs_structure *structure, const double *held);

/* Append to `result` what `row`, over z and u, is on V in terms of the independent states. */
void lcs_structure_restrict(lcs_structure *structure, lcs_row row, lcs_rows *result);

/* The same for the unknown of a pair: its u if that is free, and else its y. */
void lcs_structure_unknown(lcs_structure *structure, int pair, bool is_free, lcs_rows *result);

#endif
