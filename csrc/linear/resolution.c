#include "linear/resolution.h"

enum { TERMS = 6 }; /* enough for a guard that starts to move with its fifth derivative */

/* With the widest ties that selection tries, this hides no more than 2^-36 of the largest state. */
#define COARSE_SHARE 0x1p-8

/* A time is short below this share of the motion's time constant. */
#define SHORT 0x1p-5

static lcs_mat expand(lcs_flow *flow, double time)
{
    const lcs_mat terms = lcs_mat_columns(flow->sizes, 0, TERMS);
    lcs_vec_copy(terms.data, flow->z.value, terms.rows);
    lcs_operator_series(flow->context->kernels, &flow->mode->motion.field, time, 1, terms);
    return terms;
}

/* The sum of the moduli of a pair's unknown on each column, in ties. */
static double in_ties(lcs_flow *flow, int pair, lcs_mat columns)
{
    double *row = flow->scratch.value, total = 0, size = 0;
    lcs_operator_row(&flow->mode->motion.output, pair, row);
    for (int j = 0; j < columns.rows; j++) { size += fabs(row[j]) * flow->z.size[j]; }
    for (int p = 0; p < columns.cols; p++) {
        double value = 0;
        for (int j = 0; j < columns.rows; j++) { value += row[j] * LCS_AT(columns, j, p); }
        total += fabs(value);
    }
    return total / (LCS_TIE * size + LCS_TINY);
}

double lcs_flow_distance(lcs_flow *flow, int pair)
{ return in_ties(flow, pair, lcs_vec_view(flow->z.value, flow->terms.rows)); }

double lcs_flow_excursion(lcs_flow *flow, int pair, double time)
{ return in_ties(flow, pair, lcs_mat_columns(expand(flow, time), 1, TERMS - 1)); }

bool lcs_flow_blur(lcs_flow *flow, double time, double *size)
{
    if (flow->motion->rate * time > SHORT) { return false; }
    const lcs_mat terms = expand(flow, time);
    /* Where the field is stiff, its higher terms are only rounding errors, amplified. */
    const int count = flow->mode->motion.rate * time < 1 ? TERMS : 2;
    for (int j = 0; j < terms.rows; j++) {
        double change = 0;
        for (int p = 1; p < count; p++) { change += fabs(LCS_AT(terms, j, p)); }
        size[j] = lcs_max(change / LCS_TIE, flow->z.size[j]);
    }
    return true;
}

static int root_of(int *parent, int node)
{
    while (parent[node] != node) {
        parent[node] = parent[parent[node]];
        node = parent[node];
    }
    return node;
}

/* Join the states and the pairs that share an equation into trees. */
static void link_parts(const lcs_plant *plant, int *parent)
{
    for (int i = 0; i < plant->size + plant->k; i++) { parent[i] = i; }
    for (int i = 0; i < plant->size + plant->k; i++) {
        const lcs_row row = lcs_rows_get(&plant->rows, i);
        for (int e = 0; e < row.count; e++) {
            const int root = root_of(parent, i);
            parent[root_of(parent, row.entry[e].col)] = root;
        }
    }
}

lcs_status lcs_flow_coarsen(const lcs_flow *flow, double *size)
{
    const lcs_plant *plant = &flow->system->plant;
    const lcs_sized z = flow->z;
    lcs_arena arena = {0};
    int *parent = LCS_TAKE(&arena, int, plant->size + plant->k);
    double *largest = lcs_vec_take(&arena, plant->size + plant->k);
    const bool failed = arena.failed;
    if (!failed) {
        link_parts(plant, parent);
        for (int j = 0; j < plant->size; j++) {
            if (flow->derivative[j]) { continue; }
            double *of_part = &largest[root_of(parent, j)];
            *of_part = lcs_max(fabs(z.value[j]), *of_part);
        }
        for (int j = 0; j < plant->size; j++) {
            const double linked = flow->derivative[j] ? 0 : largest[root_of(parent, j)];
            size[j] = lcs_max(COARSE_SHARE * linked, z.size[j]);
        }
    }
    lcs_arena_free(&arena);
    return failed ? LCS_NO_MEMORY : LCS_OK;
}

bool lcs_states_differ(lcs_sized a, lcs_sized b, int n)
{
    const double whole = lcs_max(lcs_largest(a.size, n), lcs_largest(b.size, n)) / 256;
    for (int j = 0; j < n; j++) {
        if (lcs_sign(a.value[j] - b.value[j], a.size[j] + b.size[j] + whole, LCS_DISTINCT)) {
            return true;
        }
    }
    return false;
}
