#include "taylor/tape.h"

#include "linalg/rounding.h"
#include "taylor/lanes.h"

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
    values.functions.node = LCS_TAKE(arena, int, tape->count);
    for (int i = 0; i < tape->count && !arena->failed; i++) {
        const lcs_node node = tape->node[i];
        if (node.da >= 0) { values.functions.node[values.functions.count++] = i; }
        values.link[i].a = node.a >= 0 ? node.a : i;
        values.link[i].b = node.b >= 0 ? node.b : values.link[i].a;
        values.link[i].by_a = node.op == LCS_OP_NEGATIVE ? -1 : node.a >= 0;
        values.link[i].by_b = node.op == LCS_OP_SUBTRACT ? -1 : node.op == LCS_OP_ADD;
        if (node.op != LCS_OP_CONSTANT) { continue; }
        values.value[i] = tape->constant[i];
        values.size[i] = fabs(tape->constant[i]);
    }
    return values;
}

#define FUNCTION_CASE(constant, name, routine)                                                     \
    case constant:                                                                                 \
        return routine(a);

/* Whether a node is a root whose operand is zero but for rounding, of either sign. */
static bool is_near_branch(const lcs_values *values, int node)
{
    const int a = values->link[node].a;
    return values->value[a] != 0 && fabs(values->value[a]) <= LCS_CROSSING * values->size[a] &&
           lcs_tape_is_root(values->tape, node);
}

static double apply_function(const lcs_values *values, int i, bool snapping)
{
    const struct lcs_link link = values->link[i];
    const double a = snapping && is_near_branch(values, i) ? 0 : values->value[link.a];
    switch (values->tape->node[i].op) {
    case LCS_OP_POWER:
        return pow(a, values->tape->constant[i]);
    case LCS_OP_ARCTAN2:
        return atan2(a, values->value[link.b]);
        LCS_FUNCTION_LIST(FUNCTION_CASE)
    default:
        return values->tape->constant[i];
    }
}

/* A function can have a value where it has no derivative, as the square root has at 0. */
static inline double size_of(double value, double from_a, double from_b)
{
    const double inherited = lcs_max(from_a, from_b);
    return __builtin_expect(inherited < INFINITY, 1) ? lcs_max(inherited, fabs(value))
                                                     : fabs(value);
}

/* Set the values, and the derivatives of all but functions. Those can come later on the tape, so
 * only a tape without functions can be `sized` in the same pass. */
LCS_INLINE void compute(const lcs_values *values, lcs_node_list list, bool sized, bool snapping)
{
    const lcs_node *node = values->tape->node;
    struct lcs_link *links = values->link;
    double *value = values->value, *size = values->size;
    for (const int *at = list.node; at < list.node + list.count; at++) {
        const long i = *at;
        struct lcs_link *link = &links[i];
        const double a = value[link->a], b = value[link->b];
        double result = 0, from_a = size[link->a], from_b = size[link->b];
        const int op = node[i].op;
        if (op == LCS_OP_MULTIPLY) {
            result = a * b;
            if (isnan(result) && (a == 0 || b == 0)) { result = 0; } /* no force, no direction */
            from_a *= fabs(link->by_a = b), from_b *= fabs(link->by_b = a);
        } else if (op == LCS_OP_ADD || op == LCS_OP_SUBTRACT) {
            result = a + link->by_b * b;
        } else if (op == LCS_OP_NEGATIVE) {
            result = -a;
        } else if (op == LCS_OP_SQUARE) {
            result = a * a;
            from_b = from_a *= fabs(link->by_a = 2 * a);
        } else if (op == LCS_OP_DIVIDE) {
            result = a / b;
            from_a *= fabs(link->by_a = 1 / b), from_b *= fabs(link->by_b = -result / b);
        } else {
            result = apply_function(values, (int)i, snapping);
        }
        value[i] = result;
        if (sized) { size[i] = size_of(result, from_a, from_b); }
    }
}

/* Set the derivatives of the functions, and then all sizes. */
static void compute_sizes(const lcs_values *values, lcs_node_list list)
{
    const double *value = values->value;
    double *size = values->size;
    for (int at = 0; at < values->functions.count; at++) {
        const int i = values->functions.node[at];
        const lcs_node node = values->tape->node[i];
        values->link[i].by_a = value[node.da];
        values->link[i].by_b = node.db >= 0 ? value[node.db] : 0;
    }
    for (int at = 0; at < list.count; at++) {
        const int i = list.node[at];
        const struct lcs_link link = values->link[i];
        size[i] = size_of(value[i], fabs(link.by_a) * size[link.a], fabs(link.by_b) * size[link.b]);
    }
}

static void compute_unsized(const lcs_values *values, lcs_node_list list, bool snapping)
{ compute(values, list, false, snapping); }

void lcs_values_compute(const lcs_values *values, lcs_node_list list)
{
    if (values->functions.count == 0) {
        compute(values, list, true, false);
        return;
    }
    compute_unsized(values, list, false);
    lcs_values_resize(values, list);
}

void lcs_values_resize(const lcs_values *values, lcs_node_list list)
{
    bool near = false;
    compute_sizes(values, list);
    for (int at = 0; at < values->functions.count; at++) {
        near |= is_near_branch(values, values->functions.node[at]);
    }
    if (!near) { return; }
    compute_unsized(values, list, true);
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

void lcs_values_push_sizes(const lcs_values *values, lcs_node_list list, bool rounded, double *size)
{
    for (int at = 0; at < list.count; at++) {
        const int i = list.node[at];
        const struct lcs_link link = values->link[i];
        size[i] = size_of(rounded ? values->value[i] : 0, fabs(link.by_a) * size[link.a],
                          fabs(link.by_b) * size[link.b]);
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
