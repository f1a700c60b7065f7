#include "taylor/tangent.h"

#include "linalg/rounding.h"

lcs_tangent lcs_tangent_take(lcs_arena *arena, const lcs_tape *tape)
{
    lcs_tangent tangent = {.term = LCS_TAKE(arena, lcs_tangent_terms, tape->count)};
    tangent.change = LCS_TAKE(arena, lcs_lanes, tape->count);
    tangent.moves = LCS_TAKE(arena, bool, tape->count);
    tangent.amended = LCS_TAKE(arena, bool, tape->count);
    tangent.rule = LCS_TAKE(arena, lcs_tangent_rule, tape->count);
    tangent.amendment = LCS_TAKE(arena, struct lcs_amendment, tape->count);
    tangent.needed = LCS_TAKE(arena, bool, tape->count);
    return tangent;
}

static lcs_tangent_rule rule_of(lcs_node node, int i)
{
    switch (node.op) {
    case LCS_OP_CONSTANT:
        return (lcs_tangent_rule){.node = i, .divisor = -1};
    case LCS_OP_ADD:
        return (lcs_tangent_rule){i, -1, 2, {{node.a, -1, 1}, {node.b, -1, 1}}};
    case LCS_OP_SUBTRACT:
        return (lcs_tangent_rule){i, -1, 2, {{node.a, -1, 1}, {node.b, -1, -1}}};
    case LCS_OP_NEGATIVE:
        return (lcs_tangent_rule){i, -1, 1, {{node.a, -1, -1}}};
    case LCS_OP_MULTIPLY:
        return (lcs_tangent_rule){i, -1, 2, {{node.a, node.b, 1}, {node.b, node.a, 1}}};
    case LCS_OP_DIVIDE:
        return (lcs_tangent_rule){i, node.b, 2, {{node.a, -1, 1}, {node.b, i, -1}}};
    case LCS_OP_SQUARE:
        return (lcs_tangent_rule){i, -1, 1, {{node.a, node.a, 2}}};
    default:
        return (lcs_tangent_rule){
            i, -1, node.b < 0 ? 1 : 2, {{node.a, node.da, 1}, {node.b, node.db, 1}}};
    }
}

/* Whether a rule only scales the change of one operand. */
static bool is_scaling(const lcs_tangent_rule *rule)
{ return rule->parts == 1 && rule->divisor < 0 && rule->part[0].slope < 0; }

/* Make weights of constant series and of earlier scalings, and drop the parts that are zero. */
static lcs_tangent_rule simplify(const lcs_tangent *tangent, const lcs_series *series,
                                 lcs_tangent_rule rule)
{
    const double *value = series->values->value;
    const int parts = rule.parts;
    double scale = 1;
    if (rule.divisor >= 0 && !series->varies[rule.divisor]) {
        scale = 1 / value[rule.divisor];
        rule.divisor = -1;
    }
    rule.parts = 0;
    for (int at = 0; at < parts; at++) {
        struct lcs_part part = rule.part[at];
        part.weight *= scale;
        if (part.slope >= 0 && !series->varies[part.slope]) {
            part.weight *= value[part.slope];
            part.slope = -1;
        }
        const lcs_tangent_rule *earlier = &tangent->rule[part.operand];
        if (part.operand >= series->values->tape->inputs && is_scaling(earlier)) {
            part.weight *= earlier->part[0].weight;
            part.operand = earlier->part[0].operand;
        }
        if (tangent->moves[part.operand] && part.weight != 0) { rule.part[rule.parts++] = part; }
    }
    return rule;
}

void lcs_tangent_compile(lcs_tangent *tangent, const lcs_series *series, const int *outputs,
                         int count)
{
    const lcs_tape *tape = series->values->tape;
    lcs_tangent_rule *rule = tangent->rule;
    for (int i = tape->inputs; i < tape->count; i++) {
        rule[i] = simplify(tangent, series, rule_of(tape->node[i], i));
        tangent->moves[i] = rule[i].parts > 0;
        tangent->amended[i] = false;
        for (int at = 0; at < rule[i].parts; at++) {
            tangent->amended[i] |= tangent->amended[rule[i].part[at].operand];
        }
    }
    memset(tangent->change, 0, (size_t)tape->count * sizeof(lcs_lanes));
    memset(tangent->needed, 0, (size_t)tape->count);
    for (int at = 0; at < count; at++) {
        tangent->needed[outputs[at]] = true;
        if (!tangent->moves[outputs[at]]) { tangent->term[outputs[at]] = (lcs_tangent_terms){0}; }
    }
    for (int i = tape->count - 1; i >= tape->inputs; i--) {
        for (int at = 0; at < 2 && at < rule[i].parts; at++) {
            tangent->needed[rule[i].part[at].operand] |= tangent->needed[i];
        }
    }
    tangent->length = 0;
    for (int i = tape->inputs; i < tape->count; i++) {
        if (!tangent->needed[i] || !tangent->moves[i]) { continue; }
        rule[tangent->length++] = rule[i];
    }
}

/* sum += weight * the sum of a[j] b[p - j] for j below `end`, in two chains that can overlap. */
LCS_INLINE void convolve(lcs_lanes *sum, double weight, const lcs_lanes *a, const double *b, long p,
                         long end)
{
    lcs_lanes even = {0}, odd = {0};
    long j = 0;
    for (; j + 1 < end; j += 2) {
        even += b[p - j] * a[j];
        odd += b[p - j - 1] * a[j + 1];
    }
    if (j < end) { even += b[p - j] * a[j]; }
    *sum += weight * (even + odd);
}

/* The same for both parts of a product, in one loop. */
LCS_INLINE void convolve_both(lcs_lanes *sum, const struct lcs_part *part,
                              const lcs_tangent_terms *term, const lcs_terms *series, long p)
{
    const lcs_lanes *a = term[part[0].operand].c, *b = term[part[1].operand].c;
    const double *by_a = series[part[0].slope].c + p, *by_b = series[part[1].slope].c + p;
    lcs_lanes of_a = {0}, of_b = {0};
#pragma GCC unroll 2
    for (long j = 0; j <= p; j++) {
        of_a += by_a[-j] * a[j];
        of_b += by_b[-j] * b[j];
    }
    *sum = part[0].weight * of_a + part[1].weight * of_b;
}

/* Add up the parts of any rule, and return false if it has no derivative. */
LCS_INLINE bool add_parts(lcs_lanes *sum, const lcs_tangent_rule *rule,
                          const lcs_tangent_terms *term, const lcs_terms *series, long p)
{
    bool smooth = true;
    for (int at = 0; at < 2 && at < rule->parts; at++) {
        const struct lcs_part *part = &rule->part[at];
        const lcs_lanes *operand = term[part->operand].c;
        if (part->slope < 0) {
            *sum += part->weight * operand[p];
        } else if (isfinite(series[part->slope].c[0])) {
            convolve(sum, part->weight, operand, series[part->slope].c, p, p + 1);
        } else {
            smooth &= p > 0 || lcs_largest((const double *)operand, LCS_LANES) == 0;
        }
    }
    return smooth;
}

LCS_INLINE bool extend(const lcs_tangent *tangent, const lcs_terms *series, long p)
{
    lcs_tangent_terms *term = tangent->term;
    const lcs_tangent_rule *end = tangent->rule + tangent->length;
    bool smooth = true;
    if (p < 0 || p > LCS_MAX_DEGREE) { __builtin_unreachable(); }
    for (const lcs_tangent_rule *rule = tangent->rule; rule < end; rule++) {
        const struct lcs_part *part = rule->part;
        lcs_lanes *result = term[rule->node].c, sum = {0};
        if (rule->parts == 2 && part[0].slope < 0 && part[1].slope < 0) {
            sum = part[0].weight * term[part[0].operand].c[p] +
                  part[1].weight * term[part[1].operand].c[p];
        } else if (rule->parts == 2 && part[0].slope >= 0 && part[1].slope >= 0 &&
                   isfinite(series[part[0].slope].c[0] + series[part[1].slope].c[0])) {
            convolve_both(&sum, part, term, series, p);
        } else {
            smooth &= add_parts(&sum, rule, term, series, p);
        }
        if (rule->divisor >= 0) {
            const double *divisor = series[rule->divisor].c;
            convolve(&sum, -1, result, divisor, p, p);
            sum *= 1 / divisor[0];
        }
        result[p] = sum;
    }
    return smooth;
}

static LCS_FUSED_TARGET bool extend_widely(const lcs_tangent *tangent, const lcs_terms *series,
                                           int p)
{ return extend(tangent, series, p); }

bool lcs_tangent_extend(const lcs_tangent *tangent, const lcs_series *series, int p)
{
    return tangent->wide ? extend_widely(tangent, series->term, p)
                         : extend(tangent, series->term, p);
}

/* The derivative of a rule's node by the operand of one part. */
static double derivative(const lcs_tangent_rule *rule, int at, const lcs_terms *series)
{
    const struct lcs_part part = rule->part[at];
    const double slope = part.slope < 0 ? 1 : series[part.slope].c[0];
    const double divisor = rule->divisor < 0 ? 1 : series[rule->divisor].c[0];
    return isfinite(slope) ? part.weight * slope / divisor : 0;
}

void lcs_tangent_begin(lcs_tangent *tangent, const lcs_series *series)
{
    tangent->amendments = 0;
    for (const lcs_tangent_rule *rule = tangent->rule; rule < tangent->rule + tangent->length;
         rule++) {
        if (!tangent->amended[rule->node]) { continue; }
        struct lcs_amendment *amendment = &tangent->amendment[tangent->amendments++];
        const int first = rule->part[0].operand;
        *amendment = (struct lcs_amendment){rule->node, {first, first}, {0, 0}};
        for (int at = 0; at < 2 && at < rule->parts; at++) {
            amendment->operand[at] = rule->part[at].operand;
            if (tangent->amended[rule->part[at].operand]) {
                amendment->by[at] = derivative(rule, at, series->term);
            }
        }
    }
}

LCS_INLINE void amend(const lcs_tangent *tangent, int p)
{
    const lcs_tangent t = *tangent;
    for (const struct lcs_amendment *a = t.amendment; a < t.amendment + t.amendments; a++) {
        const int node = a->node;
        const lcs_lanes change =
            a->by[0] * t.change[a->operand[0]] + a->by[1] * t.change[a->operand[1]];
        t.change[node] = change;
        t.term[node].c[p] += change;
    }
}

static LCS_FUSED_TARGET void amend_widely(const lcs_tangent *tangent, int p)
{ amend(tangent, p); }

void lcs_tangent_amend(const lcs_tangent *tangent, int p)
{
    if (tangent->wide) {
        amend_widely(tangent, p);
    } else {
        amend(tangent, p);
    }
}
