#include "linalg/echelon.h"

lcs_echelon lcs_echelon_take(lcs_arena *arena, int first, int count)
{
    lcs_echelon echelon = {.first = first, .count = count};
    echelon.pivot = LCS_TAKE(arena, int, count);
    echelon.row_of = LCS_TAKE(arena, int, count);
    echelon.since = LCS_TAKE(arena, int64_t, count);
    echelon.pending = LCS_TAKE(arena, uint64_t, count / 64 + 1);
    for (int j = 0; j < count && !arena->failed; j++) { echelon.row_of[j] = -1; }
    return echelon;
}

void lcs_echelon_clear(lcs_echelon *echelon)
{
    for (int r = 0; r < echelon->rows.count; r++) {
        echelon->row_of[echelon->pivot[r] - echelon->first] = -1;
    }
    if (echelon->rows.count > 0) {
        memset(echelon->since, 0, (size_t)echelon->count * sizeof *echelon->since);
    }
    lcs_rows_clear(&echelon->rows);
}

static bool is_candidate(const lcs_echelon *echelon, int col)
{ return col >= echelon->first && col < echelon->first + echelon->count; }

/* Mark the rows whose pivots are among the columns of the sum from position `from` on. */
static void mark_pending(lcs_echelon *echelon, const lcs_sum *sum, int from)
{
    for (int u = from; u < sum->count; u++) {
        if (!is_candidate(echelon, sum->used[u])) { continue; }
        const int r = echelon->row_of[sum->used[u] - echelon->first];
        if (r >= 0) { echelon->pending[r / 64] |= UINT64_C(1) << (r % 64); }
    }
}

double lcs_echelon_reduce(lcs_echelon *echelon, lcs_sum *sum)
{
    double work = sum->count;
    mark_pending(echelon, sum, 0);
    for (int word = 0; word * 64 < echelon->rows.count; word++) {
        while (echelon->pending[word]) {
            const int r = word * 64 + __builtin_ctzll(echelon->pending[word]);
            const int col = echelon->pivot[r], known = sum->count;
            echelon->pending[word] &= echelon->pending[word] - 1;
            if (!lcs_sum_drops(sum, col)) {
                const lcs_row row = lcs_rows_get(&echelon->rows, r);
                lcs_sum_add(sum, row, sum->cell[col]);
                mark_pending(echelon, sum, known);
                work += row.count;
            }
            lcs_sum_erase(sum, col);
        }
    }
    return work;
}

int lcs_echelon_choose(const lcs_echelon *echelon, const lcs_sum *sum)
{ return lcs_sum_choose(sum, echelon->first, echelon->count, echelon->weight, echelon->since); }

void lcs_echelon_add(lcs_echelon *echelon, lcs_sum *sum, int col)
{
    lcs_sum_solve(sum, col);
    const int r = echelon->rows.count;
    for (int u = 0; u < sum->count; u++) {
        if (!is_candidate(echelon, sum->used[u])) { continue; }
        int64_t *since = &echelon->since[sum->used[u] - echelon->first];
        if (*since == 0) { *since = r + 1; }
    }
    lcs_sum_store(sum, &echelon->rows);
    if (echelon->rows.failed) { return; }
    echelon->pivot[r] = col;
    echelon->row_of[col - echelon->first] = r;
}
