#include "linalg/similarity.h"

/* Balancing leaves entries of up to this many times the spectral radius, and keeps its factors and
 * its sweeps within these bounds. */
#define LATITUDE 16.0
#define LARGEST_UNIT 0x1p200
enum { MOST_SWEEPS = 8 };

/* Find the least units, powers of two from 1 up, in which no entry off the diagonal exceeds
 * `limit`. Returns false if they do not settle, as when a cycle of entries is larger. */
static bool find_units(lcs_mat a, double limit, double *unit)
{
    for (int i = 0; i < a.rows; i++) { unit[i] = 1; }
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        bool settled = true;
        for (int j = 0; j < a.cols; j++) {
            for (int i = 0; i < a.rows; i++) {
                const double entry = fabs(LCS_AT(a, i, j)) * unit[j];
                if (i == j || !(entry > limit * unit[i])) { continue; }
                if (!(entry < LARGEST_UNIT * limit)) { return false; }
                unit[i] = ldexp(2, ilogb(entry / limit));
                settled = false;
            }
        }
        if (settled) { return true; }
    }
    return false;
}

bool lcs_similarity_balance(const lcs_kernels *kernels, lcs_mat a, double scale, double *unit)
{
    const double largest = kernels->largest(a.ld * a.cols, a.data);
    double limit = lcs_max(LATITUDE * lcs_max(scale, largest / LARGEST_UNIT), LCS_TINY);
    if (!(largest > limit)) { return false; }
    /* This ends, at the latest, once the limit is above every entry. */
    while (!find_units(a, limit, unit)) { limit *= LATITUDE; }
    for (int j = 0; j < a.cols; j++) {
        for (int i = 0; i < a.rows; i++) { LCS_AT(a, i, j) *= unit[j] / unit[i]; }
    }
    return true;
}
