#include "linear/probe.h"

#include "linalg/random.h"

/* A row has cancelled if it stays below this share of its size on each of so many vectors. */
#define CANCELLED 0x1p-10
enum { MOST_PROBES = 8 };

/* Columns of a prober. The ones leave out the constant. */
enum { PROBE, ONES, VALUE, SIZE, PROBE_COLUMNS };

lcs_prober lcs_prober_take(lcs_arena *arena, const lcs_plant *plant)
{
    const int longest = plant->size + plant->k;
    lcs_prober prober = {plant->size, lcs_mat_take(arena, longest, PROBE_COLUMNS), NULL};
    prober.doubtful = LCS_TAKE(arena, bool, longest);
    for (int j = 0; j < plant->size && !arena->failed; j++) {
        LCS_AT(prober.columns, j, ONES) = j != plant->unit;
    }
    return prober;
}

/* Fill z with the sizes times numbers of either sign from 1 to 2, and put it on V; or, without a
 * seed, with the sizes that it would have. */
static void make_probe(const lcs_mode *mode, const double *size, uint64_t *seed, lcs_mat probe)
{
    double *z = probe.data;
    lcs_vec_copy(z, size, probe.rows);
    for (int j = 0; j < probe.rows && seed; j++) { z[j] *= lcs_random_factor(seed); }
    for (int r = 0; r < mode->dependence.count; r++) {
        const lcs_row row = lcs_rows_get(&mode->dependence, r);
        double value = 0;
        for (int e = 0; e < row.count; e++) {
            const double term = row.entry[e].value * z[row.entry[e].col];
            value = seed ? value + term : lcs_max(fabs(term), value);
        }
        z[mode->dependent[r]] = value;
    }
}

static lcs_mat probe_column(const lcs_prober *p, int column, int rows)
{ return lcs_vec_view(lcs_mat_column(p->columns, column), rows); }

bool lcs_feedback_combines(const lcs_operator *a)
{
    const lcs_feedback *f = a->feedback;
    return !lcs_operator_is_empty(&f->input) || lcs_rows_entries(f->dependence) > 0;
}

static bool cancels(const lcs_kernels *kernels, const lcs_prober *p, const lcs_mode *mode,
                    const lcs_operator *a, const double *z_size)
{
    if (!lcs_feedback_combines(a)) { return false; }
    const int rows = a->dense.rows;
    const lcs_mat z = probe_column(p, PROBE, p->size);
    const lcs_mat value = probe_column(p, VALUE, rows), size = probe_column(p, SIZE, rows);
    uint64_t seed = 1;
    bool doubt = true;
    make_probe(mode, z_size, NULL, z);
    lcs_operator_multiply_abs(kernels, a, z, size);
    memset(p->doubtful, true, (size_t)rows);
    for (int count = 0; count < MOST_PROBES && doubt; count++) {
        make_probe(mode, z_size, &seed, z);
        lcs_operator_multiply(kernels, a, z, value);
        doubt = false;
        for (int i = 0; i < rows; i++) {
            p->doubtful[i] &= fabs(value.data[i]) + LCS_TINY < CANCELLED * size.data[i];
            doubt |= p->doubtful[i];
        }
    }
    return doubt;
}

bool lcs_prober_cancels(const lcs_kernels *kernels, const lcs_prober *prober, const lcs_mode *mode,
                        const double *size)
{
    if (!size) { size = lcs_mat_column(prober->columns, ONES); }
    return cancels(kernels, prober, mode, &mode->motion.field, size) ||
           cancels(kernels, prober, mode, &mode->motion.output, size);
}

void lcs_prober_find_steady(const lcs_kernels *kernels, const lcs_prober *prober,
                            const lcs_mode *mode, bool *steady)
{
    const lcs_mat z = probe_column(prober, PROBE, prober->size);
    const lcs_mat moving = probe_column(prober, SIZE, mode->motion.output.dense.rows);
    make_probe(mode, lcs_mat_column(prober->columns, ONES), NULL, z);
    lcs_operator_multiply_abs(kernels, &mode->motion.output, z, moving);
    for (int i = 0; i < moving.rows; i++) { steady[i] = moving.data[i] == 0; }
}
