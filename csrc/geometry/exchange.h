/* Linear equations that are kept solved while they come and go, by Jordan exchanges on sparse rows:
 * Stiefel, "An Introduction to Numerical Mathematics".
 *
 * Each equation reads row + label = 0, where its label is a column of its own beyond those of the
 * variables. The table gives as many variables as there are equations, in terms of the others and
 * the labels. So the labels' columns hold an inverse, which lets an equation be taken out again.
 * A change rewrites only the rows that it affects. */
#ifndef LCS_GEOMETRY_EXCHANGE_H
#define LCS_GEOMETRY_EXCHANGE_H

#include "linalg/sum.h"

typedef struct {
    int variables; /* the columns before the labels */
    int count;     /* of the equations */
    int *solved;   /* row r gives this variable */
    int *row_of;   /* for each variable, its row or -1 */

    /* The rounding that a table made afresh would not have: how many removals have rewritten rows,
     * and whether a row or a pivot has cancelled noticeably. */
    int wear;
    bool cancelled;

    lcs_buffer *row;
    int most;
    int64_t *since;  /* for each column: 0 if no row has it, else as for lcs_sum_choose */
    int64_t changes; /* so far, which number the equations */
    lcs_sum sum;     /* its `lost_digits` is the caller's to read */
    lcs_rows pivot_row, new_row;
    double work; /* entries gone through; the caller's to reset */
    bool failed; /* memory has run out */
} lcs_exchange;

/* For at most `most` equations at a time. The caller checks the arena and `failed`. */
lcs_exchange lcs_exchange_take(lcs_arena *arena, int variables, int labels, int most);
void lcs_exchange_free(lcs_exchange *table);
void lcs_exchange_clear(lcs_exchange *table);

static inline lcs_row lcs_exchange_row(const lcs_exchange *table, int r)
{ return (lcs_row){table->row[r].data, (int)(table->row[r].bytes / sizeof(lcs_entry))}; }

/* Add an equation, and solve it for the variable that lcs_sum_choose picks with these weights.
 * Returns false, with the table as it was, if there is none. */
bool lcs_exchange_add(lcs_exchange *table, lcs_row equation, int label, const double *weight);

/* The solved variable that is best set free when an equation is removed, or -1. */
int lcs_exchange_loosest(const lcs_exchange *table, int label, const double *weight);

/* Remove an equation and set a variable free. Returns false, with the table as it was, if the other
 * equations would not fix the other variables. */
bool lcs_exchange_remove(lcs_exchange *table, int label, int variable);

#endif
