#include "linalg/strips.h"

/* A shorter strip is quicker entry by entry. */
enum { SHORTEST = 12 };

typedef struct {
    int length, last_row;
    double *next; /* where its next value goes */
} run;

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

static void gather(lcs_arena *arena, lcs_arena *scratch, lcs_operator *a, int slope)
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
            a->strip[a->strips++] =
                (lcs_strip){own->next, entry.row, entry.col, own->length, slope};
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

void lcs_strips_gather(lcs_arena *arena, lcs_operator *a)
{
    if (!a->entry) { return; }
    lcs_arena scratch = {0};
    a->strip = LCS_TAKE(arena, lcs_strip, a->entries / SHORTEST);
    for (int slope = 1; slope >= 0 && !arena->failed; slope--) {
        gather(arena, &scratch, a, slope);
    }
    arena->failed |= scratch.failed;
    lcs_arena_free(&scratch);
}
