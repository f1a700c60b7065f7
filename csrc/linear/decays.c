#include "linear/decays.h"

#include <float.h>

/* A zero is taken if the guard falls through its noise within this share of the time to it. */
#define SHARP 0x1p-12

enum { MOST_STEPS = 12 };

/* The signs of the partial sums so far. */
typedef struct {
    double sum;
    int changes;
} chain;

/* Add a term's change, and return whether that takes the sum below zero. */
static inline bool descends(chain *c, double change)
{
    const bool was_below = c->sum < 0;
    c->sum += change;
    c->changes += was_below != (c->sum < 0);
    return !was_below && c->sum < 0;
}

/* Count the changes of sign for the guard plus its noise, or return -1 if the rule does not apply.
 * `guess` is set to where the term that takes it below zero would do so alone. */
static int count_changes(const lcs_waves *guard, double *guess)
{
    const lcs_poly *slow = guard->slow, *noise = guard->noise;
    chain c = {slow->c[0] + noise->c[0], 0};
    double previous = -INFINITY;
    for (int w = 0; w < guard->count; w++) {
        const lcs_wave wave = guard->wave[w];
        if (!lcs_wave_follows(wave, previous)) { return -1; }
        previous = wave.growth;
        c.sum += wave.real + wave.noise;
    }
    if (!(c.sum >= 0)) { return -1; }
    for (int w = 0; w < guard->count; w++) {
        const lcs_wave wave = guard->wave[w];
        const double start = wave.real + wave.noise, before = c.sum;
        if (descends(&c, start * (lcs_fade(wave.growth) - 1))) {
            *guess = log1p(-before / start) / wave.growth;
        }
    }
    for (int p = 1; p <= slow->degree || p <= noise->degree; p++) {
        const double change =
            (p <= slow->degree ? slow->c[p] : 0) + (p <= noise->degree ? noise->c[p] : 0);
        const double before = c.sum;
        if (descends(&c, change)) { *guess = p == 1 ? before / -change : sqrt(before / -change); }
    }
    return isfinite(c.sum) ? c.changes : -1;
}

typedef struct {
    double value, slope, noise;
} point;

static point evaluate(const lcs_waves *guard, double t)
{
    point at = {0};
    at.value = lcs_poly_value(guard->slow, t, &at.slope);
    for (int p = guard->noise->degree; p >= 0; p--) {
        at.noise = at.noise * t + guard->noise->c[p];
    }
    for (int w = 0; w < guard->count; w++) {
        const lcs_wave wave = guard->wave[w];
        const double factor = lcs_fade(wave.growth * t);
        at.value += factor * wave.real;
        at.slope += factor * wave.real * wave.growth;
        at.noise += factor * wave.noise;
    }
    return at;
}

/* Newton's method from `t`, for a guard that crosses once. Returns false where it does not settle
 * quickly on a sharp zero. */
static bool find_zero(const lcs_waves *guard, double *t)
{
    double above = 0, below = 1, last_change = 0;
    for (int step = 0; step < MOST_STEPS; step++) {
        const point at = evaluate(guard, *t);
        if (at.value > 0) { above = *t; }
        if (at.value < -at.noise) { below = *t; }
        const double next = *t - at.value / at.slope, change = fabs(next - *t);
        if (!(at.slope < 0 && next >= above && next <= below)) {
            *t = above > 0 ? sqrt(above * below) : lcs_min(*t, below) / 4;
            last_change = 0;
            continue;
        }
        *t = next;
        /* Convergence is quadratic, as in lcs_poly_root, until the rounding of the terms ends it.
         */
        const double ratio = change < last_change ? change / last_change : 1;
        if (change * ratio * ratio <= DBL_EPSILON / 8 * next ||
            fabs(at.value) <= LCS_TRUNCATION / LCS_TIE * at.noise) {
            return at.noise <= SHARP * next * -at.slope;
        }
        last_change = change;
    }
    return false;
}

lcs_scan lcs_decays_scan(const lcs_waves *guard, double *t)
{
    double zero = 1;
    const int changes = count_changes(guard, &zero);
    if (changes == 0) { return LCS_SCAN_CLEAR; }
    if (changes != 1 || !find_zero(guard, &zero)) { return LCS_SCAN_UNFINISHED; }
    *t = zero;
    return LCS_SCAN_CROSSES;
}
