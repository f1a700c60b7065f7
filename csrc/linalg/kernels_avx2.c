#include "linalg/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET LCS_FUSED_TARGET
#define FMA(a, b, c) _mm256_fmadd_pd(a, b, c)
#define MAX(a, b) _mm256_max_pd(a, b)
#define MIN(a, b) _mm256_min_pd(a, b)
#define PRODUCT_ERROR(a, b, p) _mm256_fmsub_pd(a, b, p)

#include "linalg/kernels_body.h"

const lcs_kernels lcs_kernels_avx2 = KERNELS("avx2", true);
#endif
