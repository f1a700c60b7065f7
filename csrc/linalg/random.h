/* Repeatable random numbers for probes, by a linear congruential generator. */
#ifndef LCS_LINALG_RANDOM_H
#define LCS_LINALG_RANDOM_H

#include <math.h>
#include <stdint.h>

/* A number of either sign with a modulus from 1 to 2. */
static inline double lcs_random_factor(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    const double uniform = (double)(int32_t)(*seed >> 32) * 0x1p-31;
    return uniform + copysign(1, uniform);
}

#endif
