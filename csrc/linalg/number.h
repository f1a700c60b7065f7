/* A coefficient with its size (see rounding.h), in double or in twice double precision. The
 * error-free operations are from Dekker, "A floating-point technique for extending the available
 * precision". */
#ifndef LCS_LINALG_NUMBER_H
#define LCS_LINALG_NUMBER_H

#include "linalg/rounding.h"

typedef struct {
    double value;
    double low; /* what `value` rounds away; 0 unless the arithmetic is precise */
    double size;
} lcs_number;

/* An entry of a sparse row. */
typedef struct {
    union {
        lcs_number number;
        struct {
            double value, low, size;
        };
    };
    int col;
} lcs_entry;

/* A borrowed row, its entries in no order. It is valid until its owner grows. */
typedef struct {
    const lcs_entry *entry;
    int count;
} lcs_row;

typedef enum {
    LCS_DOUBLE = 0,
    LCS_TWICE,
    LCS_TWICE_FUSED, /* the same, on a processor with a fused multiply-add */
} lcs_precision;

static inline lcs_number lcs_exactly(double value)
{ return (lcs_number){value, 0, fabs(value)}; }

/* The size that a factor passes on to a product. Its error is common to a whole row and mostly
 * cancels later, so counting all of it would wipe out true entries in ill-conditioned problems. But
 * a factor that is all rounding passes on enough for its products to be noise too. One of them
 * could otherwise become a pivot, and give a mode a false eigenvalue of 1e21. */
static inline double lcs_passed_on(lcs_number factor, lcs_precision precise)
{
    const double modulus = fabs(factor.value);
    if (!precise) { return lcs_min(factor.size, 0x1p6 * modulus); }
    return modulus > LCS_LAST_BITS * factor.size ? modulus : 2 / LCS_ENTRY_NOISE * modulus;
}

static inline lcs_number lcs_normalised(double high, double low, double size)
{
    const double value = high + low;
    return (lcs_number){value, low - (value - high), size};
}

/* a * b - product, exactly. Without the instruction, halves of 26 bits beat a call of fma. */
static inline double lcs_product_error(double a, double b, double product, lcs_precision precise)
{
    if (precise == LCS_TWICE_FUSED) { return fma(a, b, -product); }
    const double a_wide = a * (0x1p27 + 1), a_high = a_wide - (a_wide - a), a_low = a - a_high;
    const double b_wide = b * (0x1p27 + 1), b_high = b_wide - (b_wide - b), b_low = b - b_high;
    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
}

static inline lcs_number lcs_plus(lcs_number a, lcs_number b, lcs_precision precise)
{
    const double sum = a.value + b.value, size = lcs_max(b.size, a.size);
    if (!precise) { return (lcs_number){sum, 0, size}; }
    const double taken = sum - a.value, error = (a.value - (sum - taken)) + (b.value - taken);
    return lcs_normalised(sum, error + (a.low + b.low), size);
}

static inline lcs_number lcs_times(lcs_number factor, lcs_number b, lcs_precision precise)
{
    const double product = factor.value * b.value;
    const double size =
        lcs_max(fabs(factor.value) * b.size, lcs_passed_on(factor, precise) * fabs(b.value));
    if (!precise) { return (lcs_number){product, 0, size}; }
    const double error = lcs_product_error(factor.value, b.value, product, precise);
    return (lcs_number){product, error + (factor.value * b.low + factor.low * b.value), size};
}

static inline lcs_number lcs_over(lcs_number a, lcs_number divisor, lcs_precision precise)
{
    const double quotient = a.value / divisor.value;
    const double size =
        lcs_max(a.size, lcs_passed_on(divisor, precise) * fabs(quotient)) / fabs(divisor.value);
    if (!precise) { return (lcs_number){quotient, 0, size}; }
    const double product = quotient * divisor.value;
    const double rest =
        ((a.value - product) - lcs_product_error(quotient, divisor.value, product, precise)) +
        (a.low - quotient * divisor.low);
    return lcs_normalised(quotient, rest / divisor.value, size);
}

/* What a coefficient passes on to a size. It is off by the rounding of the data times its own size,
 * and a tie must cover that even where it has cancelled to far less. */
static inline double lcs_scale_of(lcs_number a)
{ return lcs_max(LCS_LAST_BITS / LCS_TIE * a.size, fabs(a.value)); }

/* Whether a number is no larger than the rounding of the data could make it. */
static inline bool lcs_is_noise(lcs_number a)
{ return fabs(a.value) <= LCS_ENTRY_NOISE * a.size; }

#endif
