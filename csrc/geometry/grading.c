#include "geometry/grading.h"

/* Entries this far apart, in the solver's units, are a parasitic and a main term. */
#define GRADING 0x1p20

/* Each pass takes about a factor of two out of a misleading unit. */
enum { MOST_PASSES = 64 };

/* The passes end when no weight changes by more than this share. */
#define SETTLED 0x1p-5

bool lcs_plant_is_graded(const lcs_plant *plant)
{
    double least = INFINITY, largest = 0;
    bool feeds_through = false;
    for (int i = 0; i < plant->size + plant->k; i++) {
        if (i >= plant->n && i < plant->size) { continue; }
        const lcs_row row = lcs_rows_get(&plant->rows, i);
        for (int e = 0; e < row.count; e++) {
            least = lcs_min(row.entry[e].size, least);
            largest = lcs_max(row.entry[e].size, largest);
            feeds_through |= i >= plant->size && row.entry[e].col == i;
        }
    }
    return feeds_through && largest > GRADING * least;
}

/* Add to `sums` the share that each input has in a row. */
static void add_shares(lcs_row row, int first, const double *weight, double *sums)
{
    double total = 0;
    for (int e = 0; e < row.count; e++) {
        const int j = row.entry[e].col - first;
        if (j >= 0) { total += fabs(row.entry[e].value) * weight[j]; }
    }
    for (int e = 0; e < row.count && total > 0; e++) {
        const int j = row.entry[e].col - first;
        if (j >= 0) { sums[j] += fabs(row.entry[e].value) * weight[j] / total; }
    }
}

void lcs_grading_weigh(const lcs_plant *plant, const lcs_rows *equations, double *weight,
                       double *sums)
{
    for (int j = 0; j < plant->k; j++) { weight[j] = 1; }
    bool settled = false;
    for (int pass = 0; pass < MOST_PASSES && !settled; pass++) {
        lcs_vec_clear(sums, plant->k);
        for (int r = 0; r < equations->count; r++) {
            add_shares(lcs_rows_get(equations, r), plant->size, weight, sums);
        }
        settled = true;
        for (int j = 0; j < plant->k; j++) {
            if (!isnormal(weight[j] / sums[j])) { continue; }
            weight[j] /= sums[j];
            settled &= fabs(sums[j] - 1) < SETTLED;
        }
    }
}
