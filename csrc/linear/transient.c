#include "linear/transient.h"

#include "linear/decays.h"

/* Invariant subspaces are accurate in norm only, so this share of the whole state counts towards
 * the size of a component, but no more than its neighbours could pass on to it. */
#define BLUR 0x1p-6

/* What the refinement of a split leaves of such errors in the transients' coordinates. */
#define REFINED 0x1p-24

/* An input outruns a transient if it adds this many times more to it than the state does, on a
 * piece that ends within so many of the transient's time constants. */
#define OUTRUNNING 16.0
#define FEW_CONSTANTS 8.0

lcs_transients lcs_transients_take(lcs_arena *arena, int n, const bool *derivative)
{
    lcs_transients transients = {.derivative = derivative, .coordinates = lcs_sized_take(arena, n)};
    transients.size_limit = lcs_vec_take(arena, n);
    transients.wave = LCS_TAKE(arena, lcs_wave, n);
    transients.moved = LCS_TAKE(arena, lcs_wave, n);
    return transients;
}

bool lcs_transients_outrun(const lcs_transients *transients, const lcs_split *split, lcs_sized z,
                           double left)
{
    for (int b = 0; b < split->blocks; b++) {
        const lcs_block block = split->block[b];
        if (block.modulus * left > FEW_CONSTANTS) { continue; }
        double part[2] = {0, 0}; /* of the states, and of the inputs' derivatives */
        for (int j = 0; j < split->left.cols; j++) {
            const double weight = lcs_largest(&LCS_AT(split->left, block.first, j), block.size);
            part[transients->derivative[j]] += weight * z.size[j];
        }
        if (part[1] > OUTRUNNING * part[0]) { return true; }
    }
    return false;
}

/* The largest size among the states that the transients depend on. */
static double whole_size(const lcs_split *split, const bool *derivative, const double *size)
{
    double whole = 0;
    for (int j = 0; j < split->left.cols; j++) {
        if (size[j] <= whole || derivative[j]) { continue; }
        if (lcs_largest(lcs_mat_column(split->left, j), split->left.rows) > 0) { whole = size[j]; }
    }
    return whole;
}

/* Set `limit` to |z| + |X| |Y'| |z|, or to half the sizes of z where they are larger. */
static void limit_sizes(const lcs_kernels *kernels, const lcs_split *split, lcs_sized z,
                        double *limit, double *scratch)
{
    const int n = split->left.cols;
    const lcs_mat state = lcs_vec_view(limit, n), fast = lcs_vec_view(scratch, split->left.rows);
    for (int j = 0; j < n; j++) { limit[j] = fabs(z.value[j]); }
    kernels->multiply_abs(&split->left, &state, &fast);
    kernels->multiply_abs(&split->right, &fast, &state);
    for (int j = 0; j < n; j++) { limit[j] = lcs_max(limit[j] + fabs(z.value[j]), z.size[j] / 2); }
}

bool lcs_transients_begin(const lcs_kernels *kernels, lcs_transients *transients,
                          const lcs_mode *mode, const lcs_split *split, lcs_sized z, lcs_sized slow,
                          lcs_sized scratch)
{
    lcs_operator_apply(kernels, &(lcs_operator){.dense = split->left}, z, scratch);
    const double blur =
        BLUR * lcs_max(split->gap * whole_size(split, transients->derivative, z.size),
                       lcs_largest(scratch.value, split->left.rows));
    for (int b = 0; b < split->blocks; b++) {
        const lcs_block block = split->block[b];
        double size = REFINED * blur;
        for (int j = block.first; j < block.first + block.size; j++) {
            size = lcs_max(scratch.size[j], size);
        }
        for (int j = block.first; j < block.first + block.size; j++) {
            if (!block.simple && lcs_sign(scratch.value[j], size, LCS_CROSSING)) { return false; }
            if (!block.simple) { scratch.value[j] = 0; }
            scratch.size[j] = block.simple ? size : 0;
        }
    }
    transients->split = split;
    lcs_sized_copy(transients->coordinates, scratch, split->left.rows);
    lcs_operator_apply(kernels, &split->projector, z, slow);
    limit_sizes(kernels, split, z, transients->size_limit, scratch.size);
    const int n = split->left.cols;
    const double time = 1 / split->block[split->blocks - 1].modulus;
    lcs_operator_multiply_abs(kernels, &mode->motion.field, lcs_vec_view(z.size, n),
                              lcs_vec_view(scratch.size, n));
    for (int j = 0; j < n; j++) {
        if (!split->blurred[j]) { continue; }
        const double least = lcs_min(time * scratch.size[j], blur);
        slow.size[j] = lcs_max(slow.size[j], least);
        transients->size_limit[j] = lcs_max(transients->size_limit[j], least);
    }
    return true;
}

static double amplitude(const lcs_transients *transients, lcs_block block)
{
    const double *c = transients->coordinates.value + block.first;
    return block.size == 2 ? fabs(c[0]) + fabs(c[1]) : fabs(c[0]);
}

double lcs_transients_growth(const lcs_transients *transients)
{
    double growth = 0;
    for (int b = 0; b < transients->split->blocks; b++) {
        const lcs_block block = transients->split->block[b];
        if (block.real > growth && amplitude(transients, block) > 0) { growth = block.real; }
    }
    return growth;
}

void lcs_transients_after(const lcs_transients *transients, double t, lcs_sized result)
{
    const lcs_sized c = transients->coordinates;
    for (int b = 0; b < transients->split->blocks; b++) {
        const lcs_block block = transients->split->block[b];
        const int j = block.first;
        const bool alive =
            c.size[j] > LCS_TINY && (block.real <= 0 || amplitude(transients, block) > 0);
        const double factor = alive ? lcs_fade(block.real * t) : 0;
        if (factor == 0) {
            lcs_sized_clear((lcs_sized){result.value + j, result.size + j}, block.size);
        } else if (block.size == 1) {
            result.value[j] = factor * c.value[j];
            result.size[j] = factor * c.size[j];
        } else {
            const double cosine = factor * cos(block.imag * t), sine = factor * sin(block.imag * t);
            const double first = c.value[j], second = c.value[j + 1];
            result.value[j] = cosine * first + sine * second;
            result.value[j + 1] = cosine * second - sine * first;
            result.size[j] = result.size[j + 1] = factor * c.size[j];
        }
    }
}

void lcs_transients_enclose(const lcs_transients *transients, double h, double *low, double *high)
{
    const lcs_split *split = transients->split;
    for (int b = 0; b < split->blocks; b++) {
        const lcs_block block = split->block[b];
        if (amplitude(transients, block) == 0) { continue; }
        const double *c = transients->coordinates.value + block.first,
                     factor = lcs_fade(block.real * h);
        const double *gain = lcs_mat_column(split->gain, block.first);
        const double radius = block.size == 2 ? hypot(c[0], c[1]) * lcs_max(factor, 1) : 0;
        for (int i = 0; i < split->gain.rows; i++) {
            double first = gain[i] * c[0], last = first * factor;
            if (block.size == 2) {
                first = (fabs(gain[i]) + fabs(gain[i + split->gain.ld])) * radius;
                last = -first;
            }
            low[i] += lcs_min(first, last);
            high[i] += lcs_max(first, last);
        }
    }
}

/* List the waves of one unknown, with time in units of h, and return their number. */
static int list_waves(const lcs_transients *transients, int pair, double sign, double h,
                      double tolerance)
{
    const lcs_split *split = transients->split;
    int count = 0;
    for (int b = 0; b < split->blocks; b++) {
        const lcs_block block = split->block[b];
        const int j = block.first;
        if (transients->coordinates.size[j] == 0) { continue; }
        const bool paired = block.size == 2;
        const double *c = transients->coordinates.value + j, second = paired ? c[1] : 0;
        const double along = sign * LCS_AT(split->gain, pair, j);
        const double across = paired ? sign * LCS_AT(split->gain, pair, j + 1) : 0;
        const double gain_size = LCS_AT(split->gain_size, pair, j) +
                                 (paired ? LCS_AT(split->gain_size, pair, j + 1) : 0);
        transients->wave[count++] = (lcs_wave){
            .real = along * c[0] + across * second,
            .imag = across * c[0] - along * second,
            .growth = block.real * h,
            .frequency = block.imag * h,
            .modulus = block.modulus * h,
            .noise = tolerance * gain_size * transients->coordinates.size[j],
        };
    }
    return count;
}

/* Make a guard that selection took for zero start at zero, by changing its least certain part. A
 * gap that began a rounding error above zero would feed each bounce, and a chatter would never end.
 */
static void start_at_zero(lcs_poly *slow, double slow_noise, lcs_wave *wave, int count)
{
    double total = slow->c[0], noise = slow_noise, largest = slow_noise, *doubtful = &slow->c[0];
    for (int w = 0; w < count; w++) {
        total += wave[w].real;
        noise += wave[w].noise;
        if (wave[w].noise > largest) {
            largest = wave[w].noise;
            doubtful = &wave[w].real;
        }
    }
    if (fabs(total) <= noise) { *doubtful -= total; }
}

lcs_scan lcs_transients_scan(const lcs_transients *transients, const lcs_guard *guard, double h,
                             lcs_watch watch, double *t)
{
    /* A guard that selection took for zero must not cross at once. */
    const double tolerance = (watch.fresh ? LCS_TIE : LCS_CROSSING) * watch.leniency;
    const int count = list_waves(transients, guard->pair, guard->sign, h, tolerance);
    lcs_poly slow = guard->value;
    if (watch.fresh && !watch.late) {
        start_at_zero(&slow, guard->noise.c[0] * (LCS_TIE / LCS_CROSSING), transients->wave, count);
    }
    const lcs_waves waves = {&slow, &guard->noise, transients->wave, count};
    const lcs_scan found = watch.late ? LCS_SCAN_UNFINISHED : lcs_decays_scan(&waves, t);
    return found != LCS_SCAN_UNFINISHED ? found
                                        : lcs_waves_scan(&waves, watch.late, transients->moved, t);
}
