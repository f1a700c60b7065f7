#include "lcp/lemke.h"

#include "lcp/judge.h"
#include "lcp/tableau.h"

enum { FINISH_BUDGET = 8, FEW_PATHS = 2, MANY_PATHS = 8, MOST_FOR_MANY_PATHS = 200 };

/* How a pair appears in the standard form: z = origin + sign * x[first], in scaled units. An
 * equation subtracts x[second]. With two bounds, x[second] is the multiplier of the upper one. */
typedef struct {
    int first, second; /* -1 for none; a fixed pair has neither */
    double origin, sign;
    bool equation;
} image;

typedef struct lcs_tableau {
    lcs_lemke_table table;
    int capacity;
    image *images;
} tableau;

/* Returns the number of standard pairs. */
static int place_pairs(lcs_bounds bounds, image *images)
{
    int n = 0;
    for (int i = 0; i < bounds.k; i++) {
        const bool below = isfinite(bounds.lower[i]), above = isfinite(bounds.upper[i]);
        image *to = &images[i];
        *to = (image){-1, -1, below ? bounds.lower[i] : 0, 1, !below && !above};
        if (lcs_is_fixed(bounds, i)) { continue; }
        /* Starting from the bound nearer to 0 keeps a huge one from swamping q. */
        if (above && fabs(bounds.upper[i]) < fabs(bounds.lower[i])) {
            to->origin = bounds.upper[i];
            to->sign = -1;
        }
        to->first = n++;
        if (below == above) { to->second = n++; }
    }
    return n;
}

static lcs_status prepare(lcs_box *box)
{
    lcs_arena *arena = box->arena;
    if (!box->tableau) {
        tableau *fresh = LCS_TAKE(arena, tableau, 1);
        image *images = LCS_TAKE(arena, image, box->m.k);
        if (arena->failed) { return LCS_NO_MEMORY; }
        *fresh = (tableau){.capacity = -1, .images = images};
        box->tableau = fresh;
    }
    tableau *t = box->tableau;
    const int n = place_pairs(box->bounds, t->images);
    if (n > t->capacity) {
        t->capacity = t->capacity < 0 ? n : 2 * box->m.k;
        t->table = lcs_tableau_take(arena, t->capacity);
    }
    if (arena->failed) { return LCS_NO_MEMORY; }
    lcs_tableau_begin(&t->table, n);
    return LCS_OK;
}

/* Write sign * w[i], in scaled units, into a row. */
static void fill_row(const lcs_box *box, int i, int row, double sign)
{
    const lcs_lemke_table *table = &box->tableau->table;
    const lcs_line line = lcs_square_row(&box->m, i);
    const double factor = sign * box->scales.row[i];
    for (int at = 0; at < line.count; at++) {
        const int j = lcs_line_column(line, at);
        const image to = box->tableau->images[j];
        const double entry = line.value[at] * box->scales.column[j] * factor;
        if (to.first >= 0) { LCS_AT(table->entries, row, to.first) = to.sign * entry; }
        if (to.equation) { LCS_AT(table->entries, row, to.second) = -entry; }
    }
    LCS_AT(table->entries, row, table->n) = 1;
    LCS_AT(table->entries, row, table->n + 1) = factor * box->w[i];
    table->size[row] = box->scales.row[i] * box->size[i];
}

static void fill(lcs_box *box)
{
    const lcs_lemke_table *table = &box->tableau->table;
    const image *images = box->tableau->images;
    for (int i = 0; i < box->m.k; i++) { box->z[i] = images[i].origin; }
    lcs_box_evaluate(box);
    for (int i = 0; i < box->m.k; i++) {
        const image to = images[i];
        if (to.first >= 0) { fill_row(box, i, to.first, to.sign); }
        if (to.equation) {
            fill_row(box, i, to.second, -1);
        } else if (to.second >= 0) {
            /* This row is not covered, so that the path stays within the bounds. */
            const double width =
                (box->bounds.upper[i] - box->bounds.lower[i]) / box->scales.column[i];
            LCS_AT(table->entries, to.first, to.second) = 1;
            LCS_AT(table->entries, to.second, to.first) = -1;
            LCS_AT(table->entries, to.second, table->n + 1) = width;
        }
    }
}

static void vary_cover(const lcs_lemke_table *table, int path)
{
    double *cover = lcs_mat_column(table->entries, table->n);
    const double largest = lcs_largest(table->size, table->n);
    for (int i = 0; i < table->n; i++) {
        const double scatter = lcs_scatter(i, path);
        if (path > 1) {
            cover[i] *= exp2(8 * (scatter - 2));
        } else if (table->size[i] > 0) {
            cover[i] *= scatter * lcs_max(table->size[i] / largest, LCS_DISTINCT);
        }
    }
}

static void read_point(lcs_box *box)
{
    const lcs_lemke_table *table = &box->tableau->table;
    const int n = table->n;
    for (int i = 0; i < box->m.k; i++) {
        const image to = box->tableau->images[i];
        const bool first = to.first >= 0 && lcs_tableau_is_basic(table, n + to.first);
        const bool second = to.second >= 0 && lcs_tableau_is_basic(table, n + to.second);
        double x = first ? lcs_tableau_value(table, n + to.first) : 0;
        lcs_side side = to.sign > 0 ? LCS_LOWER : LCS_UPPER;
        if (to.equation) {
            x -= lcs_tableau_value(table, n + to.second);
            side = first || second ? LCS_ACTIVE : LCS_IMPLIED;
        } else if (first) {
            side = (lcs_side)(second ? -side : LCS_ACTIVE);
        }
        box->sides[i] = side;
        box->z[i] = lcs_box_clip(box, i, to.origin + to.sign * x * box->scales.column[i]);
    }
}

lcs_status lcs_lemke_follow(lcs_box *box, int path, bool *ray)
{
    *ray = false;
    if (box->m.k > LCS_LEMKE_MOST) { return LCS_NOT_FOUND; }
    LCS_TRY(prepare(box));
    lcs_lemke_table *table = &box->tableau->table;
    fill(box);
    if (path > 0) { vary_cover(table, path); }
    const lcs_status status = lcs_tableau_run(box->context, table, ray);
    if (status != LCS_OK && status != LCS_NOT_FOUND) { return status; }
    read_point(box);
    /* Rounding can leave t a little above 0, at a point that is a solution all the same. */
    const int place = table->place[2 * table->n];
    const bool far = place < 0 && lcs_tableau_value(table, 2 * table->n) >
                                      LCS_DISTINCT * table->size[-1 - place];
    return far ? LCS_NOT_FOUND : lcs_box_finish(box, FINISH_BUDGET);
}

lcs_status lcs_lemke_solve(lcs_box *box)
{
    const int paths = box->m.k <= MOST_FOR_MANY_PATHS ? MANY_PATHS : FEW_PATHS;
    lcs_status status = LCS_NOT_FOUND;
    bool ray = false;
    for (int path = 0; path < paths && status == LCS_NOT_FOUND; path++) {
        status = lcs_lemke_follow(box, path, &ray);
    }
    return status;
}
