/* First-order changes of the Taylor series on a tape, in LCS_LANES directions at once. */
#ifndef LCS_TAYLOR_TANGENT_H
#define LCS_TAYLOR_TANGENT_H

#include "taylor/lanes.h"
#include "taylor/series.h"

typedef struct {
    lcs_lanes c[LCS_MAX_DEGREE + 2];
} lcs_tangent_terms;

/* A node changes by the sum of `weight` * the series of `slope` * the change of `operand`, over the
 * series of `divisor`. A slope or a divisor of -1 stands for 1. */
typedef struct {
    int node, divisor, parts;
    struct lcs_part {
        int operand, slope;
        double weight;
    } part[2];
} lcs_tangent_rule;

typedef struct {
    lcs_tangent_terms *term; /* for each node; the caller sets those of the inputs */
    lcs_lanes *change;       /* likewise, for an amendment */
    bool *moves, *amended;   /* whether a node has either; the caller sets those of the inputs */

    lcs_tangent_rule *rule;
    int length;
    struct lcs_amendment {
        int node, operand[2];
        double by[2]; /* the derivatives by the operands, or 0 for one that is not amended */
    } *amendment;
    int amendments;
    bool *needed;
    bool wide; /* whether functions marked LCS_FUSED_TARGET may be called */
} lcs_tangent;

/* The caller checks the arena. */
lcs_tangent lcs_tangent_take(lcs_arena *arena, const lcs_tape *tape);

/* Make the program for some outputs of a compiled series. It holds while that program does, and
 * while the nodes that do not vary keep their values. */
void lcs_tangent_compile(lcs_tangent *tangent, const lcs_series *series, const int *outputs,
                         int count);

/* Move to the point of the series. */
void lcs_tangent_begin(lcs_tangent *tangent, const lcs_series *series);

/* Compute order p >= 0 from the lower ones, where the series has that order. A root of zero is
 * taken to stay put; returns false if its operand does not, so that there is no derivative. */
bool lcs_tangent_extend(const lcs_tangent *tangent, const lcs_series *series, int p);

/* Add to order p the effect of `change` in that order of the amended inputs. */
void lcs_tangent_amend(const lcs_tangent *tangent, int p);

#endif
