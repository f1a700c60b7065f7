#include "linalg/scaling.h"

#include <stdint.h>

enum { MOST_ITERATIONS = 400 };

/* An entry that ends up this many powers of two below the others is a parasitic or a rounding
 * error. It says little about units, so the fit is repeated with little weight on it. */
#define OUTLIER (-10.0)
#define OUTLIER_WEIGHT 0x1p-8F

/* Each state may have a time scale of its own, at this small cost. A fast state then gets the unit
 * of the states that drive it, and not one that makes its rate look slow. */
#define OWN_RATE_WEIGHT 0x1p-4

/* The fit stops when no unknown is pulled further than this many powers of two. */
#define SETTLED 0.02

typedef struct {
    const lcs_rows *rows;
    int states, cols, unknowns;
    double own_rate_weight;    /* infinite while all states keep to a given unit of time */
    float *logarithm, *weight; /* for each entry */
    double *solution, *diagonal, *residual, *direction, *image;
} fit;

/* log2 |x| to within 0.09, read off the bits. */
static float rough_log2(double x)
{
    const double modulus = fabs(x);
    int64_t bits = 0;
    memcpy(&bits, &modulus, sizeof bits);
    return (float)((double)bits * 0x1p-52 - 1023);
}

static int row_unknown(const fit *f, int i)
{ return i < f->states ? i : f->cols + i - f->states; }

/* What the units `x` add to the logarithm of each entry in row i, apart from its column's share. */
static double row_shift(const fit *f, const double *x, int i)
{ return (i < f->states ? x[f->unknowns - 1] : 0) - x[row_unknown(f, i)]; }

/* What the time scale of its own adds to each entry of row i, at its best for the units `x`. */
static double row_offset(const fit *f, const double *x, int i, size_t at, bool with_logarithms)
{
    if (i >= f->states) { return 0; }
    const lcs_row row = lcs_rows_get(f->rows, i);
    double total = 0, weight = 0;
    for (int e = 0; e < row.count; e++, at++) {
        total += f->weight[at] * ((with_logarithms ? f->logarithm[at] : 0) + x[row.entry[e].col]);
        weight += f->weight[at];
    }
    return -(total + weight * row_shift(f, x, i)) / (weight + f->own_rate_weight);
}

/* The gradient of the sum of squares at x; without the logarithms, the normal matrix times x. */
static void gradient(const fit *f, const double *x, bool with_logarithms, double *result)
{
    lcs_vec_clear(result, f->unknowns);
    size_t at = 0;
    for (int i = 0; i < f->rows->count; i++) {
        const lcs_row row = lcs_rows_get(f->rows, i);
        const double shift = row_shift(f, x, i) + row_offset(f, x, i, at, with_logarithms);
        double total = 0;
        for (int e = 0; e < row.count; e++, at++) {
            const int col = row.entry[e].col;
            const double misfit = (with_logarithms ? f->logarithm[at] : 0) + shift + x[col];
            result[col] += f->weight[at] * misfit;
            total += f->weight[at] * misfit;
        }
        result[row_unknown(f, i)] -= total;
        if (i < f->states) { result[f->unknowns - 1] += total; }
    }
}

/* The inverse of the normal matrix's diagonal, near enough. */
static void invert_diagonal(const fit *f)
{
    lcs_vec_clear(f->diagonal, f->unknowns);
    size_t at = 0;
    for (int i = 0; i < f->rows->count; i++) {
        const lcs_row row = lcs_rows_get(f->rows, i);
        double weight = 0;
        for (int e = 0; e < row.count; e++) { weight += f->weight[at + (size_t)e]; }
        const double freedom = i < f->states ? 1 / (weight + f->own_rate_weight) : 0;
        for (int e = 0; e < row.count; e++, at++) {
            f->diagonal[row.entry[e].col] += f->weight[at] * (1 - freedom * f->weight[at]);
        }
        f->diagonal[row_unknown(f, i)] += weight * (1 - freedom * weight);
        if (i < f->states) { f->diagonal[f->unknowns - 1] += weight * (1 - freedom * weight); }
    }
    for (int j = 0; j < f->unknowns; j++) {
        f->diagonal[j] = f->diagonal[j] > 0 ? 1 / f->diagonal[j] : 0;
    }
}

/* Preconditioned conjugate gradients on the normal equations, which are singular but consistent. */
static lcs_status minimise(lcs_context *context, const fit *f)
{
    invert_diagonal(f);
    if (isinf(f->own_rate_weight)) { f->diagonal[f->unknowns - 1] = 0; }
    gradient(f, f->solution, true, f->residual);
    double previous = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        double square = 0, pull = 0, curvature = 0;
        for (int j = 0; j < f->unknowns; j++) {
            square += f->residual[j] * f->residual[j] * f->diagonal[j];
            pull = lcs_max(fabs(f->residual[j]) * f->diagonal[j], pull);
        }
        if (pull < SETTLED) { break; }
        for (int j = 0; j < f->unknowns; j++) {
            f->direction[j] = square / previous * f->direction[j] - f->residual[j] * f->diagonal[j];
        }
        gradient(f, f->direction, false, f->image);
        for (int j = 0; j < f->unknowns; j++) { curvature += f->direction[j] * f->image[j]; }
        if (!(curvature > 0)) { break; }
        for (int j = 0; j < f->unknowns; j++) {
            f->solution[j] += square / curvature * f->direction[j];
            f->residual[j] += square / curvature * f->image[j];
        }
        previous = square;
        LCS_TRY(lcs_context_charge(context, 3 * (double)lcs_rows_entries(f->rows)));
    }
    return LCS_OK;
}

/* What the current fit adds to each entry of row i, whose first is number `at`, apart from its
 * column's share. */
static double fitted_shift(const fit *f, int i, size_t at)
{ return row_shift(f, f->solution, i) + row_offset(f, f->solution, i, at, true); }

static bool discount_outliers(const fit *f, double threshold)
{
    bool found = false;
    size_t at = 0;
    for (int i = 0; i < f->rows->count; i++) {
        const lcs_row row = lcs_rows_get(f->rows, i);
        const double shift = fitted_shift(f, i, at);
        for (int e = 0; e < row.count; e++, at++) {
            const double misfit = f->logarithm[at] + shift + f->solution[row.entry[e].col];
            if (misfit < threshold && f->weight[at] == 1) {
                f->weight[at] = OUTLIER_WEIGHT;
                found = true;
            }
        }
    }
    return found;
}

static void rescale(const fit *f, lcs_entry *entry, int *exponent)
{
    for (int j = 0; j < f->unknowns; j++) {
        f->solution[j] = floor(lcs_max(lcs_min(f->solution[j], 900), -900) + 0.5);
        exponent[j] = (int)f->solution[j];
    }
    for (int i = 0; i < f->rows->count; i++) {
        const int count = lcs_rows_get(f->rows, i).count, shift = (int)row_shift(f, f->solution, i);
        for (int e = 0; e < count; e++, entry++) {
            const int power = shift + exponent[entry->col];
            if (power != 0) { entry->value = ldexp(entry->value, power); }
            entry->size = fabs(entry->value);
        }
    }
}

static void weigh_equally(const fit *f)
{
    for (size_t at = 0; at < lcs_rows_entries(f->rows); at++) { f->weight[at] = 1; }
}

static lcs_status refit(lcs_context *context, const fit *f, double threshold, int rounds)
{
    for (int round = 0; round < rounds && discount_outliers(f, threshold); round++) {
        LCS_TRY(minimise(context, f));
    }
    return LCS_OK;
}

static double modulus_at(const fit *f, int i, int j)
{
    const lcs_row row = lcs_rows_get(f->rows, i);
    for (int e = 0; e < row.count; e++) {
        if (row.entry[e].col == j) { return fabs(row.entry[e].value); }
    }
    return 0;
}

static bool feeds_through(const fit *f)
{
    for (int i = f->states; i < f->rows->count; i++) {
        if (modulus_at(f, i, i) > 0) { return true; }
    }
    return false;
}

/* The median, over the states that have one, of the fastest rate of a loop through one or two
 * states; or 0. Such rates do not depend on the states' units. */
static double usual_rate(const fit *f)
{
    enum { SHORT_ROW = 16, RANGE = 256 };
    int votes[2 * RANGE + 1] = {0}, count = 0;
    for (int i = 0; i < f->states; i++) {
        const lcs_row row = lcs_rows_get(f->rows, i);
        double rate = modulus_at(f, i, i);
        for (int e = 0; e < row.count && row.count <= SHORT_ROW; e++) {
            if (row.entry[e].col >= f->states) { continue; }
            const double back = modulus_at(f, row.entry[e].col, i);
            rate = lcs_max(sqrt(fabs(row.entry[e].value)) * sqrt(back), rate);
        }
        if (!(fabs(log2(rate)) < RANGE)) { continue; }
        votes[RANGE + ilogb(rate)]++;
        count++;
    }
    for (int power = RANGE, passed = 0; count > 0; power--) {
        passed += votes[RANGE + power];
        if (2 * passed > count) { return ldexp(1, power); }
    }
    return 0;
}

/* Give this weight to what is far below the largest entry of its row, in the given units. Returns
 * whether there is such an entry. */
static bool suspect_small_entries(const fit *f, float weight)
{
    bool found = false;
    size_t at = 0;
    for (int i = 0; i < f->rows->count; i++) {
        const size_t end = at + (size_t)lcs_rows_get(f->rows, i).count;
        double largest = -INFINITY;
        for (size_t e = at; e < end; e++) { largest = lcs_max(f->logarithm[e], largest); }
        for (; at < end; at++) {
            f->weight[at] = f->logarithm[at] < largest + 2 * OUTLIER ? weight : 1;
            found |= f->weight[at] < 1;
        }
    }
    return found;
}

/* Whether the fit leaves no entry far above the others, and none of full weight far below. */
static bool is_consistent(const fit *f)
{
    size_t at = 0;
    for (int i = 0; i < f->rows->count; i++) {
        const lcs_row row = lcs_rows_get(f->rows, i);
        const double shift = fitted_shift(f, i, at);
        for (int e = 0; e < row.count; e++, at++) {
            const double misfit = f->logarithm[at] + shift + f->solution[row.entry[e].col];
            if ((f->weight[at] == 1 ? fabs(misfit) : misfit) > -OUTLIER) { return false; }
        }
    }
    return true;
}

/* Where many entries are parasitics, a fit can as well take them for the main terms, and then puts
 * the voltages of one circuit in units that are ten decades apart. So the given units have the
 * first say in what is small. Returns LCS_NOT_FOUND, and changes nothing, if the other entries
 * disagree. */
static lcs_status trust_given_units(lcs_context *context, const fit *f)
{
    lcs_arena arena = {0};
    fit trial = *f;
    trial.weight = LCS_TAKE(&arena, float, lcs_rows_entries(f->rows));
    trial.solution = lcs_vec_take(&arena, f->unknowns);
    lcs_status status = arena.failed ? LCS_NO_MEMORY : LCS_NOT_FOUND;
    if (!arena.failed && suspect_small_entries(&trial, OUTLIER_WEIGHT * OUTLIER_WEIGHT)) {
        status = minimise(context, &trial);
    }
    if (status == LCS_OK && !is_consistent(&trial)) { status = LCS_NOT_FOUND; }
    if (status == LCS_OK) { lcs_vec_copy(f->solution, trial.solution, f->unknowns); }
    lcs_arena_free(&arena);
    return status;
}

/* Leakages can outnumber the resistances, and the fit then takes them for the main terms. They are
 * found out by a fit in which every state moves at the given rate. Where that has several optima,
 * the given units choose. */
static lcs_status discount_leakages(lcs_context *context, const fit *f, double rate)
{
    fit timed = *f;
    timed.own_rate_weight = INFINITY;
    f->solution[f->unknowns - 1] = -rough_log2(rate);
    suspect_small_entries(f, OUTLIER_WEIGHT);
    LCS_TRY(minimise(context, &timed));
    weigh_equally(f);
    discount_outliers(&timed, OUTLIER / 2);
    LCS_TRY(minimise(context, &timed));
    LCS_TRY(refit(context, &timed, OUTLIER / 2, 8));
    weigh_equally(f);
    discount_outliers(&timed, OUTLIER);
    return minimise(context, f);
}

static lcs_status solve(lcs_context *context, const fit *f)
{
    const lcs_entry *entry = f->rows->entries.data;
    for (size_t at = 0; at < lcs_rows_entries(f->rows); at++) {
        f->logarithm[at] = rough_log2(entry[at].value);
    }
    weigh_equally(f);
    LCS_TRY(minimise(context, f));
    if (!discount_outliers(f, OUTLIER)) { return LCS_OK; }
    const lcs_status trusted = trust_given_units(context, f);
    if (trusted != LCS_NOT_FOUND) { return trusted; }
    const double rate = feeds_through(f) ? usual_rate(f) : 0;
    if (rate > 0) {
        LCS_TRY(discount_leakages(context, f, rate));
    } else {
        LCS_TRY(minimise(context, f));
    }
    return refit(context, f, OUTLIER, 2);
}

lcs_status lcs_scaling_equilibrate(lcs_context *context, lcs_rows *rows, int states, int cols,
                                   int *exponent)
{
    lcs_arena arena = {0};
    fit f = {.rows = rows, .states = states, .cols = cols, .own_rate_weight = OWN_RATE_WEIGHT};
    f.unknowns = cols + (rows->count - states) + 1;
    f.logarithm = LCS_TAKE(&arena, float, lcs_rows_entries(rows));
    f.weight = LCS_TAKE(&arena, float, lcs_rows_entries(rows));
    f.solution = lcs_vec_take(&arena, f.unknowns);
    f.diagonal = lcs_vec_take(&arena, f.unknowns);
    f.residual = lcs_vec_take(&arena, f.unknowns);
    f.direction = lcs_vec_take(&arena, f.unknowns);
    f.image = lcs_vec_take(&arena, f.unknowns);
    const lcs_status status = arena.failed ? LCS_NO_MEMORY : solve(context, &f);
    if (status == LCS_OK) { rescale(&f, rows->entries.data, exponent); }
    lcs_arena_free(&arena);
    return status;
}
