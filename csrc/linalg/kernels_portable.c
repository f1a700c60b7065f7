#include <math.h>

#define TARGET
#define FMA(a, b, c) ((a) * (b) + (c))
#define CHOOSE(mask, a, b) ((lanes)(((mask) & (lane_bits)(a)) | (~(mask) & (lane_bits)(b))))
#define MAX(a, b) CHOOSE((a) > (b), a, b)
#define MIN(a, b) CHOOSE((a) < (b), a, b)
#define LANE_ERROR(a, b, p, i) fma((a)[i], (b)[i], -(p)[i])
#define PRODUCT_ERROR(a, b, p)                                                                     \
    ((lanes){LANE_ERROR(a, b, p, 0), LANE_ERROR(a, b, p, 1), LANE_ERROR(a, b, p, 2),               \
             LANE_ERROR(a, b, p, 3)})

#include "linalg/kernels_body.h"

const lcs_kernels lcs_kernels_portable = KERNELS("portable", false);

const lcs_kernels *lcs_kernels_choose(bool portable)
{
#ifdef __x86_64__
    if (!portable && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        return &lcs_kernels_avx2;
    }
#else
    (void)portable;
#endif
    return &lcs_kernels_portable;
}
