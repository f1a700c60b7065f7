/* The solutions of a small LCP, by trying every choice of sides. */
#ifndef LCS_LCP_ENUMERATE_H
#define LCS_LCP_ENUMERATE_H

#include "lcp/box.h"

/* Zeroed at first; the caller frees both buffers. */
typedef struct {
    size_t count;
    lcs_buffer points;   /* k doubles for each; a solution appears for each choice that it fits */
    lcs_buffer isolated; /* a bool for each, if all were asked for */
    bool complete;       /* whether every choice that was tried has been decided */
} lcs_enumeration;

/* Find the first solution of the problem that has been posed, or `all`: each isolated one, and at
 * least one point of each continuum. The time grows as the number of choices, which the caller
 * limits. It gives up, incomplete, after some seconds' worth of singular choices. */
lcs_status lcs_enumerate(lcs_box *box, bool all, lcs_enumeration *found);

#endif
