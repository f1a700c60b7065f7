#include "hybrid/select.h"

/* The most modes that are tried one by one where pivoting fails. */
#define MOST_TO_SEARCH 65536

/* A pair does not start from a bound beyond this, where its effect on others might overflow. */
#define REMOTE_BOUND 0x1p500

/* Rounding can make a number a tie in one mode and not in its neighbour, and pivoting then cycles.
 * It is tried again with ties of these widths, which move the borderline elsewhere. */
static const double SLACKS[] = {1, 0x1p5, 0x1p-4, 0x1p10, 0x1p-8, 0x1p15};
enum { ATTEMPTS = sizeof SLACKS / sizeof SLACKS[0] };

/* Two continuations must both survive ties that are this much wider. */
#define FORK_SLACK 0x1p8

lcs_selector lcs_selector_take(lcs_context *context, lcs_arena *arena, const lcs_plugin *plugin)
{
    lcs_selector selector = {context, plugin, .work = lcs_pivot_take(arena, plugin->k)};
    selector.sides = LCS_TAKE(arena, lcs_side, plugin->k);
    selector.previous = LCS_TAKE(arena, lcs_side, plugin->k);
    selector.candidate = LCS_TAKE(arena, lcs_side, plugin->k);
    selector.trial = LCS_TAKE(arena, lcs_side, plugin->k);
    selector.at_rest = LCS_TAKE(arena, bool, plugin->k);
    selector.verdict = LCS_TAKE(arena, lcs_side, plugin->k);
    return selector;
}

static bool is_among(lcs_side side, const lcs_side options[3], int count)
{ return side == options[0] || side == options[count / 2] || side == options[count - 1]; }

void lcs_selector_fit(lcs_selector *selector, bool reset)
{
    const lcs_plugin *plugin = selector->plugin;
    lcs_side options[3];
    double choices = 1;
    for (int i = 0; i < plugin->k; i++) {
        const int count = lcs_side_options(plugin->bounds, i, options);
        choices *= count;
        if (!reset && is_among(selector->sides[i], options, count)) { continue; }
        selector->sides[i] = options[0];
        if (options[0] == LCS_IMPLIED ||
            fabs(lcs_side_value(plugin->bounds, i, options[0])) > REMOTE_BOUND) {
            selector->sides[i] = options[count - 1];
        }
    }
    selector->unique = choices > LCS_MOST_TO_COMPARE || plugin->is_unique(plugin->self);
}

static lcs_status judge(void *self, const lcs_side *sides, lcs_side *wanted)
{
    lcs_selector *s = self;
    return s->plugin->judge(s->plugin->self, sides, s->slack, wanted, &s->jumps);
}

/* Returns LCS_NOT_FOUND if the sides are singular or break the law. */
static lcs_status verify(lcs_selector *s, const lcs_side *sides)
{
    const lcs_status status = judge(s, sides, s->verdict);
    if (status != LCS_OK) { return status == LCS_SINGULAR ? LCS_NOT_FOUND : status; }
    return lcs_sides_equal(sides, s->verdict, s->plugin->k) ? LCS_OK : LCS_NOT_FOUND;
}

/* The judge for pivoting, whose first question may have been asked already. */
static lcs_status judge_once(void *self, const lcs_side *sides, lcs_side *wanted)
{
    lcs_selector *s = self;
    const bool known = s->foreseen && lcs_sides_equal(sides, s->trial, s->plugin->k);
    s->foreseen = false;
    if (!known) { return judge(s, sides, wanted); }
    lcs_sides_copy(wanted, s->verdict, s->plugin->k);
    return LCS_OK;
}

static lcs_status pivot(lcs_selector *s, lcs_move move)
{
    const int k = s->plugin->k;
    const lcs_oracle oracle = {s->plugin->bounds, judge_once, s};
    lcs_status status = LCS_NOT_FOUND;
    for (int attempt = 0; attempt < ATTEMPTS && status == LCS_NOT_FOUND; attempt++) {
        s->slack = SLACKS[attempt];
        lcs_sides_copy(s->sides, s->previous, k);
        status = lcs_pivot_search(&oracle, s->work, move, attempt * k / ATTEMPTS, s->sides);
    }
    if (status == LCS_OK && s->slack != 1) { lcs_context_count(s->context, LCS_WIDENED_TIES); }
    return status;
}

/* Most selections end with the move alone, so that is tried before pivoting is set up. */
static lcs_status move_or_pivot(lcs_selector *s, lcs_move move)
{
    const int k = s->plugin->k;
    lcs_sides_copy(s->trial, s->previous, k);
    if (move.pair >= 0) { s->trial[move.pair] = move.side; }
    s->slack = SLACKS[0];
    const lcs_status status = judge(s, s->trial, s->verdict);
    if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
    if (status == LCS_OK && lcs_sides_equal(s->trial, s->verdict, k)) {
        lcs_sides_copy(s->sides, s->trial, k);
        return LCS_OK;
    }
    s->foreseen = status == LCS_OK;
    return pivot(s, move);
}

/* How far the sides just judged are from what is preferred. */
static int penalty(const lcs_selector *s, const lcs_side *sides)
{
    int total = s->jumps ? s->plugin->k + 1 : 0;
    for (int i = 0; i < s->plugin->k; i++) { total += sides[i] != s->previous[i]; }
    return total;
}

/* Whether the candidate is a second continuation. Two modes can also both pass because a number is
 * a tie in only one of them, but then they do not with wider ties. */
static lcs_status is_fork(lcs_selector *s, bool *fork)
{
    LCS_TRY(s->plugin->differ(s->plugin->self, s->sides, s->candidate, fork));
    if (!*fork) { return LCS_OK; }
    const double slack = s->slack;
    s->slack *= FORK_SLACK;
    lcs_status status = verify(s, s->sides);
    if (status == LCS_OK) { status = verify(s, s->candidate); }
    s->slack = slack;
    *fork = status == LCS_OK;
    return status == LCS_NOT_FOUND ? LCS_OK : status;
}

/* Count on through the sides of the pairs that have a bound; false once they have come round. */
static bool next_sides(lcs_bounds bounds, lcs_side *sides)
{
    lcs_side options[3];
    for (int i = 0; i < bounds.k; i++) {
        const int count = lcs_side_options(bounds, i, options);
        if (options[0] == LCS_IMPLIED) { continue; }
        for (int o = 1; o < count; o++) {
            if (sides[i] != options[o - 1]) { continue; }
            sides[i] = options[o];
            return true;
        }
        sides[i] = options[0];
    }
    return false;
}

/* The same for the equalities, which begin and end all active. */
static bool next_implied(lcs_bounds bounds, lcs_side *sides)
{
    for (int i = 0; i < bounds.k; i++) {
        if (isfinite(bounds.lower[i]) || isfinite(bounds.upper[i])) { continue; }
        sides[i] = sides[i] == LCS_ACTIVE ? LCS_IMPLIED : LCS_ACTIVE;
        if (sides[i] == LCS_IMPLIED) { return true; }
    }
    return false;
}

/* Take the candidate if it is the first solution, or a better one that moves x differently. `best`
 * is the penalty of the sides, or -1 while they are no solution. May return LCS_SINGULAR. */
static lcs_status consider(lcs_selector *s, int *best)
{
    const int k = s->plugin->k;
    const bool found = *best >= 0;
    if (found && lcs_sides_equal(s->candidate, s->sides, k)) { return LCS_OK; }
    LCS_TRY(judge(s, s->candidate, s->verdict));
    if (!lcs_sides_equal(s->candidate, s->verdict, k)) { return LCS_OK; }
    const int rank = penalty(s, s->candidate);
    bool different = false;
    if (found) { LCS_TRY(is_fork(s, &different)); }
    s->forked |= different;
    if (!found || (different && rank < *best)) {
        lcs_sides_copy(s->sides, s->candidate, k);
        *best = rank;
    }
    return LCS_OK;
}

/* Try every mode. With `found`, the sides hold a solution already, just judged. Equalities, such as
 * closed switches, are dropped only from a singular mode: a regular one has no other solution. */
static lcs_status enumerate(lcs_selector *s, bool found)
{
    const lcs_bounds bounds = s->plugin->bounds;
    int best = found ? penalty(s, s->sides) : -1;
    lcs_pivot_choice(bounds, 0, s->candidate);
    for (int i = 0; i < bounds.k; i++) {
        if (s->candidate[i] == LCS_IMPLIED) { s->candidate[i] = LCS_ACTIVE; }
    }
    do {
        lcs_status status = consider(s, &best);
        const bool singular = status == LCS_SINGULAR;
        s->met_singular |= singular;
        while (singular && (status == LCS_OK || status == LCS_SINGULAR) &&
               next_implied(bounds, s->candidate)) {
            status = consider(s, &best);
        }
        if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
    } while (next_sides(bounds, s->candidate));
    return best >= 0 ? verify(s, s->sides) : LCS_NOT_FOUND;
}

static lcs_status search_all(lcs_selector *s)
{
    if (lcs_pivot_choices(s->plugin->bounds) > MOST_TO_SEARCH) { return LCS_NO_MODE_FOUND; }
    s->met_singular = false;
    lcs_status status = LCS_NOT_FOUND;
    for (int attempt = 0; attempt < ATTEMPTS && status == LCS_NOT_FOUND; attempt++) {
        s->slack = SLACKS[attempt];
        status = enumerate(s, false);
    }
    if (status == LCS_OK) { lcs_context_count(s->context, LCS_MODE_SEARCHES); }
    if (status != LCS_NOT_FOUND) { return status; }
    bool proven = false;
    LCS_TRY(s->plugin->prove_deadlock(s->plugin->self, s->met_singular, &proven));
    return proven ? LCS_DEADLOCK : LCS_NO_MODE_FOUND;
}

/* The judge of the problem in which the pairs at rest have their static levels as bounds. `trial`
 * gets the sides that this stands for, and `verdict` shows which of those pairs slide even so. */
static lcs_status judge_static(void *self, const lcs_side *sides, lcs_side *wanted)
{
    lcs_selector *s = self;
    const int k = s->plugin->k;
    for (int i = 0; i < k; i++) {
        s->trial[i] = (lcs_side)(s->at_rest[i] ? LCS_HELD_UPPER * sides[i] : sides[i]);
    }
    LCS_TRY(judge(s, s->trial, s->verdict));
    for (int i = 0; i < k; i++) {
        wanted[i] = s->verdict[i] == s->trial[i] ? sides[i] : s->verdict[i];
    }
    return LCS_OK;
}

/* Between its kinetic and static levels a pair at rest could either slide or stick. It sticks,
 * unless it slides even against the static levels of all pairs at rest. */
static lcs_status prefer_sticking(lcs_selector *s)
{
    const lcs_plugin *plugin = s->plugin;
    const lcs_oracle oracle = {plugin->bounds, judge_static, s};
    const int k = plugin->k;
    bool doubt = false;
    for (int i = 0; i < plugin->k; i++) {
        s->at_rest[i] = oracle.bounds.hold_upper[i] > oracle.bounds.upper[i] &&
                        plugin->is_still(plugin->self, i);
        doubt |= s->at_rest[i] && s->sides[i] != LCS_ACTIVE;
    }
    if (!doubt) { return LCS_OK; }
    lcs_sides_copy(s->candidate, s->sides, k);
    while (doubt) { /* each round but the last lets a pair go */
        const lcs_status status =
            lcs_pivot_search(&oracle, s->work, (lcs_move){.pair = -1}, 0, s->candidate);
        if (status == LCS_NOT_FOUND) { return verify(s, s->sides); }
        LCS_TRY(status);
        doubt = !lcs_sides_equal(s->verdict, s->trial, k);
        for (int i = 0; i < plugin->k; i++) { s->at_rest[i] &= s->verdict[i] == s->trial[i]; }
    }
    lcs_sides_copy(s->sides, s->trial, k);
    return LCS_OK;
}

lcs_status lcs_selector_select(lcs_selector *selector, lcs_move move)
{
    lcs_selector *s = selector;
    const int k = s->plugin->k;
    for (int i = 0; i < k; i++) {
        s->previous[i] =
            (lcs_side)(lcs_is_held(s->sides[i]) ? s->sides[i] / LCS_HELD_UPPER : s->sides[i]);
    }
    lcs_status status = move_or_pivot(s, move);
    if (status == LCS_NOT_FOUND) {
        status = search_all(s);
    } else if (status == LCS_OK && !s->unique && s->slack == 1 && (s->jumps || !s->forked)) {
        status = enumerate(s, true);
    }
    const bool has_stiction = s->plugin->bounds.hold_upper != s->plugin->bounds.upper;
    if (status == LCS_OK && !s->jumps && has_stiction) { status = prefer_sticking(s); }
    if (status != LCS_OK) { lcs_sides_copy(s->sides, s->previous, k); }
    return status;
}

/* Pivoting leaves a solution as it is. It may only have to drop equalities that others imply. */
lcs_status lcs_selector_impose(lcs_selector *selector, const lcs_side *sides)
{
    lcs_selector *s = selector;
    const lcs_bounds bounds = s->plugin->bounds;
    lcs_side options[3];
    for (int i = 0; i < bounds.k; i++) {
        const int count = lcs_side_options(bounds, i, options);
        s->previous[i] = count == 1 ? options[0] : sides[i];
        if (!is_among(s->previous[i], options, count)) { return LCS_BAD_START; }
    }
    const lcs_status status = pivot(s, (lcs_move){.pair = -1});
    if (status != LCS_OK) { return status == LCS_NOT_FOUND ? LCS_BAD_START : status; }
    for (int i = 0; i < bounds.k; i++) {
        if (s->sides[i] != s->previous[i] && s->sides[i] != LCS_IMPLIED) { return LCS_BAD_START; }
    }
    return LCS_OK;
}
