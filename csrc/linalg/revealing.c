#include "linalg/revealing.h"

#include "linalg/random.h"

#include <stdlib.h>

static double spread(lcs_sampled a)
{
    double largest = 0;
    for (int s = 0; s < LCS_SAMPLES; s++) { largest = lcs_max(fabs(a.change[s]), largest); }
    return largest;
}

bool lcs_sampled_is_empty(lcs_sampled a)
{ return a.value == 0 && spread(a) == 0; }

lcs_sampled lcs_sampled_round(lcs_sampled a, uint64_t *seed)
{
    for (int s = 0; s < LCS_SAMPLES; s++) { a.change[s] += a.value * lcs_random_factor(seed); }
    return a;
}

double lcs_sampled_value(lcs_sampled a)
{ return fabs(a.value) > LCS_SURELY_NOISE * spread(a) ? a.value : 0; }

/* What is known of an entry, in ascending order. */
typedef enum { ZERO, LIKELY_ZERO, LIKELY_PIVOT, PIVOT } verdict;

typedef struct {
    verdict verdict;
    double modulus;
    int col;
} candidate;

static bool is_better(candidate a, candidate b)
{ return a.verdict != b.verdict ? a.verdict > b.verdict : a.modulus > b.modulus; }

static candidate best_of(const lcs_revealing *form, const lcs_sampled *row)
{
    candidate best = {ZERO, 0, -1};
    for (int j = form->first; j < form->end; j++) {
        if (row[j].value == 0) { continue; }
        const double modulus = fabs(row[j].value), size = spread(row[j]);
        const int level = (modulus > LCS_SURELY_NOISE * size) + (modulus > LCS_ENTRY_NOISE * size) +
                          (modulus > LCS_SURELY_SIGNAL * size);
        const candidate entry = {(verdict)level, modulus, j};
        if (is_better(entry, best)) { best = entry; }
    }
    return best;
}

/* Clear the pivot of row r from `row`, and return the number of entries that this went through. A
 * factor that is noise is used all the same, so that the errors of a row stay consistent. */
static int eliminate(const lcs_revealing *form, int r, lcs_sampled *restrict row)
{
    const lcs_sampled *restrict solved = form->row[r];
    const lcs_sampled entry = row[form->pivot[r]];
    if (lcs_sampled_is_empty(entry)) { return 0; }
    lcs_sampled factor = {0};
    lcs_sampled_add_product(&factor, (lcs_sampled){.value = -1}, entry);
    for (int j = form->first; j < form->width; j++) {
        lcs_sampled_add_product(&row[j], factor, solved[j]);
    }
    row[form->pivot[r]] = (lcs_sampled){0};
    return form->width - form->first;
}

static lcs_status reduce(lcs_context *context, const lcs_revealing *form, int from,
                         lcs_sampled *row)
{
    double work = form->count;
    for (int r = from; r < form->count; r++) { work += eliminate(form, r, row); }
    return lcs_context_charge(context, 2 * work);
}

static void append(lcs_revealing *form, lcs_sampled *row, int col)
{
    const lcs_sampled pivot = row[col];
    for (int j = form->first; j < form->width; j++) {
        lcs_sampled *a = &row[j];
        if (lcs_sampled_is_empty(*a)) { continue; }
        a->value /= pivot.value;
        for (int s = 0; s < LCS_SAMPLES; s++) {
            a->change[s] = (a->change[s] - a->value * pivot.change[s]) / pivot.value;
        }
        *a = lcs_sampled_round(*a, &form->seed);
    }
    row[col] = (lcs_sampled){.value = 1};
    form->row[form->count] = row;
    form->pivot[form->count++] = col;
}

static lcs_status absorb(lcs_context *context, lcs_revealing *form, lcs_sampled **rows, int *count,
                         candidate *best)
{
    for (int i = 0; i < *count; i++) {
        LCS_TRY(reduce(context, form, 0, rows[i]));
        best[i] = best_of(form, rows[i]);
    }
    while (*count > 0) {
        int top = 0;
        for (int i = 1; i < *count; i++) { top = is_better(best[i], best[top]) ? i : top; }
        form->doubtful |= best[top].verdict == LIKELY_ZERO || best[top].verdict == LIKELY_PIVOT;
        if (best[top].verdict < LIKELY_PIVOT) { break; }
        append(form, rows[top], best[top].col);
        --*count;
        rows[top] = rows[*count];
        best[top] = best[*count];
        for (int i = 0; i < *count; i++) {
            const int work = eliminate(form, form->count - 1, rows[i]);
            if (work > 0) { best[i] = best_of(form, rows[i]); }
            LCS_TRY(lcs_context_charge(context, 2 + 4.0 * work));
        }
    }
    return LCS_OK;
}

lcs_status lcs_revealing_absorb(lcs_context *context, lcs_revealing *form, lcs_sampled **rows,
                                int *count)
{
    candidate *best = malloc(((size_t)*count + 1) * sizeof *best);
    const lcs_status status = best ? absorb(context, form, rows, count, best) : LCS_NO_MEMORY;
    free(best);
    return status;
}

lcs_status lcs_revealing_complete(lcs_context *context, const lcs_revealing *form)
{
    for (int r = form->count - 2; r >= 0; r--) {
        LCS_TRY(reduce(context, form, r + 1, form->row[r]));
    }
    return LCS_OK;
}
