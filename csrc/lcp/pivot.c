#include "lcp/pivot.h"

#include <string.h>

/* Block pivots that may fail to lower the number of violations before single ones take over. */
enum { BLOCK_PATIENCE = 2 };

typedef struct {
    const lcs_oracle *oracle;
    lcs_pivot_work work;
    lcs_side *sides;
    int k, origin;
} search;

lcs_pivot_work lcs_pivot_take(lcs_arena *arena, int k)
{
    lcs_pivot_work work;
    work.wanted = LCS_TAKE(arena, lcs_side, k);
    work.trial = LCS_TAKE(arena, lcs_side, k);
    work.verdict = LCS_TAKE(arena, lcs_side, k);
    work.checkpoint = LCS_TAKE(arena, lcs_side, k);
    return work;
}

double lcs_pivot_choices(lcs_bounds bounds)
{
    double choices = 1;
    lcs_side options[3];
    for (int i = 0; i < bounds.k; i++) { choices *= lcs_side_options(bounds, i, options); }
    return choices;
}

void lcs_pivot_choice(lcs_bounds bounds, long index, lcs_side *sides)
{
    lcs_side options[3];
    for (int i = 0; i < bounds.k; i++) {
        const int count = lcs_side_options(bounds, i, options);
        sides[i] = options[index % count];
        index /= count;
    }
}

static void copy_sides(const search *s, lcs_side *to, const lcs_side *from)
{ memcpy(to, from, (size_t)s->k); }

static lcs_status judge_trial(const search *s)
{ return s->oracle->judge(s->oracle->self, s->work.trial, s->work.verdict); }

static lcs_status accept_trial(const search *s)
{
    copy_sides(s, s->sides, s->work.trial);
    copy_sides(s, s->work.wanted, s->work.verdict);
    return LCS_OK;
}

/* Each pivot below returns LCS_SINGULAR, and changes nothing, if it cannot be made. */
static lcs_status pivot_to_trial(const search *s)
{
    LCS_TRY(judge_trial(s));
    return accept_trial(s);
}

static lcs_status pivot_single(const search *s, int i, lcs_side side)
{
    copy_sides(s, s->work.trial, s->sides);
    s->work.trial[i] = side;
    return pivot_to_trial(s);
}

/* The unknown of pair i does not depend on its partner. Find a pair j that can bring it back: one
 * that does not ask to return once both have moved. */
static lcs_status pivot_exchange(const search *s, int i)
{
    lcs_side *trial = s->work.trial, options[3];
    copy_sides(s, trial, s->sides);
    trial[i] = s->work.wanted[i];
    for (int count = 0; count < s->k; count++) {
        const int j = (s->origin + count) % s->k;
        const int option_count = j == i ? 0 : lcs_side_options(s->oracle->bounds, j, options);
        for (int o = 0; o < option_count; o++) {
            if ((options[o] == LCS_ACTIVE) == (s->sides[j] == LCS_ACTIVE)) { continue; }
            if (options[o] == LCS_IMPLIED) { continue; }
            trial[j] = options[o];
            const lcs_status status = judge_trial(s);
            if (status == LCS_OK && s->work.verdict[j] != s->sides[j]) { return accept_trial(s); }
            if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
            trial[j] = s->sides[j];
        }
    }
    return LCS_SINGULAR;
}

static lcs_status pivot_across(const search *s, int i)
{
    const lcs_bounds bounds = s->oracle->bounds;
    if (s->sides[i] == LCS_ACTIVE || !isfinite(bounds.lower[i]) || !isfinite(bounds.upper[i])) {
        return LCS_SINGULAR;
    }
    return pivot_single(s, i, (lcs_side)-s->sides[i]);
}

static lcs_status pivot_least_index(const search *s)
{
    lcs_status status = LCS_SINGULAR;
    for (int count = 0; count < s->k && status == LCS_SINGULAR; count++) {
        const int i = (s->origin + count) % s->k;
        if (s->work.wanted[i] == s->sides[i]) { continue; }
        status = pivot_single(s, i, s->work.wanted[i]);
        if (status == LCS_SINGULAR) { status = pivot_exchange(s, i); }
        if (status == LCS_SINGULAR) { status = pivot_across(s, i); }
    }
    return status;
}

static lcs_status begin(const search *s, lcs_move first_move)
{
    lcs_status status = LCS_SINGULAR;
    if (first_move.pair >= 0) {
        copy_sides(s, s->work.wanted, s->sides);
        s->work.wanted[first_move.pair] = first_move.side;
        status = pivot_least_index(s);
    }
    if (status == LCS_SINGULAR) {
        copy_sides(s, s->work.trial, s->sides);
        status = pivot_to_trial(s);
    }
    if (status == LCS_SINGULAR) {
        lcs_pivot_choice(s->oracle->bounds, 0, s->work.trial);
        status = pivot_to_trial(s);
    }
    return status;
}

static int count_violations(const search *s)
{
    int count = 0;
    for (int i = 0; i < s->k; i++) { count += s->work.wanted[i] != s->sides[i]; }
    return count;
}

lcs_status lcs_pivot_search(const lcs_oracle *oracle, lcs_pivot_work work, lcs_move first_move,
                            int origin, lcs_side *sides)
{
    const search s = {oracle, work, sides, oracle->bounds.k, origin};
    int fewest = s.k + 1, patience = 0;
    long singles = 0; /* since the last block pivot */
    lcs_status status = begin(&s, first_move);
    for (long pivots = 0; status == LCS_OK && pivots < 1000 + 50L * s.k; pivots++) {
        const int violations = count_violations(&s);
        if (violations == 0) { return LCS_OK; }
        if (violations < fewest) {
            fewest = violations;
            patience = BLOCK_PATIENCE;
        }
        if (violations > 1 && patience > 0) {
            patience--;
            copy_sides(&s, work.trial, work.wanted);
            status = pivot_to_trial(&s);
            if (status != LCS_SINGULAR) {
                singles = 0;
                continue;
            }
        }
        /* Brent's test for a cycle: compare with a checkpoint that moves at each power of two. */
        if (singles > 0 && memcmp(work.checkpoint, sides, (size_t)s.k) == 0) { break; }
        if ((singles & (singles - 1)) == 0) { copy_sides(&s, work.checkpoint, sides); }
        singles++;
        status = pivot_least_index(&s);
    }
    return status == LCS_OK || status == LCS_SINGULAR ? LCS_NOT_FOUND : status;
}
