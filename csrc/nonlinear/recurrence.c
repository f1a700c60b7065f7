#include "nonlinear/recurrence.h"

#include "taylor/lanes.h"

/* Rows and products come in blocks of two vectors. */
enum { HALVES = 2, BLOCK = HALVES * LCS_LANES, MOST_ROWS = 96, MOST_NODES = 1024 };

enum { POLYNOMIAL_DEGREE = 4 }; /* of the squared distance in a free fall */

#define AT LCS_LANES_AT

struct lcs_bundle {
    double a[LCS_MAX_DEGREE][BLOCK];
    double b[LCS_MAX_DEGREE][BLOCK];
    double chained[BLOCK];         /* 1 for a function, whose term j of order p weighs j / p */
    int left[BLOCK], right[BLOCK]; /* the rows of a and b */
    bool chains;                   /* whether any is a function */
    char padding[sizeof(lcs_lanes) - sizeof(bool)];
};

static int in_blocks(int count)
{ return (count + BLOCK - 1) / BLOCK * BLOCK; }

static int count_products(const lcs_tape *tape)
{
    int count = 0;
    for (int i = tape->inputs; i < tape->count; i++) {
        const lcs_node node = tape->node[i];
        const bool scales = node.op == LCS_OP_MULTIPLY && tape->node[node.a].op == LCS_OP_CONSTANT;
        count +=
            (node.op >= LCS_OP_MULTIPLY && node.op != LCS_OP_NEGATIVE && !scales) + (node.db >= 0);
    }
    return count;
}

lcs_recurrence lcs_recurrence_take(lcs_arena *arena, const lcs_nonlinear_model *model, int degree)
{
    const int n = model->n, k = model->k, nodes = model->tape.count;
    lcs_recurrence r = {0};
    if (n + k > MOST_ROWS || nodes > MOST_NODES) { return r; }
    const int products = in_blocks(count_products(&model->tape));
    const int rows = 2 * (n + k + products) < nodes + k ? 2 * (n + k + products) : nodes + k;
    r.capacity = in_blocks(rows < MOST_ROWS ? rows : MOST_ROWS);
    r.node_of_row = LCS_TAKE(arena, int, nodes + k);
    r.row_of_node = LCS_TAKE(arena, int, nodes);
    r.rate = LCS_TAKE(arena, lcs_alias, n);
    r.equation = LCS_TAKE(arena, lcs_alias, k);
    r.product = LCS_TAKE(arena, struct lcs_product, products);
    r.bundle = LCS_TAKE(arena, struct lcs_bundle, products / BLOCK);
    r.effect = lcs_vec_take(arena, nodes * r.capacity);
    r.matrix = lcs_vec_take(arena, (n + 2 + products) * r.capacity);
    r.source = lcs_vec_take(arena, lcs_padded(1 + n) + products + 1);
    if (r.source) { r.source += lcs_padded(1 + n) - (1 + n); } /* which aligns the inner sums */
    r.terms = lcs_mat_take(arena, r.capacity, degree + 1);
    return r;
}

static int add_row(lcs_recurrence *r, int node)
{
    r->node_of_row[r->rows] = node;
    return r->row_of_node[node] = r->rows++;
}

/* Nodes that differ by a constant factor or a constant term share a row. */
static lcs_alias alias_of(lcs_recurrence *r, const lcs_jet *jet, int node)
{
    const lcs_tape *tape = &jet->model->tape;
    const bool *varies = jet->series.varies;
    lcs_alias alias = {.node = node, .scale = 1};
    while (r->row_of_node[node] < 0 && varies[node]) {
        const lcs_node step = tape->node[node];
        const bool is_sum = step.op == LCS_OP_ADD || step.op == LCS_OP_SUBTRACT;
        if (step.op == LCS_OP_MULTIPLY && tape->node[step.a].op == LCS_OP_CONSTANT) {
            alias.scale *= tape->constant[step.a];
            node = step.b;
        } else if (step.op == LCS_OP_NEGATIVE || (is_sum && !(varies[step.a] && varies[step.b]))) {
            const bool keeps = step.op == LCS_OP_ADD || (is_sum && varies[step.a]);
            alias.scale = keeps ? alias.scale : -alias.scale;
            node = varies[step.a] ? step.a : step.b;
        } else {
            break;
        }
    }
    alias.row = r->row_of_node[node] >= 0 ? r->row_of_node[node] : add_row(r, node);
    return alias;
}

static void add_product(lcs_recurrence *r, const lcs_jet *jet, int node, int left, int right)
{
    if (left < 0 || right < 0 || !jet->series.varies[left] || !jet->series.varies[right]) {
        return;
    }
    struct lcs_bundle *bundle = &r->bundle[r->products / BLOCK];
    struct lcs_product *product = &r->product[r->products];
    const int lane = r->products++ % BLOCK;
    bundle->chains &= lane > 0;
    product->node = node;
    product->left = alias_of(r, jet, left);
    product->right = alias_of(r, jet, right);
    bundle->left[lane] = product->left.row;
    bundle->right[lane] = product->right.row;
    bundle->chained[lane] = jet->model->tape.node[node].op >= LCS_OP_POWER;
    bundle->chains |= bundle->chained[lane] != 0;
}

static void compile(lcs_recurrence *r, const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = jet->model;
    const lcs_series *series = &jet->series;
    r->program = jet->program;
    r->rows = r->products = 0;
    for (int i = 0; i < model->tape.count; i++) { r->row_of_node[i] = -1; }
    for (int j = 0; j < model->n; j++) { add_row(r, LCS_FIRST_STATE_NODE + j); }
    for (int i = 0; i < model->k; i++) { add_row(r, lcs_unknown_node(model, i, jet->sides[i])); }
    for (int j = 0; j < model->n; j++) { r->rate[j] = alias_of(r, jet, model->rate[j]); }
    for (int c = 0; c < jet->actives; c++) {
        r->equation[c] = alias_of(r, jet, lcs_equation_node(model, jet->active[c]));
    }
    for (int at = 0; at < series->length; at++) {
        const int i = series->instruction[at].node;
        const lcs_node node = model->tape.node[i];
        if (node.op == LCS_OP_MULTIPLY) { add_product(r, jet, i, node.a, node.b); }
        if (node.op == LCS_OP_SQUARE) { add_product(r, jet, i, node.a, node.a); }
        if (node.op == LCS_OP_DIVIDE) { add_product(r, jet, i, i, node.b); }
        add_product(r, jet, i, node.a, node.da);
        add_product(r, jet, i, node.b, node.db);
    }
    for (int at = r->products; at % BLOCK != 0; at++) { /* idle lanes */
        r->bundle[at / BLOCK].left[at % BLOCK] = r->bundle[at / BLOCK].right[at % BLOCK] = 0;
    }
    r->terms.rows = r->terms.ld = in_blocks(r->rows);
    /* Both sides are cycles for one order, as measured. */
    const int dense = r->terms.ld * (model->n + r->products) / LCS_LANES;
    r->pays = r->terms.ld <= r->capacity && dense <= 8 * series->length + 10 * r->products;
}

/* to = factor * from, or to += that. */
LCS_INLINE void combine(double *to, bool adds, double factor, const double *from, int count)
{
    for (int i = 0; i < count; i += BLOCK) {
#pragma GCC unroll 2
        for (int h = i; h < i + BLOCK; h += LCS_LANES) {
            AT(to + h) = adds ? AT(to + h) + factor * AT(from + h) : factor * AT(from + h);
        }
    }
}

LCS_INLINE void find_effects(const lcs_recurrence *r, const lcs_jet *jet, long ld)
{
    const lcs_series *series = &jet->series;
    double *effect = r->effect;
    memset(effect, 0, (size_t)(jet->model->tape.count * ld) * sizeof *effect);
    for (int row = 0; row < r->rows; row++) { effect[r->node_of_row[row] * ld + row] = 1; }
    for (int at = series->length - 1; at >= 0; at--) {
        const int i = series->instruction[at].node;
        const struct lcs_link link = jet->values.link[i];
        if (series->varies[link.a]) {
            combine(effect + link.a * ld, true, link.by_a, effect + i * ld, (int)ld);
        }
        if (series->varies[link.b] && link.by_b != 0) {
            combine(effect + link.b * ld, true, link.by_b, effect + i * ld, (int)ld);
        }
    }
}

/* Add to a column the effect of the change in u that keeps the active pairs' equations. */
LCS_INLINE void eliminate(const lcs_recurrence *r, const lcs_jet *jet, double *column, long ld)
{
    double change[MOST_ROWS];
    for (int a = 0; a < jet->actives; a++) {
        double sum = 0;
        for (int c = 0; c < jet->actives; c++) {
            sum -= LCS_AT(jet->inverse, a, c) * (r->equation[c].scale * column[r->equation[c].row]);
        }
        change[a] = sum;
    }
    for (int a = 0; a < jet->actives; a++) {
        const double *effect = r->effect + lcs_input_node(jet->model, jet->active[a]) * ld;
        combine(column, true, change[a], effect, (int)ld);
    }
}

/* The columns are in the order of the tape's t and x, and then of the products. */
LCS_INLINE void build_matrix(const lcs_recurrence *r, const lcs_jet *jet, long ld)
{
    const int inputs = lcs_input_node(jet->model, 0);
    find_effects(r, jet, ld);
    for (int c = 0; c < inputs + r->products; c++) {
        int node = c;
        double factor = 1;
        if (c >= inputs) {
            const struct lcs_product *product = &r->product[c - inputs];
            node = product->node;
            factor = product->left.scale * product->right.scale;
            if (jet->model->tape.node[node].op == LCS_OP_DIVIDE) {
                factor *= -jet->values.link[node].by_a;
            }
        }
        combine(r->matrix + c * ld, false, factor, r->effect + node * ld, (int)ld);
        eliminate(r, jet, r->matrix + c * ld, ld);
    }
}

#define GATHER(from, row)                                                                          \
    ((lcs_lanes){(from)[(row)[0]], (from)[(row)[1]], (from)[(row)[2]], (from)[(row)[3]]})

/* Take in order p - 1 of the rows, and form the sums of a[j] b[p - j] for 0 < j < p. The newest
 * terms come last, so that the others need not wait for them. */
LCS_INLINE void inner_sums(struct lcs_bundle *bundle, const double *last, long p, double *sums)
{
    lcs_lanes sum[HALVES] = {{0}};
    const double *a = bundle->a[0], *b = bundle->b[0];
    long j = 2L * BLOCK, i = (p - 2) * BLOCK;
    for (; j < i; j += BLOCK, i -= BLOCK) {
#pragma GCC unroll 2
        for (int h = 0, at = 0; h < HALVES; h++, at += LCS_LANES) {
            sum[h] += AT(a + j + at) * AT(b + i + at) + AT(a + i + at) * AT(b + j + at);
        }
    }
#pragma GCC unroll 2
    for (int h = 0, at = 0; h < HALVES; h++, at += LCS_LANES) {
        const lcs_lanes chained = AT(bundle->chained + at),
                        right = GATHER(last, bundle->right + at);
        lcs_lanes left = GATHER(last, bundle->left + at);
        if (j == i) { sum[h] += AT(a + j + at) * AT(b + j + at); }
        if (bundle->chains) { left *= 1 + chained * (double)(p - 2); }
        AT(bundle->a[p - 1] + at) = left;
        AT(bundle->b[p - 1] + at) = right;
        if (p == 2) {
            sum[h] = left * right;
        } else {
            sum[h] += left * AT(b + BLOCK + at) + AT(a + BLOCK + at) * right;
        }
        if (bundle->chains) { sum[h] *= 1 - chained + chained * (1 / (double)p); }
        AT(sums + at) = sum[h];
    }
}

/* One block of rows of the matrix, times the sources from `first` up to `end`. */
LCS_INLINE void apply(const double *matrix, long ld, const double *source, long first, long end,
                      double *result)
{
    lcs_lanes even[HALVES] = {{0}}, odd[HALVES] = {{0}};
    matrix += first * ld;
    for (long c = first; c < end; c += 2, matrix += 2 * ld) {
#pragma GCC unroll 2
        for (int h = 0, at = 0; h < HALVES; h++, at += LCS_LANES) {
            even[h] += source[c] * AT(matrix + at);
            odd[h] += source[c + 1] * AT(matrix + ld + at);
        }
    }
    AT(result) = even[0] + odd[0];
    AT(result + LCS_LANES) = even[1] + odd[1];
}

/* Whether all orders so far above the highest of a polynomial are zero. Then so are all later inner
 * sums, and the series have ended, as those of a free fall do. */
static bool have_ended(lcs_mat terms)
{
    const double *term = lcs_mat_column(terms, POLYNOMIAL_DEGREE + 1);
    for (int at = 0; at < POLYNOMIAL_DEGREE * terms.ld; at++) {
        if (term[at] != 0) { return false; }
    }
    return true;
}

LCS_INLINE void recur(const lcs_recurrence *r, const lcs_jet *jet, double unit, lcs_mat terms,
                      long ld, long bundles)
{
    const int n = jet->model->n, products = r->products, end = 1 + n + products;
    const lcs_alias *rate = r->rate;
    const double *matrix = r->matrix;
    struct lcs_bundle *bundle = r->bundle;
    double *source = r->source, *x = source + LCS_FIRST_STATE_NODE, *row = r->terms.data;
    build_matrix(r, jet, ld);
    lcs_vec_clear(r->matrix + end * ld, (int)ld); /* columns are taken in pairs */
    lcs_vec_clear(x + n, products + 1);
    source[LCS_TIME_NODE] = unit;
    for (int j = 0; j < n; j++) { x[j] = unit * jet->values.value[rate[j].node]; }
    for (int p = 1; p < terms.cols; p++) {
        const double factor = unit / p;
        for (int j = 0; j < n && p > 1; j++) { x[j] = factor * rate[j].scale * row[rate[j].row]; }
        for (long b = 0; b < bundles && p > 1; b++) {
            inner_sums(&bundle[b], row, p, x + n + b * BLOCK);
        }
        row += ld;
        for (long i = 0; i < ld; i += BLOCK) { apply(matrix + i, ld, source, p > 1, end, row + i); }
        if (p == 2 * POLYNOMIAL_DEGREE && have_ended(r->terms)) {
            lcs_vec_clear(row, (int)ld * (terms.cols - p));
            break;
        }
    }
    for (long i = 0; i < terms.rows; i += LCS_LANES) {
        const double *from = r->terms.data + i;
        double *to = terms.data + i;
        for (int p = 1; p < terms.cols; p++) { AT(to += terms.ld) = AT(from += ld); }
    }
}

static void recur_portably(const lcs_recurrence *r, const lcs_jet *jet, double unit, lcs_mat terms)
{ recur(r, jet, unit, terms, r->terms.ld, in_blocks(r->products) / BLOCK); }

static LCS_FUSED_TARGET void recur_widely(const lcs_recurrence *r, const lcs_jet *jet, double unit,
                                          lcs_mat terms)
{
    const int bundles = in_blocks(r->products) / BLOCK;
    if (r->terms.ld == BLOCK && bundles == 1) { /* with its loops unrolled */
        recur(r, jet, unit, terms, BLOCK, 1);
    } else {
        recur(r, jet, unit, terms, r->terms.ld, bundles);
    }
}

lcs_status lcs_recurrence_expand(lcs_recurrence *recurrence, lcs_jet *jet, double unit,
                                 lcs_mat terms)
{
    if (recurrence->capacity == 0) { return LCS_NOT_FOUND; }
    lcs_jet_compile(jet);
    if (recurrence->program != jet->program) { compile(recurrence, jet); }
    if (!recurrence->pays) { return LCS_NOT_FOUND; }
    for (int row = 0; row < terms.rows; row++) {
        terms.data[row] = jet->values.value[recurrence->node_of_row[row]];
    }
    (jet->context->kernels->fused ? recur_widely : recur_portably)(
        recurrence, jet, jet->model->direction * unit, terms);
    return lcs_context_charge(jet->context, 2.0 * terms.cols * (10 + jet->series.length));
}

void lcs_recurrence_share(const lcs_recurrence *recurrence, const lcs_jet *jet, int degree)
{
    const lcs_mat terms = recurrence->terms;
    lcs_series_begin(&jet->series);
    for (int at = 0; at < 2 * recurrence->products; at++) {
        const struct lcs_product *product = &recurrence->product[at / 2];
        const lcs_alias alias = at % 2 ? product->right : product->left;
        double *c = jet->series.term[alias.node].c;
        for (int p = 1; p <= degree; p++) { c[p] = alias.scale * LCS_AT(terms, alias.row, p); }
    }
}
