#include "linear/transient.h"

/* A wave joins the guard's polynomial on pieces no longer than this, in units of its own time. */
#define REACH 2.0

/* A wave is followed for its noise alone while that is this many times the slow part's. */
#define LOUD 0x1p10

/* The pieces that one scan may try. */
enum { MOST_PIECES = 256 };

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

/* exp(x), without the slow path of the library for underflow, or an infinity to spoil a zero. */
static double fade(double x)
{ return x < -700 ? 0 : exp(lcs_min(x, 700)); }

void lcs_transients_after(const lcs_transients *transients, double t, lcs_sized result)
{
    const lcs_sized c = transients->coordinates;
    for (int b = 0; b < transients->split->blocks; b++) {
        const lcs_block block = transients->split->block[b];
        const int j = block.first;
        const bool alive =
            c.size[j] > LCS_TINY && (block.real <= 0 || amplitude(transients, block) > 0);
        const double factor = alive ? fade(block.real * t) : 0;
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
                     factor = fade(block.real * h);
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

/* The state of one scan: the waves that still matter at `start`, with that as their origin. */
typedef struct {
    const lcs_poly *slow, *noise;
    lcs_wave *wave;
    int waves;
    double start;
    double wave_noise; /* of all waves at the start, those that no longer matter included */
} scanner;

static void move_to(scanner *s, const lcs_wave *original, int count, double start)
{
    s->start = start;
    s->waves = 0;
    s->wave_noise = 0;
    for (int w = 0; w < count; w++) {
        lcs_wave wave = original[w];
        const double factor = start > 0 ? fade(wave.growth * start) : 1;
        const double size = factor * (fabs(wave.real) + fabs(wave.imag));
        s->wave_noise += factor * wave.noise;
        /* A 256th of the noise is below the rounding of the slow part. */
        const bool negligible = size == 0 || (wave.growth <= 0 && size <= s->noise->c[0] / 256);
        /* Were it dropped, a loud noise would last for the whole piece, long after it has faded. */
        const bool loud = wave.growth < -REACH && factor * wave.noise > LOUD * s->noise->c[0];
        if (negligible && !loud) { continue; }
        const double angle = wave.frequency * start;
        const double cosine = angle != 0 ? factor * cos(angle) : factor;
        const double sine = angle != 0 ? factor * sin(angle) : 0;
        wave.real = original[w].real * cosine - original[w].imag * sine;
        wave.imag = original[w].real * sine + original[w].imag * cosine;
        s->wave[s->waves++] = wave;
    }
}

static void add_series(lcs_wave wave, double width, lcs_poly *guard)
{
    const int degree = lcs_poly_degree_for(wave.modulus * width);
    lcs_poly_raise(guard, degree);
    double real = wave.real, imag = wave.imag;
    guard->c[0] += real;
    for (int p = 1; p <= degree; p++) {
        const double growth = wave.growth * (width / p), frequency = wave.frequency * (width / p);
        const double next = real * growth - imag * frequency;
        imag = real * frequency + imag * growth;
        real = next;
        guard->c[p] += real;
    }
}

/* The least that a wave can be within `width`. */
static double least_value(lcs_wave wave, double width)
{
    if (wave.frequency == 0 && (wave.real < 0) == (wave.growth < 0)) { return wave.real; }
    if (wave.frequency == 0) { return wave.real * fade(wave.growth * width); }
    return -hypot(wave.real, wave.imag) * (wave.growth > 0 ? fade(wave.growth * width) : 1);
}

/* Look at one piece. Waves too fast for it enter by their least values, which can only show that
 * the guard is clear; if they do not, `width` shrinks and the piece is unfinished. */
static lcs_scan scan_piece(const scanner *s, bool late, double *width, double *t)
{
    lcs_poly guard, noise;
    double least = 0, slowest = INFINITY, fastest = 0, slope = 0;
    double at_start = lcs_poly_value(s->slow, s->start, &slope);
    for (int w = 0; w < s->waves; w++) {
        const lcs_wave wave = s->wave[w];
        if (wave.modulus * *width <= REACH) {
            at_start += wave.real;
            continue;
        }
        least += least_value(wave, *width);
        slowest = lcs_min(wave.modulus, slowest);
        fastest = lcs_max(wave.modulus, fastest);
    }
    if (fastest > 0 && at_start + least + s->noise->c[0] < 0) {
        *width = 0.999 * REACH / slowest; /* no piece will do until one more wave is resolved */
        return LCS_SCAN_UNFINISHED;
    }
    lcs_poly_restrict(s->slow, s->start, *width, &guard);
    lcs_poly_restrict(s->noise, s->start, *width, &noise);
    for (int w = 0; w < s->waves; w++) {
        if (s->wave[w].modulus * *width <= REACH) { add_series(s->wave[w], *width, &guard); }
    }
    if (fastest == 0) {
        noise.c[0] += s->wave_noise;
        return lcs_guard_crossing(&guard, &noise, late, t) ? LCS_SCAN_CROSSES : LCS_SCAN_CLEAR;
    }
    lcs_poly margin;
    noise.c[0] += least;
    lcs_guard_margin(&guard, &noise, &margin);
    if (lcs_poly_is_nonnegative(&margin)) { return LCS_SCAN_CLEAR; }
    *width = lcs_max(*width / 4, 0.999 * REACH / fastest);
    return LCS_SCAN_UNFINISHED;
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
    scanner s = {.slow = &slow, .noise = &guard->noise, .wave = transients->moved};
    move_to(&s, transients->wave, count, 0);
    double width = 1;
    for (int pieces = 0; pieces < MOST_PIECES || s.start == 0; pieces++) {
        double within = 0;
        const lcs_scan found = scan_piece(&s, watch.late, &width, &within);
        if (found == LCS_SCAN_CROSSES) {
            *t = s.start + width * within;
            return found;
        }
        if (found == LCS_SCAN_CLEAR) {
            if (width >= 1 - s.start) { return found; }
            move_to(&s, transients->wave, count, s.start + width);
            width = s.waves > 0 ? lcs_min(32 * width, 1 - s.start) : 1 - s.start;
        }
    }
    *t = s.start;
    return LCS_SCAN_UNFINISHED;
}
