/* The first crossing of a guard that is a polynomial plus exponentials, on [0, 1]. */
#ifndef LCS_LINEAR_WAVES_H
#define LCS_LINEAR_WAVES_H

#include "hybrid/guards.h"

/* One term of a guard: the real part of (real + i imag) exp((growth + i frequency) t). */
typedef struct {
    double real, imag, growth, frequency, modulus; /* the last is that of the exponent */
    double noise;                                  /* of the term at t = 0 */
} lcs_wave;

typedef struct {
    const lcs_poly *slow, *noise;
    const lcs_wave *wave; /* best with the fastest first */
    int count;
} lcs_waves;

/* Whether a wave decays without oscillating, and no faster than at the growth `previous`. */
static inline bool lcs_wave_follows(lcs_wave wave, double previous)
{ return wave.frequency == 0 && wave.growth < 0 && wave.growth >= previous; }

/* exp(x), without the slow path of the library for underflow, or an infinity to spoil a zero. */
static inline double lcs_fade(double x)
{ return x < -700 ? 0 : exp(lcs_min(x, 700)); }

/* As the `scan` of lcs_guards. `scratch` has room for the waves. */
lcs_scan lcs_waves_scan(const lcs_waves *guard, bool late, lcs_wave *scratch, double *t);

#endif
