#include "linear/waves.h"

/* A wave joins the guard's polynomial on pieces no longer than this, in units of its own time. */
#define REACH 2.0
#define SAFE_REACH (0.999 * REACH) /* still within it after rounding */

/* A wave is followed for its noise alone while that is this many times the slow part's. */
#define LOUD 0x1p10

/* The pieces that one scan may try. */
enum { MOST_PIECES = 256 };

/* The state of one scan: the waves that still matter at `start`, with that as their origin. */
typedef struct {
    const lcs_poly *slow, *noise;
    lcs_wave *wave;
    int waves;
    double start, slow_at_start;
    double wave_noise; /* of all waves at the start, those that no longer matter included */
} scanner;

static void move_to(scanner *s, const lcs_wave *original, int count, double start)
{
    double slope = 0;
    s->start = start;
    s->slow_at_start = start > 0 ? lcs_poly_value(s->slow, start, &slope) : s->slow->c[0];
    s->waves = 0;
    s->wave_noise = 0;
    for (int w = 0; w < count; w++) {
        lcs_wave wave = original[w];
        const double factor = start > 0 ? lcs_fade(wave.growth * start) : 1;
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
    for (int p = 1; p <= degree && wave.frequency == 0; p++) {
        real *= wave.growth * (width / p);
        guard->c[p] += real;
    }
    for (int p = 1; p <= degree && wave.frequency != 0; p++) {
        const double growth = wave.growth * (width / p), frequency = wave.frequency * (width / p);
        const double next = real * growth - imag * frequency;
        imag = real * frequency + imag * growth;
        real = next;
        guard->c[p] += real;
    }
}

static bool is_resolved(lcs_wave wave, double width)
{ return wave.modulus * width <= REACH; }

/* The least that the unresolved waves can add up to within `width`. Decays are bounded together, as
 * in decays.h: `fall` is the least partial sum of their changes, less the whole sum. */
static double least_sum(const scanner *s, double width)
{
    double sum = 0, fall = 0, previous = -INFINITY;
    for (int w = 0; w < s->waves; w++) {
        const lcs_wave wave = s->wave[w];
        if (is_resolved(wave, width)) { continue; }
        if (wave.frequency != 0) {
            sum -=
                hypot(wave.real, wave.imag) * (wave.growth > 0 ? lcs_fade(wave.growth * width) : 1);
            continue;
        }
        const double end = wave.real * lcs_fade(wave.growth * width);
        if (lcs_wave_follows(wave, previous)) {
            previous = wave.growth;
            fall = lcs_min(fall + (wave.real - end), 0);
            sum += end;
        } else {
            sum += lcs_min(wave.real, end);
        }
    }
    return sum + fall;
}

/* Look at one piece. Waves too fast for it enter by their least values, which can only show that
 * the guard is clear; if they do not, `width` shrinks and the piece is unfinished. */
static lcs_scan scan_piece(const scanner *s, bool late, double *width, double *t)
{
    lcs_poly guard, noise;
    const double least = least_sum(s, *width);
    double slowest = INFINITY, fastest = 0, at_start = s->slow_at_start;
    for (int w = 0; w < s->waves; w++) {
        const lcs_wave wave = s->wave[w];
        if (is_resolved(wave, *width)) {
            at_start += wave.real;
        } else {
            slowest = lcs_min(wave.modulus, slowest);
            fastest = lcs_max(wave.modulus, fastest);
        }
    }
    if (fastest > 0 && at_start + least + s->noise->c[0] < 0) {
        *width = SAFE_REACH / slowest; /* no piece will do until one more wave is resolved */
        return LCS_SCAN_UNFINISHED;
    }
    lcs_poly_restrict(s->slow, s->start, *width, &guard);
    lcs_poly_restrict(s->noise, s->start, *width, &noise);
    for (int w = 0; w < s->waves; w++) {
        if (is_resolved(s->wave[w], *width)) { add_series(s->wave[w], *width, &guard); }
    }
    if (fastest == 0) {
        noise.c[0] += s->wave_noise;
        return lcs_guard_crossing(&guard, &noise, late, t) ? LCS_SCAN_CROSSES : LCS_SCAN_CLEAR;
    }
    lcs_poly margin;
    noise.c[0] += least;
    lcs_guard_margin(&guard, &noise, &margin);
    if (lcs_poly_is_nonnegative(&margin)) { return LCS_SCAN_CLEAR; }
    *width = lcs_max(*width / 4, SAFE_REACH / fastest);
    return LCS_SCAN_UNFINISHED;
}

lcs_scan lcs_waves_scan(const lcs_waves *guard, bool late, lcs_wave *scratch, double *t)
{
    scanner s = {.slow = guard->slow, .noise = guard->noise, .wave = scratch};
    move_to(&s, guard->wave, guard->count, 0);
    double width = 1;
    for (int pieces = 0; pieces < MOST_PIECES || s.start == 0; pieces++) {
        double within = 0;
        const lcs_scan found = scan_piece(&s, late, &width, &within);
        if (found == LCS_SCAN_CROSSES) {
            *t = s.start + width * within;
            return found;
        }
        if (found == LCS_SCAN_CLEAR) {
            if (width >= 1 - s.start) { return found; }
            move_to(&s, guard->wave, guard->count, s.start + width);
            width = s.waves > 0 ? lcs_min(32 * width, 1 - s.start) : 1 - s.start;
        }
    }
    *t = s.start;
    return LCS_SCAN_UNFINISHED;
}
