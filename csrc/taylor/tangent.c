#include "taylor/tangent.h"

#include "linalg/rounding.h"

lcs_tangent lcs_tangent_take(lcs_arena *arena, const lcs_tape *tape)
{
    lcs_tangent tangent = {.term = LCS_TAKE(arena, lcs_tangent_terms, tape->count)};
    tangent.change = LCS_TAKE(arena, lcs_lanes, tape->count);
    tangent.moves = LCS_TAKE(arena, bool, tape->count);
    tangent.amended = LCS_TAKE(arena, bool, tape->count);
    tangent.rule = LCS_TAKE(arena, lcs_tangent_rule, tape->count);
    tangent.amendable.node = LCS_TAKE(arena, int, tape->count);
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

/* Make weights of the series that are constant, and drop the parts that are zero. */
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
    tangent->length = tangent->amendable.count = 0;
    for (int i = tape->inputs; i < tape->count; i++) {
        if (!tangent->needed[i] || !tangent->moves[i]) { continue; }
        rule[tangent->length++] = rule[i];
        if (tangent->amended[i]) { tangent->amendable.node[tangent->amendable.count++] = i; }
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

LCS_INLINE bool extend(const lcs_tangent *tangent, const lcs_terms *series, long p)
{
    lcs_tangent_terms *term = tangent->term;
    const lcs_tangent_rule *end = tangent->rule + tangent->length;
    bool smooth = true;
    if (p < 0 || p > LCS_MAX_DEGREE) { __builtin_unreachable(); }
    for (const lcs_tangent_rule *rule = tangent->rule; rule < end; rule++) {
        lcs_lanes *result = term[rule->node].c, sum = {0};
        for (const struct lcs_part *part = rule->part; part < rule->part + rule->parts; part++) {
            const lcs_lanes *operand = term[part->operand].c;
            if (part->slope < 0) {
                sum += part->weight * operand[p];
            } else if (isfinite(series[part->slope].c[0])) {
                convolve(&sum, part->weight, operand, series[part->slope].c, p, p + 1);
            } else {
                smooth &= p > 0 || lcs_largest((const double *)operand, LCS_LANES) == 0;
            }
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

LCS_INLINE void amend(const lcs_tangent *tangent, const struct lcs_link *links, int p)
{
    const lcs_tangent t = *tangent;
    for (int at = 0; at < t.amendable.count; at++) {
        const int i = t.amendable.node[at];
        const struct lcs_link link = links[i];
        lcs_lanes change = {0};
        if (t.amended[link.a] && isfinite(link.by_a)) { change += link.by_a * t.change[link.a]; }
        if (t.amended[link.b]) { change += link.by_b * t.change[link.b]; }
        t.change[i] = change;
        t.term[i].c[p] += change;
    }
}

static LCS_FUSED_TARGET void amend_widely(const lcs_tangent *tangent, const struct lcs_link *links,
                                          int p)
{ amend(tangent, links, p); }

void lcs_tangent_amend(const lcs_tangent *tangent, const lcs_values *values, int p)
{
    if (tangent->wide) {
        amend_widely(tangent, values->link, p);
    } else {
        amend(tangent, values->link, p);
    }
}
