/* The tableau of Lemke's method for 0 <= x _|_ y = b + A x + d t >= 0. The variables are numbered:
 * y from 0, x from n, and t is 2 n. Each basic variable is its row times the nonbasic ones and 1.
 */
#ifndef LCS_LCP_TABLEAU_H
#define LCS_LCP_TABLEAU_H

#include "linalg/context.h"
#include "linalg/matrix.h"

typedef struct {
    int n;
    lcs_mat entries; /* [A d b] at the start */
    double *size;    /* of the last column */
    int *basic;      /* the variable of each row */
    int *place;      /* of each variable: its column, or -1 - its row */
    int *tied;
} lcs_lemke_table;

lcs_lemke_table lcs_tableau_take(lcs_arena *arena, int most);

/* Begin with zeros for n <= most pairs. The caller then fills in `entries` and `size`, with d >= 0,
 * and d > 0 wherever b < 0. */
void lcs_tableau_begin(lcs_lemke_table *table, int n);

/* Pivot until t is 0. Returns LCS_NOT_FOUND on a ray, which sets `ray`, or after too many pivots.
 */
lcs_status lcs_tableau_run(lcs_context *context, lcs_lemke_table *table, bool *ray);

static inline bool lcs_tableau_is_basic(const lcs_lemke_table *table, int variable)
{ return table->place[variable] < 0; }

static inline double lcs_tableau_value(const lcs_lemke_table *table, int variable)
{
    const int place = table->place[variable];
    return place < 0 ? LCS_AT(table->entries, -1 - place, table->n + 1) : 0;
}

#endif
