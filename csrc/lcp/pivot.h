/* Principal pivoting for any complementarity problem that can judge a choice of sides: one over the
 * reals, over Laurent series (the RCP) or over Taylor series (the DCP).
 *
 * Block pivots with a fall-back on the least index are from Judice and Pires, "A block principal
 * pivoting algorithm for large-scale strictly monotone linear complementarity problems", and end on
 * every P-matrix. Across a singular choice two pairs move at once, as in Klafszky and Terlaky,
 * "Some generalizations of the criss-cross method for quadratic programming". */
#ifndef LCS_LCP_PIVOT_H
#define LCS_LCP_PIVOT_H

#include "lcp/sides.h"
#include "linalg/memory.h"
#include "linalg/status.h"

typedef struct {
    lcs_bounds bounds;
    /* Solve with `sides`, and set wanted[i] to sides[i] if pair i obeys the law there, or else to
     * a side beyond the limit that it breaks. Returns LCS_SINGULAR if the sides fix no solution,
     * which must not happen when no pair is active. */
    lcs_status (*judge)(void *self, const lcs_side *sides, lcs_side *wanted);
    void *self;
} lcs_oracle;

typedef struct {
    lcs_side *wanted, *trial, *verdict, *checkpoint;
} lcs_pivot_work;

lcs_pivot_work lcs_pivot_take(lcs_arena *arena, int k);

typedef struct {
    int pair; /* -1 for none */
    lcs_side side;
} lcs_move;

/* Pivot from `sides` to a solution, which is also the last choice judged. `first_move`, if it names
 * a pair, is made before anything is judged. The least-index rule counts from pair `origin`.
 * Returns LCS_NOT_FOUND, with `sides` changed, on a cycle or a dead end; that proves nothing. */
lcs_status lcs_pivot_search(const lcs_oracle *oracle, lcs_pivot_work work, lcs_move first_move,
                            int origin, lcs_side *sides);

/* The number of ways to choose all sides. */
double lcs_pivot_choices(lcs_bounds bounds);
/* Set `sides` to choice number `index`; in choice 0 no pair is active. */
void lcs_pivot_choice(lcs_bounds bounds, long index, lcs_side *sides);

#endif
