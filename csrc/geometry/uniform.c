#include "geometry/uniform.h"

enum { MOST_DEGREE = 4, UNKNOWN = -1, NO_DEGREE = -2 };

/* A table is made afresh after this many removals and one for each equation. By then the updates
 * have added about as many rounding errors to an entry as making it did. */
enum { MOST_WEAR = 16 };

enum { SEPARATOR = 4 }; /* see enter_all */

lcs_uniform lcs_uniform_take(lcs_arena *arena, const lcs_plant *plant)
{
    const int k = plant->k, variables = plant->size + k;
    lcs_uniform uniform = {.plant = plant, .valid = true};
    uniform.law = lcs_exchange_take(arena, variables, k, k);
    uniform.basis = lcs_exchange_take(arena, plant->size, MOST_DEGREE * k, plant->n);
    uniform.first = LCS_TAKE(arena, int, k);
    uniform.degree = LCS_TAKE(arena, int, k);
    uniform.active = LCS_TAKE(arena, bool, k);
    uniform.weight = lcs_vec_take(arena, plant->size + variables);
    arena->failed |=
        uniform.law.failed || uniform.basis.failed || !lcs_sum_widen(&uniform.sum, variables);
    if (arena->failed) { return uniform; }
    for (int i = 0; i < k; i++) { uniform.degree[i] = UNKNOWN; }
    for (int j = 0; j < plant->n; j++) {
        uniform.weight[j] = plant->pliancy ? plant->pliancy[j] : 1;
    }
    return uniform;
}

void lcs_uniform_free(lcs_uniform *uniform)
{
    lcs_exchange_free(&uniform->law);
    lcs_exchange_free(&uniform->basis);
    lcs_rows_free(&uniform->derivatives);
    lcs_sum_free(&uniform->sum);
}

/* The weights for the basis come first. Those for the law follow, and are 1 for the free inputs. */
static double *law_weight(const lcs_uniform *u)
{ return u->weight + u->plant->size; }

static int law_label(const lcs_uniform *u, int pair)
{ return u->law.variables + pair; }

static int basis_label(const lcs_uniform *u, int pair, int j)
{ return u->basis.variables + MOST_DEGREE * pair + j; }

static bool has_input(const lcs_plant *plant, lcs_row row)
{
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col >= plant->size) { return true; }
    }
    return false;
}

static int find_degree(lcs_uniform *u, int pair)
{
    const lcs_plant *plant = u->plant;
    u->first[pair] = u->derivatives.count;
    u->sum.lost_digits = false;
    lcs_rows_append(&u->derivatives, lcs_rows_get(&plant->rows, plant->size + pair));
    for (int j = 0; !u->sum.lost_digits; j++) {
        const lcs_row row = lcs_uniform_derivative(u, pair, j);
        if (has_input(plant, row)) { return j; }
        if (j == MOST_DEGREE) { break; }
        for (int e = 0; e < row.count; e++) {
            const lcs_row rate = lcs_rows_get(&plant->rows, row.entry[e].col);
            lcs_sum_add(&u->sum, rate, row.entry[e].number);
            u->law.work += rate.count;
        }
        lcs_sum_store(&u->sum, &u->derivatives);
    }
    return NO_DEGREE;
}

static bool enter(lcs_uniform *u, int pair)
{
    if (u->degree[pair] == UNKNOWN) { u->degree[pair] = find_degree(u, pair); }
    const int degree = u->degree[pair];
    if (degree == NO_DEGREE) { return false; }
    for (int j = 0; j < degree; j++) {
        const lcs_row constraint = lcs_uniform_derivative(u, pair, j);
        if (!lcs_exchange_add(&u->basis, constraint, basis_label(u, pair, j), u->weight)) {
            return false;
        }
    }
    const lcs_row leading = lcs_uniform_derivative(u, pair, degree);
    return lcs_exchange_add(&u->law, leading, law_label(u, pair), law_weight(u));
}

static bool leave(lcs_uniform *u, int pair)
{
    for (int j = 0; j < u->degree[pair]; j++) {
        const int label = basis_label(u, pair, j);
        const int state = lcs_exchange_loosest(&u->basis, label, u->weight);
        if (!lcs_exchange_remove(&u->basis, label, state)) { return false; }
    }
    return lcs_exchange_remove(&u->law, law_label(u, pair), u->plant->size + pair);
}

static lcs_status move(lcs_context *context, lcs_uniform *u, int pair)
{
    const bool moved = u->active[pair] ? leave(u, pair) : enter(u, pair);
    u->active[pair] = !u->active[pair];
    const double work = 50 + 2 * (u->law.work + u->basis.work);
    u->law.work = u->basis.work = 0;
    if (u->law.failed || u->basis.failed || u->derivatives.failed) { return LCS_NO_MEMORY; }
    LCS_TRY(lcs_context_charge(context, work));
    return moved && !u->law.sum.lost_digits && !u->basis.sum.lost_digits ? LCS_OK : LCS_NOT_FOUND;
}

/* Pairs enter in the order of cyclic reduction, a few neighbours at a time. Along a band the rows
 * that an exchange rewrites then stay few until the very last. */
static lcs_status enter_all(lcs_context *context, lcs_uniform *u, const double *held, int first,
                            int end)
{
    for (long stride = SEPARATOR; first + stride - SEPARATOR < end; stride *= 2) {
        for (long group = first + stride - SEPARATOR; group < end; group += 2 * stride) {
            for (int i = (int)group; i < group + SEPARATOR && i < end; i++) {
                if (held[i] == INFINITY && !u->active[i]) { LCS_TRY(move(context, u, i)); }
            }
        }
    }
    return LCS_OK;
}

static lcs_status update(lcs_context *context, lcs_uniform *u, const double *held)
{
    double *is_free = law_weight(u) + u->plant->size;
    const int k = u->plant->k;
    int first = k, last = -1; /* of the pairs that move */
    for (int i = 0; i < k; i++) {
        if ((held[i] == INFINITY) == u->active[i]) { continue; }
        first = last < 0 ? i : first;
        last = i;
        is_free[i] = !u->active[i];
        if (u->active[i]) { LCS_TRY(move(context, u, i)); }
    }
    return enter_all(context, u, held, first, last + 1);
}

static void clear(lcs_uniform *u)
{
    lcs_exchange_clear(&u->law);
    lcs_exchange_clear(&u->basis);
    memset(u->active, 0, (size_t)u->plant->k);
    lcs_vec_clear(law_weight(u), u->law.variables);
}

static bool is_worn(const lcs_exchange *table)
{ return table->cancelled || table->wear > MOST_WEAR + table->count; }

lcs_status lcs_uniform_solve(lcs_context *context, lcs_uniform *uniform, const double *held)
{
    lcs_uniform *u = uniform;
    lcs_status status = LCS_NOT_FOUND;
    if (u->valid && u->law.count > 0) {
        u->law.cancelled = u->basis.cancelled = false;
        status = update(context, u, held);
        if (status == LCS_OK && (is_worn(&u->law) || is_worn(&u->basis))) {
            status = LCS_NOT_FOUND;
        }
    }
    if (status == LCS_NOT_FOUND) {
        clear(u);
        status = update(context, u, held);
    }
    u->valid = status == LCS_OK;
    return status;
}
