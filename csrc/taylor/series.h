/* Taylor arithmetic on a tape, one order at a time: Jorba and Zou, "A software package for the
 * numerical integration of ODEs by means of high-order Taylor methods". */
#ifndef LCS_TAYLOR_SERIES_H
#define LCS_TAYLOR_SERIES_H

#include "taylor/polynomial.h"
#include "taylor/tape.h"

typedef struct {
    double c[LCS_MAX_DEGREE + 2];
} lcs_terms;

typedef struct {
    const lcs_values *values;
    lcs_terms *term,
        *size; /* for each node; the caller sets those of the inputs, from order 1 on */

    /* The program: the nodes that vary and that the chosen outputs need. */
    struct lcs_instruction {
        int op, node, a, b;
    } *instruction;
    int length;
    bool transcends; /* it has a quotient or a function */
    bool *varies, *needed;
    int *stack;
} lcs_series;

/* The caller checks the arena. */
lcs_series lcs_series_take(lcs_arena *arena, const lcs_values *values);

/* Make the program for some outputs, once the caller has set `varies` for the inputs. */
void lcs_series_compile(lcs_series *series, const int *outputs, int count);

/* Take order 0 from the values. */
void lcs_series_begin(const lcs_series *series);
/* Compute order p >= 1 from the lower ones; and the sizes of that order, from the lower sizes. */
void lcs_series_extend(const lcs_series *series, int p);
void lcs_series_extend_sizes(const lcs_series *series, int p);

/* The largest `reach` / 2^j over which series of this degree can see all that is coming. Terms say
 * nothing of a pulse that is still flat to rounding, so no denominator, and no argument of a
 * saturated function, may come most of the way to zero in one step. Nor may an angle turn far,
 * since the terms of sines that cancel would drown their sum. */
double lcs_series_foresight(const lcs_series *series, int degree, double reach);

#endif
