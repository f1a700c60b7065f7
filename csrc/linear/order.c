#include "linear/order.h"

#include "linear/resolution.h"

/* Give the pairs without a guard of their own their new sides, where the old ones no longer fit. */
static lcs_status follow_group(lcs_passage *s)
{
    lcs_tangents *t = &s->tangents;
    for (bool changed = true; changed;) {
        LCS_TRY(lcs_tangents_enter(t, s->sides));
        LCS_TRY(lcs_rcp_judge(&t->solver.rcp, t->mode, s->sides, lcs_tangents_state(t),
                              LCS_AT_LIMIT, t->wanted));
        changed = false;
        for (int i = 0; i < lcs_passage_pairs(s); i++) {
            if (s->group[i] >= 0 || t->wanted[i] == s->sides[i]) { continue; }
            s->lawful &= s->sides[i] != lcs_passage_after(s)[i];
            changed |= s->sides[i] != lcs_passage_after(s)[i];
            s->sides[i] = lcs_passage_after(s)[i];
        }
    }
    return LCS_OK;
}

/* Cross the guards of one group, from the mode of `s->sides`, with the other groups left alone. */
static lcs_status cross_group(lcs_passage *s, int leader, bool last)
{
    lcs_tangents *t = &s->tangents;
    const lcs_margin margin = lcs_margin_of(t, s->sides, leader, s->elapsed, NULL);
    s->lawful &= margin.outward * LCS_AT(t->unknowns.value, leader, t->count + 1) > 0 &&
                 lcs_margin_delay(t, leader, s->other_delay);
    for (long jump = s->first_jump; jump < s->end_jump; jump++) {
        const lcs_side *sides = s->run->jump_sides + jump * lcs_passage_pairs(s);
        bool pushes = false;
        for (int i = 0; i < lcs_passage_pairs(s); i++) {
            const bool waits =
                s->group[i] != leader && (s->group[i] >= 0 || sides[i] == LCS_ACTIVE);
            s->trial[i] = (lcs_side)(waits ? s->sides[i] : sides[i]);
            pushes |= s->group[i] == leader && sides[i] == LCS_ACTIVE;
        }
        if (pushes) { LCS_TRY(lcs_passage_jump(s, jump, s->trial)); }
    }
    for (int i = 0; i < lcs_passage_pairs(s); i++) {
        if (last || s->group[i] == leader) { s->sides[i] = lcs_passage_after(s)[i]; }
    }
    if (!last) { LCS_TRY(follow_group(s)); }
    return lcs_passage_arrive(s, s->sides, s->other_delay, NULL);
}

static lcs_status cross_in_order(lcs_passage *s, int groups, bool reversed)
{
    lcs_bundle_copy(s->tangents.states, s->before);
    memcpy(s->sides, s->old, (size_t)lcs_passage_pairs(s));
    LCS_TRY(lcs_tangents_enter(&s->tangents, s->sides));
    lcs_tangents_observe(&s->tangents);
    for (int at = 0; at < lcs_passage_pairs(s) && s->lawful; at++) {
        const int i = reversed ? lcs_passage_pairs(s) - 1 - at : at;
        if (s->group[i] == i) { LCS_TRY(cross_group(s, i, --groups == 0)); }
    }
    return LCS_OK;
}

lcs_status lcs_order_cross(lcs_passage *s, int groups)
{
    lcs_tangents *t = &s->tangents;
    const int n = t->solver.system.plant.n, size = t->states.value.rows;
    LCS_TRY(lcs_passage_save(s));
    LCS_TRY(lcs_passage_cross(s));
    lcs_bundle_copy(s->kept, t->states);
    s->lawful = true;
    for (int order = 0; order < 2 && s->lawful; order++) {
        const lcs_status status = cross_in_order(s, groups, order == 1);
        if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
        s->lawful &=
            status == LCS_OK &&
            !lcs_states_differ(lcs_tangents_state(t), lcs_bundle_column(s->kept, t->count), n);
        if (order == 0) { lcs_bundle_copy(s->first_order, t->states); }
    }
    s->lawful &= lcs_tangents_agree(t, s->first_order);
    s->in_turn = s->lawful;
    if (s->lawful) {
        lcs_sized_copy(lcs_tangents_state(t), lcs_bundle_column(s->kept, t->count), size);
    } else {
        lcs_passage_doubt(s, "order");
        lcs_bundle_copy(t->states, s->kept);
    }
    LCS_TRY(lcs_tangents_enter(t, lcs_passage_after(s)));
    lcs_tangents_observe(t);
    return LCS_OK;
}
