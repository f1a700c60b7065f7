/* The signs of all principal minors, by the recursion of Tsatsomeros and Li, "A recursive test for
 * P-matrices", with a running bound on each rounding error. Unlike lcs_is_p_matrix it tells a minor
 * that is negative from one that is in doubt. It takes time 2^k. */
#ifndef LCS_LCP_MINORS_H
#define LCS_LCP_MINORS_H

#include "linalg/context.h"

#include <stdint.h>

enum { LCS_MINORS_MOST = 30 };

typedef struct {
    bool negative;     /* whether some minor is, beyond rounding */
    uint32_t doubtful; /* the indices, as bits, of the first minor that may be zero; or 0 */
} lcs_minors;

/* `m` holds k * k entries by rows or by columns, with k <= LCS_MINORS_MOST. */
lcs_status lcs_minors_screen(lcs_context *context, int k, const double *m, lcs_minors *found);

#endif
