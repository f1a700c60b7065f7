/* The LCP with box bounds on a stored matrix: w = q + M z under the law of sides.h, where a pair
 * with the bounds (-inf, inf) is an equation. One object serves dense, banded and compressed
 * matrices (linalg/square.h), and a sequence of problems:
 *
 *     lcs_box box;
 *     lcs_box_open(context, arena, lcs_square_banded(k, rows, 1, 1), NULL, &box);
 *     ...check the arena, and fill `rows`...
 *     lcs_box_load(&box);                 again whenever the values in `rows` have changed
 *     lcs_box_solve(&box, q, bounds);     again for each q or bounds; read box.z, box.w, box.sides
 *
 * Each solve starts from the last sides. While the same pairs stay active it costs two triangular
 * solves and a product with M. The matrix is balanced inside, so its units do not matter. */
#ifndef LCS_LCP_BOX_H
#define LCS_LCP_BOX_H

#include "lcp/pivot.h"
#include "linalg/lu.h"

/* Factors that the host supplies, as it must for a compressed matrix; see lcs_lu. */
typedef struct {
    lcs_status (*factor)(void *self, const lcs_submatrix *part);
    lcs_status (*solve)(void *self, double *x);
    void *self;
} lcs_outside_lu;

typedef struct {
    /* The solution, and the size of each w. A caller may set `sides` to say where to start. */
    double *z, *w, *size;
    lcs_side *sides;
    long factorisations; /* so far */
    /* Whether to accept a z that exceeds the data by up to 2^44, and not only by k 2^26. Such a z
     * may come from a singular matrix and its rounding, so this is for when all else has failed. */
    bool lenient;
    /* Where q is itself computed, a caller may point this to the size of each entry's terms. A
     * singular problem that only their rounding makes unsolvable then counts as solved. */
    const double *q_size;
    /* Whether the sides are a good start, so that pivots are worth even dear factors. */
    bool warm;

    /* The rest belongs to the solvers in this folder. */
    lcs_context *context;
    lcs_arena *arena;
    lcs_square m;
    lcs_scales scales;
    const double *q;
    lcs_bounds bounds;
    lcs_lu lu;
    const lcs_outside_lu *outside;
    int *active, count; /* the pairs that are factored */
    lcs_status factors; /* LCS_OK, LCS_SINGULAR, or LCS_NOT_FOUND if they are out of date */
    double *step, *spare, *shift, *anchor;
    lcs_side *anchor_sides;
    bool anchored; /* whether w has a small multiple of z - anchor added; see lcs_box_finish */
    bool ended_anchored;   /* whether the last solution was found so, and is now the anchor */
    bool factors_anchored; /* whether the factors include that multiple */
    bool met_singular;     /* whether any choice has been singular since the matrix was loaded */
    bool accurate;         /* whether the last choice that was judged had its active rows solved */
    long budget;           /* of choices still to be judged */
    lcs_pivot_work work;
    struct lcs_tableau *tableau;
    struct lcs_barrier *barrier;
} lcs_box;

/* `m` is borrowed and not read yet; `outside` is NULL unless it is compressed. The caller checks
 * the arena, which must stay in place: Lemke's method and the interior-point method take their
 * memory from it when they are first needed. Nothing else allocates, and there is nothing to close.
 */
void lcs_box_open(lcs_context *context, lcs_arena *arena, lcs_square m,
                  const lcs_outside_lu *outside, lcs_box *box);

/* Take note of the matrix's values, which must be finite. The sides are kept. */
lcs_status lcs_box_load(lcs_box *box);

/* Solve by block pivoting, and where that is slow or meets singular choices by Lemke's method or an
 * interior-point method. That covers P-matrices and positive semidefinite ones. `q` is finite and
 * overlaps nothing in the box; the `hold` bounds equal the others. On LCS_OK, z is within its
 * bounds exactly and each w obeys the law within LCS_LCP_SOLVED of its size. LCS_NOT_FOUND proves
 * nothing. */
lcs_status lcs_box_solve(lcs_box *box, const double *q, lcs_bounds bounds);

/* Whether some entry of q is lost in the rounding of z or M z, as at a bound like 1e20. */
bool lcs_box_is_swamped(const lcs_box *box);

/* The parts of lcs_box_solve, for those who choose their own method. */

/* Borrow q and the bounds, and mend any sides that the bounds rule out. */
void lcs_box_pose(lcs_box *box, const double *q, lcs_bounds bounds);
/* Set the sides by projected Gauss-Seidel sweeps from z0, or from 0 if that is NULL. */
void lcs_box_guess(lcs_box *box, const double *z0, int sweeps);
/* Pivot from the sides, judging at most `budget` choices. */
lcs_status lcs_box_pivot(lcs_box *box, long budget);
/* Turn an approximate z with its sides into a solution, even if those sides are singular. */
lcs_status lcs_box_finish(lcs_box *box, long budget);
/* Every method in turn, from the sides, on the problem that has been posed. */
lcs_status lcs_box_search(lcs_box *box);

#endif
