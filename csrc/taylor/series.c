#include "taylor/series.h"

#include "linalg/rounding.h"

/* Instructions that are no operation of a tape: a product with a constant b, and any function. */
enum { SCALE = LCS_OPERATIONS, FUNCTION };

lcs_series lcs_series_take(lcs_arena *arena, const lcs_values *values)
{
    const int count = values->tape->count;
    lcs_series series = {.values = values, .term = LCS_TAKE(arena, lcs_terms, count)};
    series.size = LCS_TAKE(arena, lcs_terms, count);
    series.instruction = LCS_TAKE(arena, struct lcs_instruction, count);
    series.varies = LCS_TAKE(arena, bool, count);
    series.needed = LCS_TAKE(arena, bool, count);
    series.stack = LCS_TAKE(arena, int, count);
    return series;
}

static void need(const lcs_series *series, int node, int *depth)
{
    if (node < 0 || series->needed[node]) { return; }
    series->needed[node] = true;
    if (series->varies[node]) { series->stack[(*depth)++] = node; }
}

static struct lcs_instruction translate(const lcs_series *series, int i)
{
    const lcs_node node = series->values->tape->node[i];
    if (node.op >= LCS_OP_POWER) { return (struct lcs_instruction){FUNCTION, i, node.a, node.da}; }
    if (node.op == LCS_OP_MULTIPLY && !series->varies[node.a]) {
        return (struct lcs_instruction){SCALE, i, node.b, node.a};
    }
    const bool scales = node.op == LCS_OP_MULTIPLY && !series->varies[node.b];
    return (struct lcs_instruction){scales ? SCALE : node.op, i, node.a,
                                    node.b < 0 ? node.a : node.b};
}

void lcs_series_compile(lcs_series *series, const int *outputs, int count)
{
    const lcs_tape *tape = series->values->tape;
    for (int i = tape->inputs; i < tape->count; i++) {
        const lcs_node node = tape->node[i];
        const bool varies =
            (node.a >= 0 && series->varies[node.a]) || (node.b >= 0 && series->varies[node.b]);
        if (series->varies[i] && !varies) { series->term[i] = series->size[i] = (lcs_terms){{0}}; }
        series->varies[i] = varies;
    }
    memset(series->needed, 0, (size_t)tape->count);
    int depth = 0;
    for (int at = 0; at < count; at++) { need(series, outputs[at], &depth); }
    while (depth > 0) {
        const lcs_node node = tape->node[series->stack[--depth]];
        const int uses[] = {node.a, node.b, node.da, node.db};
        for (int at = 0; at < 4; at++) { need(series, uses[at], &depth); }
    }
    series->length = 0;
    series->transcends = false;
    for (int i = tape->inputs; i < tape->count; i++) {
        if (series->needed[i] && series->varies[i]) {
            series->instruction[series->length++] = translate(series, i);
            series->transcends |= tape->node[i].op == LCS_OP_DIVIDE || tape->node[i].da >= 0;
        }
    }
}

void lcs_series_begin(const lcs_series *series)
{
    for (int i = 0; i < series->values->tape->count; i++) {
        series->term[i].c[0] = series->values->value[i];
        series->size[i].c[0] = series->values->size[i];
    }
}

/* The sum of a[j] b[p - j] for j from `first` up to `end`, in two chains that can overlap. */
static inline double convolve(const double *a, const double *b, int p, int first, int end)
{
    double even = 0, odd = 0;
    int j = first;
    for (; j + 1 < end; j += 2) {
        even += a[j] * b[p - j];
        odd += a[j + 1] * b[p - j - 1];
    }
    return (j < end ? even + a[j] * b[p - j] : even) + odd;
}

/* Order p of a function of a whose derivative has the series `slope`. */
static inline double chain(const double *a, const double *slope, int p)
{
    double sum = 0, weight = 1;
    for (int j = 1; j <= p; j++) {
        sum += weight * a[j] * slope[p - j];
        weight += 1;
    }
    return sum / p;
}

/* A root of zero has no series. It is taken to stay put, which is right if its operand does. */
static bool is_at_branch(const lcs_series *series, int node)
{
    const double value = series->term[node].c[0];
    return (value == 0 || isinf(value)) && lcs_tape_is_root(series->values->tape, node);
}

void lcs_series_extend(const lcs_series *series, int p)
{
    lcs_terms *term = series->term;
    const lcs_node *node = series->values->tape->node;
    const int length = series->length;
    for (int at = 0; at < length; at++) {
        const struct lcs_instruction step = series->instruction[at];
        const double *a = term[step.a].c, *b = term[step.b].c;
        double *r = term[step.node].c;
        switch (step.op) {
        case LCS_OP_ADD:
            r[p] = a[p] + b[p];
            break;
        case LCS_OP_SUBTRACT:
            r[p] = a[p] - b[p];
            break;
        case LCS_OP_NEGATIVE:
            r[p] = -a[p];
            break;
        case SCALE:
            r[p] = a[p] * b[0];
            break;
        case LCS_OP_MULTIPLY:
            r[p] = convolve(a, b, p, 1, p) + (a[0] * b[p] + a[p] * b[0]);
            break;
        case LCS_OP_DIVIDE:
            r[p] = (a[p] - convolve(r, b, p, 0, p)) / b[0];
            break;
        case LCS_OP_SQUARE:
            r[p] = 2 * (convolve(a, a, p, 1, (p + 1) / 2) + a[0] * a[p]) +
                   (p % 2 ? 0 : a[p / 2] * a[p / 2]);
            break;
        default:
            r[p] = chain(a, b, p);
            if (!isfinite(r[p]) && is_at_branch(series, step.node)) { r[p] = 0; }
            if (node[step.node].db >= 0) {
                r[p] += chain(term[node[step.node].b].c, term[node[step.node].db].c, p);
            }
            break;
        }
    }
}

/* The size of the terms a[j] b[p - j], for j from `first` to p; in a chain, each weighs j / p. */
static double product_size(const lcs_series *series, int a, int b, int p, int first, bool chained)
{
    const double *a_term = series->term[a].c, *b_term = series->term[b].c;
    const double *a_size = series->size[a].c, *b_size = series->size[b].c;
    double size = 0;
    for (int j = first; j <= p; j++) {
        const double term =
            lcs_max(fabs(a_term[j]) * b_size[p - j], a_size[j] * fabs(b_term[p - j]));
        size = lcs_max(chained ? j * term : term, size);
    }
    return chained ? size / p : size;
}

void lcs_series_extend_sizes(const lcs_series *series, int p)
{
    for (int at = 0; at < series->length; at++) {
        const struct lcs_instruction step = series->instruction[at];
        const lcs_node node = series->values->tape->node[step.node];
        double size = series->size[step.a].c[p];
        if (step.op == LCS_OP_ADD || step.op == LCS_OP_SUBTRACT) {
            size = lcs_max(series->size[step.b].c[p], size);
        } else if (step.op == LCS_OP_DIVIDE) {
            size = lcs_max(product_size(series, step.b, step.node, p, 1, false), size) /
                   fabs(series->term[step.b].c[0]);
        } else if (step.op != LCS_OP_NEGATIVE) {
            size = product_size(series, step.a, step.b, p, step.op == SCALE ? p : 0,
                                step.op == FUNCTION);
            if (isinf(size) && is_at_branch(series, step.node)) { size = 0; }
            if (node.db >= 0) {
                size = lcs_max(product_size(series, node.b, node.db, p, 1, true), size);
            }
        }
        series->size[step.node].c[p] = lcs_max(size, fabs(series->term[step.node].c[p]));
    }
}

/* The operand of an instruction that must not rush towards zero, or -1. */
static int watched_operand(const lcs_series *series, struct lcs_instruction step)
{
    const int op = series->values->tape->node[step.node].op;
    const double a = series->term[step.a].c[0];
    if (op == LCS_OP_DIVIDE) { return series->varies[step.b] ? step.b : -1; }
    const bool saturated =
        op == LCS_OP_TANH ? fabs(a) > 4 : (op == LCS_OP_EXP || op == LCS_OP_EXPM1) && a < -8;
    return saturated ? step.a : -1;
}

/* A bound on how far `sign` times a series falls within `reach`, by Horner's rule on intervals. */
static double fall(const double *c, int degree, double sign, double reach)
{
    double low = 0;
    for (int p = degree; p > 0; p--) { low = lcs_min(low + sign * c[p], 0) * reach; }
    return -low;
}

static bool is_foreseen(const lcs_series *series, struct lcs_instruction step, int degree,
                        double reach)
{
    const int op = series->values->tape->node[step.node].op;
    if (op == LCS_OP_SIN || op == LCS_OP_COS) {
        const double *angle = series->term[step.a].c;
        return fall(angle, degree, 1, reach) <= 2 && fall(angle, degree, -1, reach) <= 2;
    }
    const int operand = watched_operand(series, step);
    if (operand < 0) { return true; }
    const double *c = series->term[operand].c;
    return fall(c, degree, copysign(1, c[0]), reach) <= 0.625 * fabs(c[0]);
}

double lcs_series_foresight(const lcs_series *series, int degree, double reach)
{
    for (int at = 0; at < series->length && series->transcends; at++) {
        const struct lcs_instruction step = series->instruction[at];
        if (step.op != FUNCTION && step.op != LCS_OP_DIVIDE) { continue; }
        while (reach > LCS_TINY && !is_foreseen(series, step, degree, reach)) { reach /= 2; }
    }
    return reach;
}
