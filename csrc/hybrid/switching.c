#include "hybrid/switching.h"

#include "linalg/rounding.h"

/* Projections at one instant, besides four for each pair. In a narrow wedge they converge slowly.
 */
enum { MOST_PROJECTIONS = 1000 };

lcs_switcher lcs_switcher_take(lcs_arena *arena, lcs_selector *selector)
{
    const int k = selector->plugin->k;
    lcs_switcher s = {selector, .u = lcs_sized_take(arena, k)};
    s.other_u = lcs_sized_take(arena, k);
    s.mode = LCS_TAKE(arena, lcs_side, k);
    s.target = LCS_TAKE(arena, lcs_side, k);
    s.candidate = LCS_TAKE(arena, lcs_side, k);
    s.verdict = LCS_TAKE(arena, lcs_side, k);
    return s;
}

static int pairs(const lcs_switcher *s)
{ return s->selector->plugin->k; }

static lcs_status absent_if_singular(lcs_status status)
{ return status == LCS_SINGULAR ? LCS_NOT_FOUND : status; }

/* Returns LCS_NOT_FOUND unless the point lies in the mode. */
static lcs_status contains(const lcs_switcher *s, const lcs_side *sides)
{
    const lcs_plugin *plugin = s->selector->plugin;
    LCS_TRY(absent_if_singular(plugin->locate(plugin->self, sides, s->other_u)));
    for (int i = 0; i < plugin->k; i++) {
        const double size = s->u.size[i] + s->other_u.size[i];
        if (lcs_sign(s->u.value[i] - s->other_u.value[i], size, LCS_DISTINCT)) {
            return LCS_NOT_FOUND;
        }
    }
    return LCS_OK;
}

/* The sides that (3.8) gives for a mode. */
static lcs_status find_target(const lcs_switcher *s, const lcs_side *sides, lcs_side *target)
{
    const lcs_plugin *plugin = s->selector->plugin;
    bool jumps = false;
    return plugin->judge(plugin->self, sides, 1, target, &jumps);
}

static long modes_to_compare(const lcs_switcher *s)
{
    const double choices = lcs_pivot_choices(s->selector->plugin->bounds);
    return choices <= LCS_MOST_TO_COMPARE ? (long)choices : 0;
}

lcs_status lcs_switcher_start(lcs_switcher *switcher, const double *u0)
{
    const lcs_switcher *s = switcher;
    const lcs_plugin *plugin = s->selector->plugin;
    lcs_side *sides = s->selector->sides;
    for (int i = 0; i < plugin->k; i++) {
        s->u.value[i] = plugin->input_unit ? u0[i] / plugin->input_unit[i] : u0[i];
        s->u.size[i] = fabs(s->u.value[i]);
    }
    /* First the mode with the fewest active pairs that u0 allows. */
    for (int i = 0; i < plugin->k; i++) {
        const double u = s->u.value[i];
        sides[i] = u == plugin->bounds.upper[i] ? LCS_UPPER : LCS_ACTIVE;
        if (u == plugin->bounds.lower[i]) { sides[i] = LCS_LOWER; }
    }
    lcs_status status = contains(s, sides);
    for (long index = 0; index < modes_to_compare(s) && status == LCS_NOT_FOUND; index++) {
        lcs_pivot_choice(plugin->bounds, index, sides);
        status = contains(s, sides);
    }
    return status == LCS_NOT_FOUND ? LCS_BAD_START : status;
}

/* Returns LCS_NOT_FOUND unless the mode goes on smoothly from the point. */
static lcs_status continues(const lcs_switcher *s, const lcs_side *sides)
{
    LCS_TRY(contains(s, sides));
    LCS_TRY(find_target(s, sides, s->verdict));
    return lcs_sides_equal(sides, s->verdict, pairs(s)) ? LCS_OK : LCS_NOT_FOUND;
}

/* Look among all modes for those that go on smoothly. The first is left in the selector, unless
 * that has one already, as `found` says. */
static lcs_status compare_modes(const lcs_switcher *s, bool found)
{
    lcs_selector *selector = s->selector;
    const lcs_plugin *plugin = selector->plugin;
    for (long index = 0; index < modes_to_compare(s) && !(found && selector->unique); index++) {
        lcs_pivot_choice(plugin->bounds, index, s->candidate);
        if (found && lcs_sides_equal(s->candidate, selector->sides, pairs(s))) { continue; }
        const lcs_status status = continues(s, s->candidate);
        if (status == LCS_NOT_FOUND) { continue; }
        LCS_TRY(status);
        if (found && !selector->forked) {
            LCS_TRY(plugin->differ(plugin->self, selector->sides, s->candidate, &selector->forked));
        } else if (!found) {
            lcs_sides_copy(selector->sides, s->candidate, pairs(s));
            found = true;
        }
    }
    return found ? find_target(s, selector->sides, s->verdict) : LCS_NOT_FOUND;
}

/* Where the modes are too many, or rounding blurs a tie, selection may still find a smooth one. */
static lcs_status select_smooth(const lcs_switcher *s, lcs_move move)
{
    lcs_selector *selector = s->selector;
    const bool forked = selector->forked;
    lcs_status status = lcs_selector_select(selector, move);
    selector->forked = forked;
    if (status == LCS_DEADLOCK || status == LCS_NO_MODE_FOUND) { return LCS_NOT_FOUND; }
    LCS_TRY(status);
    LCS_TRY(contains(s, selector->sides));
    const lcs_plugin *plugin = selector->plugin;
    return plugin->judge(plugin->self, selector->sides, selector->slack, s->verdict,
                         &selector->jumps);
}

/* Read the point's u off its mode. Where an input has jumped, x may have left that mode; the one
 * without active pairs contains every x. */
static lcs_status place(const lcs_switcher *s)
{
    const lcs_plugin *plugin = s->selector->plugin;
    const lcs_status status = absent_if_singular(plugin->locate(plugin->self, s->mode, s->u));
    if (status != LCS_NOT_FOUND) { return status; }
    lcs_pivot_choice(plugin->bounds, 0, s->mode);
    return plugin->locate(plugin->self, s->mode, s->u);
}

/* Returns LCS_NOT_FOUND, with the target set, if no mode goes on smoothly. */
static lcs_status go_on_smoothly(const lcs_switcher *s, lcs_move move)
{
    lcs_side *sides = s->selector->sides;
    LCS_TRY(place(s));
    LCS_TRY(find_target(s, s->mode, s->target));
    /* In a stiff mode the slope of the guard that has crossed can be lost in rounding. */
    if (move.pair >= 0 && s->target[move.pair] == s->mode[move.pair]) {
        s->target[move.pair] = move.side;
    }
    s->selector->slack = 1;
    lcs_sides_copy(sides, s->target, pairs(s));
    lcs_status status = continues(s, sides);
    if (status == LCS_OK || status == LCS_NOT_FOUND) {
        status = compare_modes(s, status == LCS_OK);
    }
    if (status != LCS_NOT_FOUND) { return status; }
    lcs_sides_copy(sides, s->mode, pairs(s));
    status = select_smooth(s, move);
    if (status != LCS_OK) { lcs_sides_copy(sides, s->mode, pairs(s)); }
    return status;
}

/* A u between two finite bounds has no impulse to give. Where the target would take one from it,
 * it goes to the bound on that side instead. */
static lcs_status spare_bounded_pairs(const lcs_switcher *s)
{
    const lcs_plugin *plugin = s->selector->plugin;
    for (bool moved = true; moved;) { /* each round but the last frees a pair */
        bool jumps = false;
        LCS_TRY(plugin->judge(plugin->self, s->target, 1, s->verdict, &jumps));
        moved = false;
        for (int i = 0; i < plugin->k && jumps; i++) {
            if (isinf(plugin->bounds.lower[i]) || isinf(plugin->bounds.upper[i])) { continue; }
            if (s->target[i] != LCS_ACTIVE || s->verdict[i] == LCS_ACTIVE) { continue; }
            s->target[i] = s->verdict[i];
            moved = true;
        }
    }
    return LCS_OK;
}

/* Whether the jumps so far end with one into `sides`, followed only by some that left x alone. */
static bool is_repeated(const lcs_record *record, const lcs_side *sides, size_t first)
{
    const int64_t *start = record->array[LCS_JUMP_START].data;
    const lcs_side *all_sides = record->array[LCS_JUMP_SIDES].data;
    const int k = record->k;
    for (size_t jump = record->written.jumps; jump-- > first;) {
        if (lcs_sides_equal(all_sides + jump * (size_t)k, sides, k)) { return true; }
        if (start[jump] != (int64_t)record->written.entries) { break; }
    }
    return false;
}

lcs_status lcs_switcher_apply(lcs_switcher *switcher, lcs_move move, lcs_record *record)
{
    const lcs_switcher *s = switcher;
    const lcs_plugin *plugin = s->selector->plugin;
    const size_t first = record->written.jumps;
    lcs_sides_copy(s->mode, s->selector->sides, pairs(s));
    for (long count = 0; count < MOST_PROJECTIONS + 4L * plugin->k; count++) {
        const lcs_status status = go_on_smoothly(s, move);
        if (status != LCS_NOT_FOUND) { return status; }
        if (record->exhausted) { return LCS_NO_MEMORY; }
        LCS_TRY(spare_bounded_pairs(s));
        if (is_repeated(record, s->target, first)) { break; }
        move.pair = -1;
        LCS_TRY(plugin->project(plugin->self, s->target, record));
        lcs_sides_copy(s->mode, s->target, pairs(s));
    }
    return LCS_JUMP_CYCLE;
}
