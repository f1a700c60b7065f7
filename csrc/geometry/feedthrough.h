/* The short way through the structure algorithm for dense equations 0 = C z + D u whose D needs no
 * choice of pivots, as in a network of resistors. D is factored entry by entry, and C is carried
 * along by vectors, both in twice the precision. */
#ifndef LCS_GEOMETRY_FEEDTHROUGH_H
#define LCS_GEOMETRY_FEEDTHROUGH_H

#include "linalg/context.h"
#include "linalg/sum.h"

/* Scratch. A zeroed struct is empty. */
typedef struct {
    lcs_buffer factors, columns, places;
} lcs_feedthrough;

/* The equations have the `size` states as their first columns, and then k inputs. They belong in
 * order to the inputs that have an infinite `held`, and contain no others. Set column r + 1 of
 * `law`, which lives in the scratch, to input r in terms of the states. Returns LCS_NOT_FOUND if
 * this way is slower, or if a pivot grows or anything cancels so far that another order might do
 * better. */
lcs_status lcs_feedthrough_solve(lcs_context *context, lcs_feedthrough *scratch,
                                 const lcs_rows *equations, int size, int k, const double *held,
                                 lcs_columns *law);
void lcs_feedthrough_free(lcs_feedthrough *scratch);

#endif
