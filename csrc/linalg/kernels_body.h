/* The table of kernels, for the instruction set of the including file; see lanes.h. */
#ifndef LCS_LINALG_KERNELS_BODY_H
#define LCS_LINALG_KERNELS_BODY_H

#include "linalg/kernels_bands.h"
#include "linalg/kernels_bounds.h"
#include "linalg/kernels_products.h"
#include "linalg/kernels_reflections.h"
#include "linalg/kernels_series.h"
#include "linalg/kernels_sums.h"
#include "linalg/kernels_twice.h"
#include "linalg/kernels_vectors.h"

#define KERNELS(label, has_fma)                                                                    \
    {.name = (label),                                                                              \
     .fused = (has_fma),                                                                           \
     .multiply = multiply,                                                                         \
     .multiply_abs = multiply_abs,                                                                 \
     .series = series,                                                                             \
     .evaluate = evaluate,                                                                         \
     .enclose = enclose,                                                                           \
     .apply = apply,                                                                               \
     .expand = expand,                                                                             \
     .sum_up = sum_up,                                                                             \
     .observe = observe,                                                                           \
     .carry = carry,                                                                               \
     .combine = combine,                                                                           \
     .reflect_rows = reflect_rows,                                                                 \
     .reflect_columns = reflect_columns,                                                           \
     .dot = dot,                                                                                   \
     .add_scaled = add_scaled,                                                                     \
     .raise_peaks = raise_peaks,                                                                   \
     .multiply_bands = multiply_bands,                                                             \
     .scale = scale,                                                                               \
     .largest = largest_modulus}

#endif
