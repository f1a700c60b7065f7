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

/* Numbers in [1, 2) without a pattern that a problem is likely to share. */
static inline double lcs_scatter(int i, int round)
{
    uint32_t bits = ((uint32_t)i + 1) * 0x9e3779b1U + (uint32_t)round * 0x85ebca6bU;
    bits = (bits ^ bits >> 15) * 0xc2b2ae35U;
    return 1 + 0x1p-32 * (bits ^ bits >> 13);
}

#endif
