#include "linalg/strips.h"

/* A shorter strip is quicker entry by entry. */
enum { SHORTEST = 12 };

typedef struct {
    int length, last_row;
    double *next; /* where its next value goes */
} run;

/* Entry i is in row first + i. */
typedef struct {
    lcs_strip strip;
    int slope, first, end;
} placed;

/* Number the runs of one slope, and give each entry its own. The entries are sorted by rows. */
static void find_runs(const lcs_operator *a, int slope, size_t *latest, run *runs, size_t *run_of)
{
    size_t count = 0; /* run 0 stands for none */
    for (size_t e = 0; e < a->entries; e++) {
        const int row = a->entry[e].row;
        size_t *on_line = &latest[a->entry[e].col + slope * (a->dense.rows - row)];
        if (*on_line == 0 || runs[*on_line].last_row != row - 1) { *on_line = ++count; }
        runs[*on_line].length++;
        runs[*on_line].last_row = row;
        run_of[e] = *on_line;
    }
}

static void gather(lcs_arena *arena, lcs_arena *scratch, lcs_operator *a, int slope, placed *found,
                   int *count)
{
    size_t *latest = LCS_TAKE(scratch, size_t, a->dense.rows + a->dense.cols + 1);
    size_t *run_of = LCS_TAKE(scratch, size_t, a->entries), kept = 0;
    run *runs = LCS_TAKE(scratch, run, a->entries + 1);
    if (scratch->failed) { return; }
    find_runs(a, slope, latest, runs, run_of);
    for (size_t e = 0; e < a->entries; e++) {
        const struct lcs_triplet entry = a->entry[e];
        run *own = &runs[run_of[e]];
        if (own->length >= SHORTEST && !own->next) {
            own->next = LCS_TAKE(arena, double, own->length);
            if (!own->next) { return; }
            found[(*count)++] =
                (placed){{own->next, entry.col}, slope, entry.row, entry.row + own->length};
            a->in_strips += (size_t)own->length;
        }
        if (own->next) {
            *own->next++ = entry.value;
        } else {
            a->entry[kept++] = entry;
        }
    }
    a->entries = kept;
}

/* Begin a band wherever a strip begins or ends, and give each row the number of its band. */
static int number_bands(const placed *found, int count, int rows, int *band_of)
{
    for (int s = 0; s < count; s++) { band_of[found[s].first] = band_of[found[s].end] = 1; }
    band_of[0] = 0;
    for (int i = 1; i < rows; i++) { band_of[i] += band_of[i - 1]; }
    return band_of[rows - 1] + 1;
}

static void cut_into_bands(lcs_arena *arena, lcs_arena *scratch, lcs_operator *a,
                           const placed *found, int count)
{
    int *band_of = LCS_TAKE(scratch, int, a->dense.rows + 1);
    if (!band_of) { return; }
    a->bands = number_bands(found, count, a->dense.rows, band_of);
    lcs_band *band = a->band = LCS_TAKE(arena, lcs_band, a->bands);
    if (!band) { return; }
    for (int i = 0; i < a->dense.rows; i++) { band[band_of[i]].rows++; }
    for (int s = 0; s < count; s++) {
        for (int b = band_of[found[s].first]; b <= band_of[found[s].end - 1]; b++) {
            band[b].strips++;
            band[b].sloped += found[s].slope;
        }
    }
    for (int b = 0; b < a->bands; b++) {
        band[b].strip = LCS_TAKE(arena, lcs_strip, band[b].strips);
        band[b].strips = 0;
    }
    for (int s = 0; s < count && !arena->failed; s++) {
        lcs_strip rest = found[s].strip;
        for (int b = band_of[found[s].first]; b <= band_of[found[s].end - 1]; b++) {
            band[b].strip[band[b].strips++] = rest;
            rest.value += band[b].rows;
            rest.col += found[s].slope * band[b].rows;
        }
    }
}

void lcs_strips_gather(lcs_arena *arena, lcs_operator *a)
{
    if (!a->entry) { return; }
    lcs_arena scratch = {0};
    placed *found = LCS_TAKE(&scratch, placed, a->entries / SHORTEST);
    int count = 0;
    for (int slope = 1; slope >= 0 && !arena->failed; slope--) {
        gather(arena, &scratch, a, slope, found, &count);
    }
    if (count > 0 && !arena->failed) { cut_into_bands(arena, &scratch, a, found, count); }
    arena->failed |= scratch.failed;
    lcs_arena_free(&scratch);
}
