#include "taylor/tape.h"

#include "linalg/rounding.h"

#define ARITHMETIC_NAME(constant, name) name,
#define FUNCTION_NAME(constant, name, routine) name,

const char *lcs_operation_name(lcs_operation operation)
{
    static const char *const names[] = {LCS_ARITHMETIC_LIST(ARITHMETIC_NAME)
                                            LCS_FUNCTION_LIST(FUNCTION_NAME)};
    return names[operation];
}

static bool is_binary(int op)
{ return (op >= LCS_OP_ADD && op <= LCS_OP_DIVIDE) || op == LCS_OP_ARCTAN2; }

static bool is_index(int field, bool used, int end)
{ return used ? field >= 0 && field < end : field == -1; }

bool lcs_tape_check(lcs_tape *tape)
{
    tape->inputs = 0;
    for (int i = 0; i < tape->count; i++) {
        const lcs_node node = tape->node[i];
        if (node.op < 0 || node.op >= LCS_OPERATIONS) { return false; }
        if (node.op == LCS_OP_INPUT && tape->inputs++ != i) { return false; }
        if (!is_index(node.a, node.op >= LCS_OP_ADD, i) ||
            !is_index(node.b, is_binary(node.op), i) ||
            !is_index(node.da, node.op >= LCS_OP_POWER, tape->count) ||
            !is_index(node.db, node.op == LCS_OP_ARCTAN2, tape->count)) {
            return false;
        }
    }
    return true;
}

lcs_values lcs_values_take(lcs_arena *arena, const lcs_tape *tape)
{
    lcs_values values = {.tape = tape, .link = LCS_TAKE(arena, struct lcs_link, tape->count)};
    values.value = lcs_vec_take(arena, tape->count);
    values.size = lcs_vec_take(arena, tape->count);
    values.roots.node = LCS_TAKE(arena, int, tape->count);
    for (int i = 0; i < tape->count && !arena->failed; i++) {
        const lcs_node node = tape->node[i];
        if (lcs_tape_is_root(tape, i)) { values.roots.node[values.roots.count++] = i; }
        values.link[i].a = node.a >= 0 ? node.a : i;
        values.link[i].b = node.b >= 0 ? node.b : values.link[i].a;
        if (node.op != LCS_OP_CONSTANT) { continue; }
        values.value[i] = tape->constant[i];
        values.size[i] = fabs(tape->constant[i]);
    }
    return values;
}

#define FUNCTION_CASE(constant, name, routine)                                                     \
    case constant:                                                                                 \
        return routine(a);

static double apply(int op, double a, double b, double constant)
{
    switch (op) {
    case LCS_OP_ADD:
        return a + b;
    case LCS_OP_SUBTRACT:
        return a - b;
    case LCS_OP_MULTIPLY:
        return a == 0 || b == 0 ? 0 : a * b; /* no force needs no direction */
    case LCS_OP_DIVIDE:
        return a / b;
    case LCS_OP_NEGATIVE:
        return -a;
    case LCS_OP_SQUARE:
        return a * a;
    case LCS_OP_POWER:
        return pow(a, constant);
    case LCS_OP_ARCTAN2:
        return atan2(a, b);
        LCS_FUNCTION_LIST(FUNCTION_CASE)
    default:
        return constant;
    }
}

static void differentiate(const lcs_values *values, int i)
{
    const lcs_node node = values->tape->node[i];
    struct lcs_link *link = &values->link[i];
    const double a = values->value[link->a], b = values->value[link->b];
    double by_a = 0, by_b = 0;
    switch (node.op) {
    case LCS_OP_CONSTANT:
        break;
    case LCS_OP_ADD:
        by_a = 1, by_b = 1;
        break;
    case LCS_OP_SUBTRACT:
        by_a = 1, by_b = -1;
        break;
    case LCS_OP_MULTIPLY:
        by_a = b, by_b = a;
        break;
    case LCS_OP_DIVIDE:
        by_a = 1 / b, by_b = -values->value[i] / b;
        break;
    case LCS_OP_NEGATIVE:
        by_a = -1;
        break;
    case LCS_OP_SQUARE:
        by_a = 2 * a;
        break;
    default:
        by_a = values->value[node.da], by_b = node.db >= 0 ? values->value[node.db] : 0;
        break;
    }
    link->by_a = by_a;
    link->by_b = by_b;
}

static void compute_sizes(const lcs_values *values, lcs_node_list list)
{
    double *size = values->size;
    for (int at = 0; at < list.count; at++) {
        const int i = list.node[at];
        const struct lcs_link link = values->link[i];
        const double inherited =
            lcs_max(fabs(link.by_a) * size[link.a], fabs(link.by_b) * size[link.b]);
        /* A function can have a value where it has no derivative, as the square root has at 0. */
        size[i] = lcs_max(inherited < INFINITY ? inherited : 0, fabs(values->value[i]));
    }
}

/* Whether the operand of a root is zero but for rounding, which could be of either sign. */
static bool is_near_branch(const lcs_values *values, int root)
{
    const int a = values->link[root].a;
    return values->value[a] != 0 && fabs(values->value[a]) <= LCS_CROSSING * values->size[a];
}

static void compute(const lcs_values *values, lcs_node_list list, bool snapping)
{
    const lcs_tape *tape = values->tape;
    double *value = values->value;
    for (int at = 0; at < list.count; at++) {
        const int i = list.node[at];
        const struct lcs_link link = values->link[i];
        const bool snaps = snapping && lcs_tape_is_root(tape, i) && is_near_branch(values, i);
        value[i] =
            apply(tape->node[i].op, snaps ? 0 : value[link.a], value[link.b], tape->constant[i]);
    }
    for (int at = 0; at < list.count; at++) { differentiate(values, list.node[at]); }
}

void lcs_values_compute(const lcs_values *values, lcs_node_list list)
{
    compute(values, list, false);
    lcs_values_resize(values, list);
}

void lcs_values_resize(const lcs_values *values, lcs_node_list list)
{
    bool near = false;
    compute_sizes(values, list);
    for (int r = 0; r < values->roots.count; r++) {
        near |= is_near_branch(values, values->roots.node[r]);
    }
    if (!near) { return; }
    compute(values, list, true);
    compute_sizes(values, list);
}

void lcs_values_push(const lcs_values *values, lcs_node_list list, double *change)
{
    for (int at = 0; at < list.count; at++) {
        const int i = list.node[at];
        const struct lcs_link link = values->link[i];
        change[i] = link.by_a * change[link.a] + link.by_b * change[link.b];
    }
}

void lcs_values_gradient(const lcs_values *values, int node, double *weight)
{
    const int inputs = values->tape->inputs;
    lcs_vec_clear(weight, node < inputs ? inputs : node);
    weight[node] = 1;
    for (int i = node; i >= inputs; i--) {
        if (weight[i] == 0) { continue; }
        const struct lcs_link link = values->link[i];
        weight[link.a] += link.by_a * weight[i];
        weight[link.b] += link.by_b * weight[i];
    }
}

lcs_status lcs_tape_evaluate(lcs_context *context, const lcs_tape *tape, lcs_tape_batch batch)
{
    lcs_arena arena = {0};
    const lcs_values values = lcs_values_take(&arena, tape);
    lcs_node_list all = {LCS_TAKE(&arena, int, tape->count), 0};
    lcs_status status = arena.failed ? LCS_NO_MEMORY : LCS_OK;
    for (int i = tape->inputs; i < tape->count && status == LCS_OK; i++) {
        all.node[all.count++] = i;
    }
    for (long row = 0; row < batch.points && status == LCS_OK; row++) {
        for (int i = 0; i < tape->inputs; i++) {
            values.value[i] = batch.point[row * tape->inputs + i];
            values.size[i] = fabs(values.value[i]);
        }
        lcs_values_compute(&values, all);
        for (long o = 0; o < batch.outputs; o++) {
            batch.result.value[row * batch.outputs + o] = values.value[batch.output[o]];
            batch.result.size[row * batch.outputs + o] = values.size[batch.output[o]];
        }
        status = lcs_context_charge(context, 10.0 * tape->count);
    }
    lcs_arena_free(&arena);
    return status;
}
