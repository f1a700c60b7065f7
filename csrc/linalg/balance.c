#include "linalg/balance.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"

enum { MOST_SWEEPS = 40, EXPONENT_BIAS = 1023, FRACTION_BITS = 52, FURTHEST = 500 };

static int exponent_of(double x)
{
    uint64_t bits = 0;
    memcpy(&bits, &x, sizeof bits);
    return (int)(bits >> FRACTION_BITS & 0x7ff) - EXPONENT_BIAS;
}

static double power_of_two(int exponent)
{
    if (exponent > FURTHEST) { exponent = FURTHEST; }
    if (exponent < -FURTHEST) { exponent = -FURTHEST; }
    const uint64_t bits = (uint64_t)(exponent + EXPONENT_BIAS) << FRACTION_BITS;
    double x = 0;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* The largest scaled entries off the diagonal, in each row and each column. */
static void find_peaks(const lcs_kernels *kernels, const lcs_square *m, lcs_scales scales,
                       lcs_scales peak)
{
    lcs_vec_clear(peak.column, m->k);
    for (int i = 0; i < m->k; i++) {
        const lcs_line line = lcs_square_row(m, i);
        if (!line.index && line.count >= LCS_SHORT_LINE) {
            const int left = i - line.first;
            peak.row[i] = lcs_max(
                kernels->raise_peaks(left, scales.row[i], line.value, scales.column + line.first,
                                     peak.column + line.first),
                kernels->raise_peaks(line.count - left - 1, scales.row[i], line.value + left + 1,
                                     scales.column + i + 1, peak.column + i + 1));
            continue;
        }
        peak.row[i] = 0;
        for (int at = 0; at < line.count; at++) {
            const int j = lcs_line_column(line, at);
            const double entry =
                j == i ? 0 : fabs(line.value[at]) * scales.column[j] * scales.row[i];
            peak.row[i] = lcs_max(entry, peak.row[i]);
            peak.column[j] = lcs_max(entry, peak.column[j]);
        }
    }
}

/* Rescale pair i, by half of what it alone would need since all pairs move at once. Returns whether
 * it moved by enough to call for another sweep. */
static bool adjust(lcs_scales scales, lcs_scales peak, int i, bool has_diagonal)
{
    const bool in_row = peak.row[i] > 0, in_column = peak.column[i] > 0;
    const int row = in_row ? exponent_of(peak.row[i]) : 0;
    const int column = in_column ? exponent_of(peak.column[i]) : 0;
    int row_step = -row / 2, column_step = -column / 2;
    if (has_diagonal) {
        row_step = (column - row) / (in_row && in_column ? 4 : 2);
        column_step = -row_step;
    }
    scales.row[i] = power_of_two(exponent_of(scales.row[i]) + row_step);
    scales.column[i] = power_of_two(exponent_of(scales.column[i]) + column_step);
    return row_step != 0 || column_step != 0;
}

lcs_status lcs_balance(lcs_context *context, const lcs_square *m, lcs_scales scales,
                       lcs_scales work)
{
    for (int i = 0; i < m->k; i++) {
        const double diagonal = lcs_square_diagonal(m, i);
        const int exponent = diagonal == 0 ? 0 : exponent_of(diagonal);
        scales.row[i] = power_of_two(-exponent / 2);
        scales.column[i] = power_of_two(exponent / 2 - exponent);
    }
    bool moved = true;
    for (int sweep = 0; sweep < MOST_SWEEPS && moved; sweep++) {
        find_peaks(context->kernels, m, scales, work);
        moved = false;
        for (int i = 0; i < m->k; i++) {
            moved |= adjust(scales, work, i, lcs_square_diagonal(m, i) != 0);
        }
        LCS_TRY(lcs_context_charge(context, lcs_square_entries(m)));
    }
    return LCS_OK;
}

void lcs_balance_rows(const lcs_square *m, lcs_scales scales)
{
    for (int i = 0; i < m->k; i++) {
        const lcs_line line = lcs_square_row(m, i);
        const double largest = lcs_largest(line.value, line.count);
        scales.row[i] = largest > 0 ? power_of_two(-exponent_of(largest)) : 1;
        scales.column[i] = 1;
    }
}
