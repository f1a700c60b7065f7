#include "linear/feedback.h"

#include "linalg/strips.h"

/* See list_dependence: the sum of the moduli of a row. */
#define MOST_TO_FOLD 4.0

/* Append the entries of a row whose columns are below `end`. */
static void append_head(lcs_rows *rows, lcs_row row, int end)
{
    lcs_entry *entry = lcs_rows_open(rows, row.count);
    if (!entry) { return; }
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col < end) { *entry++ = row.entry[e]; }
    }
    lcs_rows_close(rows, entry);
}

/* The part on z of `count` rows of the plant. */
static lcs_operator take_open(lcs_arena *arena, const lcs_plant *plant, int first, int count)
{
    lcs_rows rows = {0};
    for (int i = first; i < first + count; i++) {
        append_head(&rows, lcs_rows_get(&plant->rows, i), plant->size);
    }
    lcs_operator open = lcs_operator_take(arena, &rows, plant->size);
    arena->failed |= rows.failed;
    lcs_rows_free(&rows);
    lcs_strips_gather(arena, &open);
    return open;
}

lcs_status lcs_closer_open(const lcs_kernels *kernels, lcs_arena *arena, const lcs_system *system,
                           lcs_closer *closer)
{
    const lcs_plant *plant = &system->plant;
    const int longest = plant->size + plant->k + 1;
    *closer = (lcs_closer){.plant = plant, .uniform = lcs_uniform_take(arena, plant)};
    closer->open.field = take_open(arena, plant, 0, plant->size);
    closer->open.output = take_open(arena, plant, plant->size, plant->k);
    closer->columns = &system->columns;
    closer->folded = LCS_TAKE(arena, int, plant->n);
    closer->is_folded = LCS_TAKE(arena, bool, plant->size);
    closer->first_constraint = LCS_TAKE(arena, int, plant->k);
    closer->few = lcs_vec_take(arena, longest);
    closer->many = lcs_vec_take(arena, longest);
    closer->prober = lcs_prober_take(arena, plant);
    const lcs_mat work = lcs_mat_take(arena, plant->size, 2);
    if (arena->failed) { return LCS_NO_MEMORY; }
    lcs_motion_rate(kernels, &closer->open, work);
    return LCS_OK;
}

void lcs_closer_free(lcs_closer *closer)
{
    lcs_uniform_free(&closer->uniform);
    lcs_rows_free(&closer->fold);
    lcs_rows_free(&closer->gain);
    lcs_rows_free(&closer->b_columns);
    lcs_rows_free(&closer->d_columns);
    lcs_rows_free(&closer->dependence);
    lcs_rows_free(&closer->constraints);
    lcs_rows_free(&closer->law);
}

/* Append a column of the plant as one of B and one of D, without the rows that the mode replaces.
 */
static void append_column(lcs_closer *c, lcs_row column)
{
    const int size = c->plant->size;
    lcs_entry *b = lcs_rows_open(&c->b_columns, column.count);
    lcs_entry *d = lcs_rows_open(&c->d_columns, column.count);
    if (!b || !d) { return; }
    for (int e = 0; e < column.count; e++) {
        const lcs_entry entry = column.entry[e];
        if (entry.col < size) {
            if (!c->is_folded[entry.col]) { *b++ = entry; }
        } else if (!c->uniform.active[entry.col - size]) {
            *d++ = (lcs_entry){{entry.number}, entry.col - size};
        }
    }
    lcs_rows_close(&c->b_columns, b);
    lcs_rows_close(&c->d_columns, d);
}

/* Whether a state is zero throughout V. */
static bool is_zero(const lcs_closer *c, int state)
{
    const int r = c->uniform.basis.row_of[state];
    return r >= 0 && lcs_rows_get(&c->dependence, r).count == 0;
}

/* Append a row of the law as one on z alone. */
static void append_gain(lcs_closer *c, lcs_row row, const double *held)
{
    const int size = c->plant->size;
    lcs_number constant = {0};
    lcs_entry *entry = lcs_rows_open(&c->gain, row.count);
    if (!entry) { return; }
    for (int e = 0; e < row.count; e++) {
        const int col = row.entry[e].col;
        if (col < size) {
            if (!is_zero(c, col)) { *entry++ = row.entry[e]; }
        } else if (col < size + c->plant->k && held[col - size] != 0) {
            const lcs_number level = lcs_exactly(held[col - size]);
            constant =
                lcs_plus(constant, lcs_times(level, row.entry[e].number, LCS_DOUBLE), LCS_DOUBLE);
        }
    }
    if (!lcs_is_noise(constant)) { *entry++ = (lcs_entry){{constant}, c->plant->unit}; }
    lcs_rows_close(&c->gain, entry);
}

/* The inputs that are held away from zero act together, as one more that equals the constant. */
static void append_held(lcs_closer *c, const double *held)
{
    const lcs_entry one = {{lcs_exactly(1)}, c->plant->unit};
    for (int i = 0; i < c->plant->k; i++) {
        if (isinf(held[i]) || held[i] == 0) { continue; }
        const lcs_row column = lcs_rows_get(c->columns, c->plant->size + i);
        lcs_sum_add(&c->uniform.sum, column, lcs_exactly(held[i]));
    }
    lcs_rows_clear(&c->law);
    lcs_sum_store(&c->uniform.sum, &c->law);
    append_column(c, lcs_rows_get(&c->law, 0));
    lcs_rows_append(&c->gain, (lcs_row){&one, 1});
}

/* A dependent state has its rate both from its own row and from the rates of the others. It takes
 * the way with the smaller terms: the second if it depends on few, or if u drives it hard. */
static void list_dependence(lcs_closer *c)
{
    const lcs_exchange *basis = &c->uniform.basis;
    lcs_rows_clear(&c->dependence);
    lcs_rows_clear(&c->fold);
    memset(c->is_folded, false, (size_t)c->plant->size);
    for (int r = 0; r < basis->count; r++) {
        append_head(&c->dependence, lcs_exchange_row(basis, r), basis->variables);
        const lcs_row row = lcs_rows_get(&c->dependence, r);
        const int state = basis->solved[r];
        double total = 0;
        for (int e = 0; e < row.count; e++) { total += fabs(row.entry[e].value); }
        if (total > MOST_TO_FOLD * c->plant->pliancy[state] * c->plant->pliancy[state]) {
            continue;
        }
        c->is_folded[state] = true;
        c->folded[c->fold.count] = state;
        lcs_rows_append(&c->fold, row);
    }
}

static void list_feedback(lcs_closer *c, const double *held)
{
    const lcs_exchange *law = &c->uniform.law;
    lcs_rows_clear(&c->gain);
    lcs_rows_clear(&c->b_columns);
    lcs_rows_clear(&c->d_columns);
    for (int r = 0; r < law->count; r++) {
        append_gain(c, lcs_exchange_row(law, r), held);
        append_column(c, lcs_rows_get(c->columns, law->solved[r]));
    }
    if (c->plant->unit >= 0) { append_held(c, held); }
}

/* List the constraints, and return the highest degree. */
static int list_constraints(lcs_closer *c)
{
    const lcs_uniform *u = &c->uniform;
    int orders = 0;
    lcs_rows_clear(&c->constraints);
    for (int r = 0; r < u->law.count; r++) {
        const int pair = u->law.solved[r] - c->plant->size;
        c->first_constraint[pair] = c->constraints.count;
        for (int j = 0; j < u->degree[pair]; j++) {
            lcs_rows_append(&c->constraints, lcs_uniform_derivative(u, pair, j));
        }
        if (u->degree[pair] > orders) { orders = u->degree[pair]; }
    }
    return orders;
}

/* Write the law for impulses, with each label as its terms. z has impulses only from order 2 on. */
static void list_law(lcs_closer *c, int orders)
{
    const lcs_exchange *law = &c->uniform.law;
    lcs_rows_clear(&c->law);
    for (int r = 0; r < law->count && orders > 0; r++) {
        const lcs_row row = lcs_exchange_row(law, r);
        lcs_entry *entry = lcs_rows_open(&c->law, orders * row.count);
        if (!entry) { return; }
        for (int e = 0; e < row.count; e++) {
            const int pair = row.entry[e].col - law->variables;
            if (orders > 1 && row.entry[e].col < c->plant->n) { *entry++ = row.entry[e]; }
            const int degree = pair < 0 ? 0 : c->uniform.degree[pair];
            for (int j = 0; j < degree; j++) {
                const int col =
                    lcs_impulse_column(c->plant, degree - 1 - j, c->first_constraint[pair] + j);
                *entry++ = (lcs_entry){{row.entry[e].number}, col};
            }
        }
        lcs_rows_close(&c->law, entry);
    }
}

static size_t stored_bytes(const lcs_closer *c)
{
    const int size = c->plant->size, k = c->plant->k;
    return lcs_operator_bytes(&c->gain, size) + lcs_operator_bytes(&c->fold, size) +
           lcs_operator_bytes(&c->b_columns, lcs_padded(size)) +
           lcs_operator_bytes(&c->d_columns, lcs_padded(k)) + lcs_rows_bytes(&c->dependence) +
           lcs_rows_bytes(&c->constraints) + lcs_rows_bytes(&c->law) + 2 * sizeof(lcs_feedback) +
           (size_t)(2 * c->dependence.count + 2 * c->gain.count) * sizeof(int) + (size_t)k + 640;
}

static void store(const lcs_closer *c, lcs_mode *mode)
{
    const int size = c->plant->size, k = c->plant->k;
    const lcs_exchange *law = &c->uniform.law, *basis = &c->uniform.basis;
    lcs_arena *arena = &mode->arena;
    lcs_arena_reserve(arena, stored_bytes(c));
    mode->constraints = lcs_rows_freeze(&c->constraints, arena);
    mode->dependence = lcs_rows_freeze(&c->dependence, arena);
    mode->law = lcs_rows_freeze(&c->law, arena);
    mode->dependent = LCS_COPY(arena, int, basis->solved, basis->count);
    mode->law_pivot = LCS_COPY(arena, int, law->solved, law->count);
    mode->steady = LCS_TAKE(arena, bool, k);
    int *pair = LCS_TAKE(arena, int, law->count);
    lcs_feedback *parts = LCS_TAKE(arena, lcs_feedback, 2);
    if (arena->failed) { return; }
    for (int r = 0; r < law->count; r++) { pair[r] = law->solved[r] - size; }

    const int tallest = c->gain.count > c->fold.count ? c->gain.count : c->fold.count;
    parts[0] =
        (lcs_feedback){.gain = lcs_operator_take(arena, &c->gain, size),
                       .dependence = &mode->dependence,
                       .dependent = mode->dependent,
                       .few = c->few,
                       .many = c->many,
                       .columns = lcs_padded(size + k + 1) / lcs_padded(tallest > 0 ? tallest : 1)};
    parts[1] = parts[0];
    parts[0].open = &c->open.field;
    parts[0].input = lcs_operator_take_columns(arena, &c->b_columns, size);
    parts[0].fold = lcs_operator_take(arena, &c->fold, size);
    parts[0].replaced = LCS_COPY(arena, int, c->folded, c->fold.count);
    parts[0].replacements = c->fold.count;
    parts[1].open = &c->open.output;
    parts[1].input = lcs_operator_take_columns(arena, &c->d_columns, k);
    parts[1].shows = true;
    parts[1].replaced = pair;
    parts[1].replacements = law->count;
    mode->motion.field = lcs_operator_closed(&parts[0]);
    mode->motion.output = lcs_operator_closed(&parts[1]);
}

lcs_status lcs_closer_build(lcs_context *context, lcs_closer *closer, lcs_mode *mode)
{
    lcs_closer *c = closer;
    LCS_TRY(lcs_uniform_solve(context, &c->uniform, mode->held));
    list_dependence(c);
    list_feedback(c, mode->held);
    mode->orders = list_constraints(c);
    list_law(c, mode->orders);
    if (c->gain.failed || c->b_columns.failed || c->d_columns.failed || c->dependence.failed ||
        c->fold.failed || c->constraints.failed || c->law.failed) {
        return LCS_NO_MEMORY;
    }
    store(c, mode);
    if (mode->arena.failed) { return LCS_NO_MEMORY; }
    LCS_TRY(lcs_context_charge(context, (double)mode->arena.bytes / 4));
    lcs_prober_find_steady(context->kernels, &c->prober, mode, mode->steady);

    /* Stops on single coordinates only strike out rows and columns, which raises no rate. */
    lcs_motion *motion = &mode->motion;
    motion->bounded = !lcs_feedback_combines(&motion->field);
    motion->rate = motion->abs_rate = motion->bounded ? c->open.abs_rate : 0;
    return lcs_prober_cancels(context->kernels, &c->prober, mode, NULL) ? LCS_NOT_FOUND : LCS_OK;
}
