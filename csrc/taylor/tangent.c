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

/* The sum of a[j] b[p - j] for j below `end`. */
static inline lcs_lanes convolve(const lcs_lanes *a, const double *b, int p, int end)
{
    lcs_lanes sum = {{0}};
    for (int j = 0; j < end; j++) { lcs_lanes_add(&sum, b[p - j], &a[j]); }
    return sum;
}

bool lcs_tangent_extend(const lcs_tangent *tangent, const lcs_series *series, int p)
{
    if (p < 0 || p > LCS_MAX_DEGREE) { return false; }
    bool smooth = true;
    for (int at = 0; at < tangent->length; at++) {
        const lcs_tangent_rule *rule = &tangent->rule[at];
        lcs_lanes *result = tangent->term[rule->node].c, sum = {{0}};
        for (const struct lcs_part *part = rule->part; part < rule->part + rule->parts; part++) {
            const lcs_lanes *operand = tangent->term[part->operand].c;
            if (part->slope < 0) {
                lcs_lanes_add(&sum, part->weight, &operand[p]);
            } else if (isfinite(series->term[part->slope].c[0])) {
                const lcs_lanes product = convolve(operand, series->term[part->slope].c, p, p + 1);
                lcs_lanes_add(&sum, part->weight, &product);
            } else {
                smooth &= p > 0 || lcs_largest(operand[p].lane, LCS_LANES) == 0;
            }
        }
        if (rule->divisor >= 0) {
            const double *divisor = series->term[rule->divisor].c;
            const lcs_lanes known = convolve(result, divisor, p, p);
            lcs_lanes_add(&sum, -1, &known);
            sum = lcs_lanes_times(1 / divisor[0], sum);
        }
        result[p] = sum;
    }
    return smooth;
}

void lcs_tangent_amend(const lcs_tangent *tangent, const lcs_values *values, int p)
{
    for (int at = 0; at < tangent->amendable.count; at++) {
        const int i = tangent->amendable.node[at];
        const struct lcs_link link = values->link[i];
        lcs_lanes change = {{0}};
        if (tangent->amended[link.a] && isfinite(link.by_a)) {
            lcs_lanes_add(&change, link.by_a, &tangent->change[link.a]);
        }
        if (tangent->amended[link.b]) {
            lcs_lanes_add(&change, link.by_b, &tangent->change[link.b]);
        }
        tangent->change[i] = change;
        lcs_lanes_add(&tangent->term[i].c[p], 1, &change);
    }
}
