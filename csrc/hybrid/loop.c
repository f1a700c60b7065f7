#include "hybrid/loop.h"

#include "hybrid/accumulation.h"
#include "hybrid/switching.h"
#include "linalg/rounding.h"

#include <float.h>
/* Crossings in a row that lead nowhere, each met with four times the leniency, before giving up. */
enum { MOST_STALLS = 14 };

/* After this many of them, a pair that crosses again has the state coarsened. Pairs that take turns
 * are a chatter, which that would only feed. */
enum { COARSE_STALLS = 2 };

/* Impacts at one instant. Between closed contacts they may die out only slowly. */
enum { MOST_REBOUNDS = 50000 };

/* The longest chatter that may be blamed for a failed selection is 8^this roundings of the time. */
enum { MOST_LEVELS = 8 };

static const lcs_move NO_MOVE = {-1, LCS_ACTIVE};

typedef struct {
    lcs_context *context;
    const lcs_plugin *plugin;
    const lcs_run_settings *settings;
    lcs_record *record;
    lcs_run_info *info;
    lcs_selector selector;
    lcs_switcher switcher;
    const lcs_side *imposed; /* on the next selection, if any */
    lcs_watcher watcher;

    double direction; /* the time of the run is the true time multiplied by this */
    lcs_clock now, last_event;
    int piece;
    int stalls, last_pair; /* crossings in a row that led nowhere, and the pair of the latest */
    size_t most_events;    /* that the record has held after a crossing */
    lcs_step_request request;
    double *state;
} run;

static lcs_clock true_time(const run *r)
{ return (lcs_clock){r->direction * r->now.high + 0.0, r->direction * r->now.low}; }

/* Apply the system's own impact law for as long as it has something to say. */
static lcs_status rebound(const run *r, lcs_move *move)
{
    const lcs_plugin *plugin = r->plugin;
    for (int count = 0; count < MOST_REBOUNDS; count++) {
        const lcs_status status = plugin->rebound(plugin->self, r->selector.sides, r->record);
        if (status != LCS_OK) { return status == LCS_NOT_FOUND ? LCS_OK : status; }
        *move = NO_MOVE;
    }
    return LCS_JUMP_CYCLE;
}

/* Choose the next mode by the rule of the run. */
static lcs_status choose(run *r, lcs_move move)
{
    const lcs_side *imposed = r->imposed;
    r->imposed = NULL;
    if (r->settings->rule.switches) {
        r->selector.jumps = false;
        return lcs_switcher_apply(&r->switcher, move, r->record);
    }
    if (r->plugin->rebound) { LCS_TRY(rebound(r, &move)); }
    return imposed ? lcs_selector_impose(&r->selector, imposed)
                   : lcs_selector_select(&r->selector, move);
}

/* Select and jump until a mode goes on smoothly. */
static lcs_status reinitialise(run *r, lcs_move move)
{
    const lcs_plugin *plugin = r->plugin;
    /* Well-posed systems need a jump or two; far more than one for each pair is a cycle. */
    for (long jumps = 0; jumps < 32 + 4L * plugin->k; jumps++) {
        LCS_TRY(choose(r, move));
        move = NO_MOVE;
        if (r->selector.forked && isnan(r->info->fork_time)) {
            r->info->fork_time = true_time(r).high;
        }
        LCS_TRY(plugin->adopt(plugin->self, r->selector.sides, r->record));
        if (!r->selector.jumps) { return LCS_OK; }
    }
    return LCS_JUMP_CYCLE;
}

/* End a chatter, and let the jump that does so, if any, be an accumulation where it marks one. */
static lcs_status collapse(run *r, lcs_advice advice, lcs_kind *cause, bool *jumped)
{
    const size_t jumps = r->record->written.jumps;
    LCS_TRY(lcs_watcher_collapse(&r->watcher, advice, r->now, r->selector.sides, r->record));
    *jumped = r->record->written.jumps > jumps;
    if (*jumped && lcs_watcher_marks_jump(&r->watcher, r->record)) { *cause = LCS_ACCUMULATION; }
    return LCS_OK;
}

/* A time that the clock can hardly resolve, times 8^level. */
static double instant(const run *r, int level)
{ return DBL_EPSILON * lcs_clock_span(r->watcher.start, r->now) * (double)(1 << 3 * level); }

static lcs_status coarsen(const run *r)
{
    lcs_context_count(r->context, LCS_COARSENINGS);
    return r->plugin->coarsen(r->plugin->self);
}

static bool finds_no_mode(lcs_status status)
{ return status == LCS_DEADLOCK || status == LCS_NO_MODE_FOUND || status == LCS_UNSOLVED_IMPACT; }

/* Reinitialise, after the advised collapse if any. Deep in a chatter rounding can leave no mode
 * that fits, so a failure there is met with collapses, on ever longer time scales. Elsewhere a
 * number far below the rest of the state may be a tie in one mode and not in the next, so a failure
 * stands only if it survives coarsening. */
static lcs_status resolve(run *r, lcs_kind *cause, lcs_move move, lcs_advice advice)
{
    const bool may_chatter =
        *cause == LCS_ACCUMULATION ||
        (*cause == LCS_SWITCH && lcs_clock_span(r->last_event, r->now) <= instant(r, MOST_LEVELS) &&
         r->record->complete.events > 2);
    bool jumped = false;
    if (advice.chatter > 0) {
        LCS_TRY(collapse(r, advice, cause, &jumped));
        if (move.pair >= 0 && r->selector.sides[move.pair] == move.side) { move = NO_MOVE; }
    }
    lcs_status status = reinitialise(r, move);
    for (int level = 1; level <= MOST_LEVELS && may_chatter && finds_no_mode(status); level++) {
        lcs_sides_copy(r->selector.candidate, r->selector.sides, r->plugin->k);
        LCS_TRY(collapse(r, (lcs_advice){.chatter = instant(r, level)}, cause, &jumped));
        if (jumped) {
            lcs_context_count(r->context, LCS_FORCED_COLLAPSES);
            status = reinitialise(r, NO_MOVE);
        } else {
            lcs_sides_copy(r->selector.sides, r->selector.candidate, r->plugin->k);
        }
    }
    if (!finds_no_mode(status) || !r->plugin->coarsen) { return status; }
    LCS_TRY(coarsen(r));
    return reinitialise(r, NO_MOVE);
}

/* Handle all that happens at the current instant, and record it even where that fails. */
static lcs_status handle_event(run *r, lcs_kind cause, lcs_move move, lcs_advice advice)
{
    lcs_record_open(r->record, true_time(r));
    if (r->record->open > r->settings->max_events) {
        return lcs_watcher_suspects(&r->watcher) ? LCS_ZENO : LCS_MAX_EVENTS;
    }
    if (cause == LCS_START || cause == LCS_INPUT) {
        r->piece += cause == LCS_INPUT;
        r->plugin->enter(r->plugin->self, r->piece);
        lcs_selector_fit(&r->selector, cause == LCS_START);
    }
    const double *u0 = cause == LCS_START ? r->settings->rule.u0 : NULL;
    lcs_status status = u0 ? lcs_switcher_start(&r->switcher, u0) : LCS_OK;
    if (status == LCS_OK) { status = resolve(r, &cause, move, advice); }
    r->plugin->read(r->plugin->self, r->state);
    const lcs_event event = {true_time(r), cause, r->piece, r->selector.sides, r->state};
    LCS_TRY(lcs_record_close(r->record, &event));
    if (lcs_record_kind(r->record, r->record->complete.events - 1) == LCS_ACCUMULATION) {
        lcs_watcher_merge(&r->watcher, r->record);
    }
    r->context->events = r->record->complete.events - 1;

    const double since = lcs_clock_span(r->last_event, r->now);
    if (since > 0) {
        const double before = isinf(r->request.patience) ? 0 : r->request.patience;
        r->request.patience = lcs_max(4 * since, before / 2);
    }
    r->last_event = r->now;
    r->request.watch = (lcs_watch){.leniency = lcs_max(r->selector.slack, 1), .fresh = true};
    return status;
}

static lcs_status follow_advice(run *r, lcs_advice advice, lcs_move move)
{
    if (advice.hopeless) { return LCS_ZENO; }
    /* Accumulations can accumulate. What is left of that within a rounding of the time ends here.
     */
    if (advice.chatter > 0 && !advice.exact) {
        advice.chatter = lcs_max(instant(r, 0), advice.chatter);
    }
    if (advice.chatter > 0 && !advice.accumulates) {
        lcs_context_count(r->context, LCS_CHATTER_COLLAPSES);
    }
    const lcs_status status =
        handle_event(r, advice.accumulates ? LCS_ACCUMULATION : LCS_SWITCH, move, advice);
    const bool undecided = finds_no_mode(status) && status != LCS_DEADLOCK;
    return advice.accumulates && (undecided || status == LCS_JUMP_CYCLE) ? LCS_ZENO : status;
}

/* Rounding can hide from selection the derivative that the flow then follows out of bounds. Such a
 * crossing takes no time or changes nothing; the guard is then let go further before it counts. */
static lcs_status handle_crossing(run *r, lcs_move move)
{
    const size_t events = r->record->complete.events;
    if (r->watcher.fading > 0) { lcs_watcher_sweep(&r->watcher, r->now, r->record); }
    lcs_advice advice = lcs_watcher_note(&r->watcher, move.pair, r->now, events);
    /* Where leniency has not helped, the events may be too close together for the clock. */
    if (r->stalls >= MOST_STALLS / 2) {
        advice.chatter = lcs_max(instant(r, r->stalls - MOST_STALLS / 2), advice.chatter);
    }
    if (r->stalls >= COARSE_STALLS && move.pair == r->last_pair && r->plugin->coarsen) {
        LCS_TRY(coarsen(r));
    }
    r->last_pair = move.pair;
    const lcs_status status = follow_advice(r, advice, move);
    if (finds_no_mode(status)) { return lcs_context_blame(r->context, move.pair, status); }
    LCS_TRY(status);
    /* An event that is recorded, dropped and recorded again is no progress. */
    const bool is_new = r->record->complete.events > r->most_events;
    r->most_events = is_new ? r->record->complete.events : r->most_events;
    r->stalls = is_new && r->record->complete.events > events ? 0 : r->stalls + 1;
    if (r->stalls > MOST_STALLS) { return lcs_context_blame(r->context, move.pair, LCS_STALLED); }
    if (r->stalls > 0) { /* first of all, the guard gets the width of selection's ties */
        lcs_context_count(r->context, LCS_REPEATED_CROSSINGS);
        r->request.watch.leniency *= lcs_max(ldexp(1, 2 * (r->stalls - 1)), LCS_TIE / LCS_CROSSING);
        r->request.watch.late = r->stalls > 1;
    }
    return LCS_OK;
}

/* Take one step towards `stop`, and handle the crossing that ends it, if any. */
static lcs_status step_towards(run *r, lcs_clock stop)
{
    const double left = lcs_clock_span(r->now, stop);
    lcs_step step;
    r->request.limit = lcs_min(left, r->settings->max_step);
    LCS_TRY(r->plugin->advance(r->plugin->self, &r->request, &step));
    if (isnan(step.elapsed)) { return LCS_STALLED; }
    r->info->steps++;
    r->now = step.elapsed >= left ? stop : lcs_clock_add(r->now, step.elapsed);
    r->context->time = true_time(r).high;
    if (step.crossing.pair >= 0) { return handle_crossing(r, step.crossing); }
    r->stalls = 0;
    r->request.watch = (lcs_watch){.leniency = 1};
    r->request.patience = lcs_max(4 * step.elapsed, r->request.patience);
    return LCS_OK;
}

/* Flow and switch until `stop`, through the accumulations on the way. */
static lcs_status run_until(run *r, lcs_clock stop)
{
    lcs_watcher *watcher = &r->watcher;
    while (lcs_clock_span(r->now, stop) > 0) {
        if (watcher->expected == 0 || lcs_clock_span(watcher->limit, stop) <= 0) {
            LCS_TRY(step_towards(r, stop));
        } else if (lcs_clock_span(r->now, watcher->limit) > 0) {
            LCS_TRY(step_towards(r, watcher->limit));
        } else {
            const lcs_advice advice = lcs_watcher_arrive(watcher, r->selector.sides);
            if (advice.accumulates) { LCS_TRY(follow_advice(r, advice, NO_MOVE)); }
        }
    }
    lcs_watcher_sweep(watcher, r->now, r->record);
    return LCS_OK;
}

static lcs_status run_all(run *r)
{
    const lcs_run_settings *settings = r->settings;
    LCS_TRY(handle_event(r, LCS_START, NO_MOVE, (lcs_advice){0}));
    for (int b = 0; b < settings->breakpoint_count; b++) {
        LCS_TRY(run_until(r, (lcs_clock){r->direction * settings->breakpoints[b], 0}));
        LCS_TRY(handle_event(r, LCS_INPUT, NO_MOVE, (lcs_advice){0}));
    }
    return run_until(r, (lcs_clock){r->direction * settings->end, 0});
}

lcs_status lcs_hybrid_run(lcs_context *context, const lcs_plugin *plugin,
                          const lcs_run_settings *settings, lcs_record *record, lcs_run_info *info)
{
    lcs_arena arena = {0};
    run r = {context, plugin, settings,
             record,  info,   .selector = lcs_selector_take(context, &arena, plugin)};
    if (settings->rule.switches) { r.switcher = lcs_switcher_take(&arena, &r.selector); }
    r.imposed = settings->rule.sides0;
    r.state = LCS_TAKE(&arena, double, plugin->width);
    r.direction = settings->end < settings->start ? -1 : 1;
    r.now = r.last_event = (lcs_clock){r.direction * settings->start, 0};
    r.watcher = lcs_watcher_take(&arena, plugin, r.now, fabs(settings->end - settings->start));
    r.request.patience = INFINITY;
    record->k = plugin->k;
    record->width = plugin->width;
    context->time = settings->start;
    *info = lcs_run_info_at(settings->start);
    context->diagnostics = info->diagnostics;

    const lcs_status status = arena.failed ? LCS_NO_MEMORY : run_all(&r);
    info->final_time = true_time(&r).high;
    info->diagnostics = context->diagnostics;
    lcs_arena_free(&arena);
    return status;
}
