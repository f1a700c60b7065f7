#include "linear/idle.h"

static bool is_idle(const lcs_passage *s, int pair)
{
    const lcs_side *last = s->run->jump_sides + (s->end_jump - 1) * lcs_passage_pairs(s);
    return (last[pair] == LCS_ACTIVE || lcs_passage_after(s)[pair] == LCS_ACTIVE) &&
           s->impulse_order[pair] < 0 && !lcs_passage_feeds_through(s, pair);
}

/* Cross again with the idle pairs from `first` up to `end` pressed, and compare with `kept`. Where
 * that breaks the law, z itself has another jump, so it is no side of this one. */
static lcs_status compare(lcs_passage *s, int first, int end)
{
    for (int i = first; i < end; i++) { s->pressed[i] = is_idle(s, i); }
    lcs_bundle_copy(s->tangents.states, s->before);
    s->lawful = true;
    const lcs_status status = lcs_passage_cross(s);
    for (int i = first; i < end; i++) { s->pressed[i] = false; }
    if (status != LCS_OK || !s->lawful) { return status == LCS_OK ? LCS_SINGULAR : status; }
    if (!lcs_tangents_agree(&s->tangents, s->kept)) { lcs_passage_doubt(s, "boundary"); }
    return LCS_OK;
}

/* Press all at once or, if they do not go together, one by one. */
static lcs_status compare_all(lcs_passage *s)
{
    const int k = lcs_passage_pairs(s);
    lcs_status status = compare(s, 0, k);
    if (status != LCS_SINGULAR) { return status; }
    for (int i = 0; i < k && !s->doubt; i++) {
        status = is_idle(s, i) ? compare(s, i, i + 1) : LCS_OK;
        if (status != LCS_SINGULAR) { LCS_TRY(status); }
    }
    return LCS_OK;
}

lcs_status lcs_idle_cross(lcs_passage *s)
{
    bool any = false;
    for (int i = 0; i < lcs_passage_pairs(s) && s->fixed && s->end_jump > s->first_jump; i++) {
        any |= is_idle(s, i);
    }
    if (!any) { return lcs_passage_cross(s); }
    LCS_TRY(lcs_passage_save(s));
    LCS_TRY(lcs_passage_cross(s));
    lcs_bundle_copy(s->kept, s->tangents.states);
    LCS_TRY(compare_all(s));
    lcs_bundle_copy(s->tangents.states, s->before);
    return lcs_passage_cross(s);
}
