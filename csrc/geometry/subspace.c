#include "geometry/subspace.h"

#include "linalg/revealing.h"

/* Equations have the k inputs as their first columns, and then the n states. */
typedef struct {
    const lcs_rows *rows; /* of the plant, or of its dual */
    int n, k;
    const double *held;
    lcs_arena arena;
    lcs_revealing law, constraints;
    lcs_sampled **waiting;
    int count; /* of those */
} recursion;

static bool is_active(const recursion *r, int pair)
{ return !r->held || isinf(r->held[pair]); }

static lcs_revealing take_form(lcs_arena *arena, int first, int end, int width)
{
    lcs_revealing form = {.first = first, .end = end, .width = width, .seed = (uint64_t)end};
    form.row = LCS_TAKE(arena, lcs_sampled *, end - first);
    form.pivot = LCS_TAKE(arena, int, end - first);
    return form;
}

/* Queue an equation of zeros; NULL where memory ran out. */
static lcs_sampled *queue(recursion *r)
{ return r->waiting[r->count++] = LCS_TAKE(&r->arena, lcs_sampled, r->k + r->n); }

/* equation += factor * row i of the plant. */
static void add_row(recursion *r, lcs_sampled *equation, lcs_sampled factor, int i)
{
    if (lcs_sampled_is_empty(factor)) { return; }
    const lcs_row row = lcs_rows_get(r->rows, i);
    for (int e = 0; e < row.count; e++) {
        const int col = row.entry[e].col;
        if (col >= r->n && !is_active(r, col - r->n)) { continue; }
        const lcs_sampled exact = {.value = row.entry[e].value};
        lcs_sampled_add_product(&equation[col < r->n ? r->k + col : col - r->n], factor,
                                lcs_sampled_round(exact, &r->law.seed));
    }
}

static lcs_status queue_derivative(lcs_context *context, recursion *r,
                                   const lcs_sampled *constraint)
{
    lcs_sampled *equation = queue(r);
    if (!equation) { return LCS_NO_MEMORY; }
    for (int j = 0; j < r->n; j++) { add_row(r, equation, constraint[r->k + j], j); }
    return lcs_context_charge(context, 5.0 * (double)lcs_rows_entries(r->rows));
}

/* Each turn but the last finds a new constraint, and queues no more equations than it has taken. */
static lcs_status find_constraints(lcs_context *context, recursion *r)
{
    for (int i = 0; i < r->k; i++) {
        if (!is_active(r, i)) { continue; }
        lcs_sampled *equation = queue(r);
        if (!equation) { return LCS_NO_MEMORY; }
        add_row(r, equation, (lcs_sampled){.value = 1}, r->n + i);
    }
    while (r->count > 0) {
        const int known = r->constraints.count;
        LCS_TRY(lcs_revealing_absorb(context, &r->law, r->waiting, &r->count));
        LCS_TRY(lcs_revealing_absorb(context, &r->constraints, r->waiting, &r->count));
        r->count = 0;
        for (int c = known; c < r->constraints.count; c++) {
            LCS_TRY(queue_derivative(context, r, r->constraints.row[c]));
        }
    }
    return lcs_revealing_complete(context, &r->constraints);
}

static void list_constraints(const recursion *r, lcs_subspace *subspace)
{
    for (int c = 0; c < r->constraints.count; c++) {
        double *vector = subspace->basis + (long)r->n * subspace->dimension++;
        for (int j = 0; j < r->n; j++) {
            vector[j] = lcs_sampled_value(r->constraints.row[c][r->k + j]);
        }
    }
}

/* One vector for each independent state. */
static void list_solutions(const recursion *r, lcs_subspace *subspace)
{
    const lcs_revealing *form = &r->constraints;
    for (int j = 0; j < r->n; j++) {
        bool dependent = false;
        for (int c = 0; c < form->count; c++) { dependent |= form->pivot[c] == r->k + j; }
        if (dependent) { continue; }
        double *vector = subspace->basis + (long)r->n * subspace->dimension++;
        vector[j] = 1;
        for (int c = 0; c < form->count; c++) {
            vector[form->pivot[c] - r->k] = -lcs_sampled_value(form->row[c][r->k + j]);
        }
    }
}

/* T is the orthogonal complement of the V of the dual plant, so that one's constraints span it. */
lcs_status lcs_subspace_find(lcs_context *context, const lcs_plant *plant, const double *held,
                             bool jumps, lcs_subspace *subspace)
{
    const int n = plant->n, k = plant->k;
    lcs_rows dual = jumps ? lcs_rows_transposed(&plant->rows, n + k) : (lcs_rows){0};
    recursion r = {.rows = jumps ? &dual : &plant->rows, .n = n, .k = k, .held = held};
    r.law = take_form(&r.arena, 0, k, k + n);
    r.constraints = take_form(&r.arena, k, k + n, k + n);
    r.waiting = LCS_TAKE(&r.arena, lcs_sampled *, k);
    const lcs_status status =
        dual.failed || r.arena.failed ? LCS_NO_MEMORY : find_constraints(context, &r);
    if (status == LCS_OK) { (jumps ? list_constraints : list_solutions)(&r, subspace); }
    subspace->doubtful = r.law.doubtful || r.constraints.doubtful;
    lcs_arena_free(&r.arena);
    lcs_rows_free(&dual);
    return status;
}
