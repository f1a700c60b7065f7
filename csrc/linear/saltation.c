#include "linear/saltation.h"

#include "hybrid/record.h"
#include "linear/idle.h"
#include "linear/order.h"
#include "linear/start.h"

static bool is_pushed(const lcs_passage *s, int pair)
{
    for (long jump = s->first_jump; jump < s->end_jump; jump++) {
        if (s->run->jump_sides[jump * lcs_passage_pairs(s) + pair] == LCS_ACTIVE) { return true; }
    }
    return false;
}

static bool takes_part(const lcs_passage *s, int pair)
{
    const lcs_side old = s->old[pair];
    return old != lcs_passage_after(s)[pair] || (old != LCS_ACTIVE && is_pushed(s, pair));
}

/* The guard that ended the segment: of those that take part, the nearest to its limit, and at the
 * limit one that has a slope. Returns -1 if there is none. */
static int find_trigger(const lcs_passage *s)
{
    int trigger = -1;
    double least = LCS_GRAZING;
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        const lcs_margin margin = lcs_margin_of(&s->tangents, s->old, i, s->elapsed, NULL);
        const double distance = margin.distance + (margin.flat ? LCS_AT_LIMIT : 0);
        if (distance < least && takes_part(s, i)) {
            least = distance;
            trigger = i;
        }
    }
    return trigger;
}

static bool is_parted(const lcs_passage *s, int pair, const double *delay)
{ return lcs_margin_of(&s->tangents, s->old, pair, s->elapsed, delay).moved; }

/* Put a guard into the first group whose delay it shares, or into a new one. */
static void join_group(lcs_passage *s, int pair, int *groups)
{
    for (int i = 0; i < pair && s->group[pair] < 0; i++) {
        if (s->group[i] == i && lcs_margin_delay(&s->tangents, i, s->other_delay) &&
            !is_parted(s, pair, s->other_delay)) {
            s->group[pair] = i;
        }
    }
    if (s->group[pair] >= 0) { return; }
    s->group[pair] = pair;
    if (++*groups == 1) { lcs_margin_delay(&s->tangents, pair, s->delay); }
}

/* Group the guards at their limits across which the field is not continuous. */
static lcs_status sort_guards(lcs_passage *s, int *groups)
{
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        const lcs_margin margin = lcs_margin_of(&s->tangents, s->old, i, s->elapsed, NULL);
        bool soft = true;
        s->group[i] = -1;
        if (margin.distance > LCS_AT_LIMIT || (margin.flat && !margin.moved)) { continue; }
        LCS_TRY(lcs_margin_is_soft(&s->tangents, s->old, i, &soft));
        if (soft) { continue; }
        if (!margin.flat) {
            join_group(s, i, groups);
        } else if (lcs_passage_after(s)[i] != LCS_ACTIVE || is_pushed(s, i)) {
            /* A mode that is entered smoothly would only project. */
            lcs_passage_doubt(s, "grazing");
        }
    }
    return LCS_OK;
}

static lcs_status cross_guards(lcs_passage *s)
{
    const lcs_recorded_run *run = s->run;
    const bool fixed = s->fixed;
    const int trigger = fixed ? -1 : find_trigger(s);
    if (fixed || !s->fading) { lcs_vec_clear(s->delay, s->tangents.count); }
    if (trigger >= 0) {
        const lcs_margin margin = lcs_margin_of(&s->tangents, s->old, trigger, s->elapsed, NULL);
        const bool settled = s->fading && (margin.flat || run->kind[s->event] == LCS_ACCUMULATION);
        if (!settled) { lcs_margin_delay(&s->tangents, trigger, s->delay); }
        s->timed = s->fading || !margin.flat || !margin.moved;
    }
    bool plain = s->timed;
    for (int i = 0; i < lcs_passage_pairs(s) && !s->fading; i++) {
        if (i == trigger || !is_parted(s, i, s->delay)) { continue; }
        plain = false;
        s->timed &= fixed || !takes_part(s, i);
    }
    if (plain) { return lcs_idle_cross(s); }

    int groups = 0;
    LCS_TRY(sort_guards(s, &groups));
    if (fixed && groups > 0) {
        lcs_passage_doubt(s, "order");
        lcs_vec_clear(s->delay, s->tangents.count);
    }
    if (groups > 1 && !fixed) { return lcs_order_cross(s, groups); }
    LCS_TRY(lcs_idle_cross(s));
    if (groups == 0 && !s->timed && s->kinked) { lcs_passage_doubt(s, "order"); }
    return LCS_OK;
}

/* An impact at the start is crossed as from the side on which it comes a moment later. */
static lcs_status cross_start(lcs_passage *s)
{
    bool approaches = false;
    LCS_TRY(lcs_start_cross(s, &approaches));
    if (!approaches) { return LCS_OK; }
    s->fixed = false;
    LCS_TRY(cross_guards(s));
    lcs_vec_clear(s->delay, s->tangents.count); /* the start itself stays */
    s->timed = true;
    return LCS_OK;
}

lcs_status lcs_saltation_cross(lcs_passage *s, long event)
{
    lcs_passage_begin(s, event);
    return event == 0 ? cross_start(s) : cross_guards(s);
}
