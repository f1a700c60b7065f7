/* The four-lane vectors in which the kernels are written. A file that includes this defines:
 *   TARGET            the attributes of each function
 *   FMA(a, b, c)      a * b + c
 *   MAX, MIN          by lanes
 *   PRODUCT_ERROR(a, b, p)  a * b - p, rounded only once
 * Vectors are handled by macros, since passing one to a function depends on the instruction set. */
#ifndef LCS_LINALG_LANES_H
#define LCS_LINALG_LANES_H

#include "linalg/kernels.h"

#include <stdint.h>

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t lane_bits __attribute__((vector_size(32), aligned(8), may_alias));

#define AT(pointer) (*(lanes *)(pointer))
#define SPLAT(x) ((lanes){x, x, x, x})
#define ABS(v) ((lanes)((lane_bits)(v) & INT64_MAX))
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")

/* Four lanes of a and b, those of b being numbered from 4. */
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle((lanes)(a), (lanes)(b), (lane_bits){__VA_ARGS__})
#endif

/* So many vectors of rows are summed at once, in registers. */
enum { WIDEST_STRIP = 5 };

/* Run the statement `call` on each strip of `rows` rows. It sees the strip's first row as `top`,
 * and its number of vectors as the constant `width`, so that its loops unroll. */
#define FOR_STRIPS(rows, call)                                                                     \
    for (int top = 0; top < (rows); top += WIDEST_STRIP * LCS_LANES) {                             \
        switch (((rows) - top + LCS_LANES - 1) / LCS_LANES) {                                      \
        case 1:                                                                                    \
            WITH_WIDTH(1, call);                                                                   \
        case 2:                                                                                    \
            WITH_WIDTH(2, call);                                                                   \
        case 3:                                                                                    \
            WITH_WIDTH(3, call);                                                                   \
        case 4:                                                                                    \
            WITH_WIDTH(4, call);                                                                   \
        default:                                                                                   \
            WITH_WIDTH(WIDEST_STRIP, call);                                                        \
        }                                                                                          \
    }
#define WITH_WIDTH(vectors, call)                                                                  \
    {                                                                                              \
        const int width = (vectors);                                                               \
        call;                                                                                      \
    }                                                                                              \
    break

#endif
