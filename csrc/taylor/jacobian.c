#include "taylor/jacobian.h"

static bool is_new(const lcs_jacobian *jacobian, int node)
{
    return node >= jacobian->skipped && !jacobian->seen[node] &&
           jacobian->tape->node[node].op != LCS_OP_CONSTANT;
}

/* List in `order` a node and its ancestors that can vary, operands first. Returns their number. */
static int list_ancestors(const lcs_jacobian *jacobian, int root)
{
    int depth = 0, count = 0;
    if (is_new(jacobian, root)) { jacobian->stack[depth++] = root; }
    while (depth > 0) {
        const int i = jacobian->stack[depth - 1];
        const lcs_node node = jacobian->tape->node[i];
        if (is_new(jacobian, node.a)) {
            jacobian->stack[depth++] = node.a;
        } else if (is_new(jacobian, node.b)) {
            jacobian->stack[depth++] = node.b;
        } else {
            jacobian->seen[i] = true;
            jacobian->order[count++] = i;
            depth--;
        }
    }
    for (int at = 0; at < count; at++) { jacobian->seen[jacobian->order[at]] = false; }
    return count;
}

/* Set `start`, and the columns too if there is room for them. */
static lcs_status find_pattern(lcs_context *context, const lcs_jacobian *jacobian)
{
    long entries = 0;
    for (int r = 0; r < jacobian->rows; r++) {
        const int count = list_ancestors(jacobian, jacobian->output[r]);
        for (int at = count - 1; at >= 0; at--) {
            const int i = jacobian->order[at];
            if (i >= jacobian->tape->inputs) { continue; }
            if (jacobian->column) { jacobian->column[entries] = i - jacobian->skipped; }
            entries++;
        }
        jacobian->start[r + 1] = entries;
        LCS_TRY(lcs_context_charge(context, 10.0 * count));
    }
    return LCS_OK;
}

lcs_status lcs_jacobian_open(lcs_context *context, lcs_arena *arena, lcs_jacobian *jacobian)
{
    const int nodes = jacobian->tape->count;
    jacobian->start = LCS_TAKE(arena, long, jacobian->rows + 1);
    jacobian->stack = LCS_TAKE(arena, int, nodes);
    jacobian->order = LCS_TAKE(arena, int, nodes);
    jacobian->seen = LCS_TAKE(arena, bool, nodes);
    jacobian->weight = LCS_TAKE(arena, double, nodes);
    jacobian->column = NULL;
    if (arena->failed) { return LCS_NO_MEMORY; }
    LCS_TRY(find_pattern(context, jacobian));
    jacobian->column = LCS_TAKE(arena, int, jacobian->start[jacobian->rows]);
    jacobian->entry = LCS_TAKE(arena, double, jacobian->start[jacobian->rows]);
    return arena->failed ? LCS_NO_MEMORY : find_pattern(context, jacobian);
}

static void sweep(const lcs_jacobian *jacobian, const lcs_values *values, int count, double *entry)
{
    double *weight = jacobian->weight;
    for (int at = 0; at < count; at++) { weight[jacobian->order[at]] = at == count - 1; }
    for (int at = count - 1; at >= 0; at--) {
        const int i = jacobian->order[at];
        if (i < jacobian->tape->inputs) {
            *entry++ = isfinite(weight[i]) ? weight[i] : 0;
        } else if (weight[i] != 0) {
            const struct lcs_link link = values->link[i];
            if (isfinite(link.by_a)) { weight[link.a] += link.by_a * weight[i]; }
            if (isfinite(link.by_b)) { weight[link.b] += link.by_b * weight[i]; }
        }
    }
}

lcs_status lcs_jacobian_compute(lcs_context *context, const lcs_jacobian *jacobian,
                                const lcs_values *values, int rows)
{
    for (int r = 0; r < rows; r++) {
        const int count = list_ancestors(jacobian, jacobian->output[r]);
        sweep(jacobian, values, count, jacobian->entry + jacobian->start[r]);
        LCS_TRY(lcs_context_charge(context, 10.0 * count));
    }
    return LCS_OK;
}

lcs_node_list lcs_nodes_needed(lcs_arena *arena, const lcs_tape *tape, const int32_t *output,
                               int count)
{
    lcs_node_list list = {LCS_TAKE(arena, int, tape->count), 0};
    bool *needed = LCS_TAKE(arena, bool, tape->count);
    if (arena->failed) { return list; }
    for (int o = 0; o < count; o++) { needed[output[o]] = true; }
    /* A derivative may come after its function, and then takes another pass. */
    for (bool again = true; again;) {
        again = false;
        for (int i = tape->count - 1; i >= tape->inputs; i--) {
            const lcs_node node = tape->node[i];
            const int32_t used[] = {node.a, node.b, node.da, node.db};
            for (int u = 0; u < 4 && needed[i]; u++) {
                if (used[u] < 0 || needed[used[u]]) { continue; }
                needed[used[u]] = true;
                again |= used[u] > i;
            }
        }
    }
    for (int i = tape->inputs; i < tape->count; i++) {
        if (needed[i] && tape->node[i].op != LCS_OP_CONSTANT) { list.node[list.count++] = i; }
    }
    return list;
}
