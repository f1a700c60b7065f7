#include "hybrid/accumulation.h"

#include "linalg/matrix.h"
#include "linalg/rounding.h"

enum {
    LONGEST_CYCLE = 6,  /* crossings of one pair before the pattern repeats */
    KEPT = 32,          /* intervals: more than four cycles */
    IRREGULAR_RUN = 16, /* close crossings that make an accumulation without a steady ratio */
    CHECK_EVERY = 256,  /* crossings between two looks for chatter that goes nowhere */
    UNRESOLVED_RUN = 3, /* crossings in a row that rounding hides, which make a chatter */
    MOST_RESCUES = 6,
};

/* An interval is close below this share of the pair's longest. */
#define CLOSE 0x1p-4

/* A guard is faint if it moves by less than this many ties between two crossings. */
#define FAINT 0x1p10

/* The limit is reached when the time left is below this share of the accumulation's length. */
#define TIME_RESOLUTION 0x1p-48

/* The clock, a sum of two doubles, has a few digits left at this share of the elapsed time. */
#define CLOCK_RESOLUTION 0x1p-84

/* A run is faint, whatever its guard, once this share of its length is left. */
#define ALL_BUT_OVER 0x1p-30

/* A ratio is steady if the error of its forecast is below this share of the time left. */
#define STEADY 0x1p-6

/* A ring of intervals is a chatter below this share of the time around it. */
#define BRIEF 0x1p-12

/* An irregular run has died out if its last intervals are below this share of its longest. */
#define DIED_OUT 0x1p-10

/* Intervals shrink, beyond their rounding, if they lose these shares between two looks for chatter,
 * and from one half of the ring to the other. */
#define LOSS_BY_LOOK 0x1p-20
#define LOSS_BY_HALF 0x1p-30

typedef struct {
    double left, error, ratio; /* the time to the limit, and the ratio of one cycle to the last */
} forecast;

typedef struct lcs_history {
    lcs_clock last;         /* crossing */
    size_t event;           /* its index in the record */
    long crossings, close;  /* in all, and the latest in a row after close intervals */
    double interval[KEPT];  /* a ring */
    double longest, length; /* interval, and the time since it began */

    lcs_clock limit; /* the best forecast so far, if its error is finite */
    double error, last_error;
    bool has_crossed, expected, fading;
    bool geometric; /* the ratio has been so steady that chance is ruled out */

    double checked_span; /* the length of the ring at the last look for chatter */
    int rescues;
} history;

lcs_watcher lcs_watcher_take(lcs_arena *arena, const lcs_plugin *plugin, lcs_clock start,
                             double duration)
{
    lcs_watcher watcher = {.plugin = plugin,
                           .history = LCS_TAKE(arena, history, plugin->k),
                           .start = start,
                           .duration = duration,
                           .last_crossing = start};
    watcher.spread = LCS_TAKE(arena, double, plugin->width);
    watcher.involved = LCS_TAKE(arena, bool, plugin->k);
    watcher.endless = LCS_TAKE(arena, bool, plugin->k);
    return watcher;
}

/* The sum of `count` intervals, going back from the one `skipped` before the latest. */
static double span(const history *h, int skipped, int count)
{
    double sum = 0;
    for (long i = h->crossings - 1 - skipped; count > 0 && i > 0; i--, count--) {
        sum += h->interval[i % KEPT];
    }
    return sum;
}

/* Aitken's extrapolation, on cycles of the given length. Where forces vary, its error falls with
 * the square of the time left, which a step of Richardson's removes. */
static forecast extrapolate(const history *h, int cycle)
{
    const int known = h->crossings > 4L * cycle ? 4 : 3;
    double length[4], left[3], ago = 0;
    for (int c = 0; c < known; c++) {
        length[c] = span(h, c * cycle, cycle);
        if (c == 0) { continue; }
        if (!(length[c - 1] < length[c])) { return (forecast){0, INFINITY, 1}; }
        left[c - 1] = length[c - 1] / (length[c] - length[c - 1]) * length[c - 1] - ago;
        ago += length[c - 1];
    }
    const double ratio = length[0] / length[1], gain = ratio / (1 - ratio * ratio);
    const forecast plain = {left[0], gain * fabs(left[0] - left[1]), ratio};
    if (known < 4) { return plain; }
    const double now = left[0] + ratio * gain * (left[0] - left[1]);
    const double before = left[1] + ratio * gain * (left[1] - left[2]);
    const forecast refined = {now, gain * fabs(now - before), ratio};
    return refined.error < plain.error ? refined : plain;
}

/* The best forecast over all cycles; its error is infinite unless the ratio is steady. */
static forecast predict(const history *h)
{
    forecast best = {0, INFINITY, 1};
    for (int cycle = 1; cycle <= LONGEST_CYCLE && 3L * cycle < h->crossings; cycle++) {
        const forecast found = extrapolate(h, cycle);
        if (found.error < best.error && found.error < STEADY * found.left) { best = found; }
    }
    return best;
}

/* Keep the forecast with the least error, unless the motion has since belied it. */
static void update_limit(history *h, forecast found, lcs_clock now)
{
    /* One small error may be luck, so the last one counts too. */
    const double cube = found.ratio * found.ratio * found.ratio;
    const double error = lcs_max(lcs_min(h->last_error * cube, STEADY * found.left), found.error);
    h->last_error = found.error;
    if (isinf(found.error)) { return; }
    h->geometric |= error < STEADY * STEADY * found.left;
    const double shift = fabs(lcs_clock_span(now, h->limit) - found.left);
    if (error < h->error || shift > 4 * (error + h->error)) {
        h->limit = lcs_clock_add(now, found.left);
        h->error = error;
    }
}

static void set_state(lcs_watcher *watcher, history *h, bool expected, bool fading)
{
    watcher->expected += expected - h->expected;
    watcher->fading += fading - h->fading;
    h->expected = expected;
    h->fading = fading;
}

static void forget(lcs_watcher *watcher, history *h)
{
    set_state(watcher, h, false, false);
    h->crossings = h->close = 0;
}

/* Whether two pairs' forecasts are of one accumulation. */
static bool is_at(const history *h, lcs_clock limit, double error)
{
    const double doubt = 4 * (h->error + error) + TIME_RESOLUTION * h->length;
    return fabs(lcs_clock_span(h->limit, limit)) <= doubt;
}

/* The next limit is the earliest, as given by the pair that knows it best. */
static void schedule(lcs_watcher *watcher)
{
    const history *first = NULL;
    for (int i = 0; i < watcher->plugin->k && watcher->expected > 0; i++) {
        const history *h = &watcher->history[i];
        if (!h->expected) { continue; }
        if (!first ||
            (is_at(h, first->limit, first->error) ? h->error < first->error
                                                  : lcs_clock_span(h->limit, first->limit) > 0)) {
            first = h;
        }
    }
    if (first) { watcher->limit = first->limit; }
}

/* Forget the runs that end in an accumulation at `now`, which is known to within `doubt`. */
static void conclude(lcs_watcher *watcher, lcs_clock now, double doubt)
{
    for (int i = 0; i < watcher->plugin->k; i++) {
        history *h = &watcher->history[i];
        const bool foresaw = h->close > 0 && isfinite(h->error) && is_at(h, now, doubt);
        const bool faded = h->fading && fabs(lcs_clock_span(h->last, now)) <= doubt + span(h, 0, 8);
        if (foresaw || faded) { forget(watcher, h); }
    }
    watcher->last_recorded = now;
    watcher->any_recorded = true;
    schedule(watcher);
}

static void add_interval(history *h, double interval)
{
    if (h->crossings == 1 || interval >= h->longest) {
        h->longest = interval;
        h->length = 0;
    }
    h->length += interval;
    h->interval[h->crossings++ % KEPT] = interval;
    h->close = interval < CLOSE * h->longest ? h->close + 1 : 0;
    if (h->close <= 1) {
        h->error = h->last_error = INFINITY;
        h->geometric = false;
    }
}

static bool is_faint(const lcs_watcher *watcher, int pair, double interval, double shrinkage)
{
    const lcs_plugin *plugin = watcher->plugin;
    return plugin->excursion(plugin->self, pair, interval) * shrinkage < FAINT;
}

/* Rounding can sustain a faint chatter for ever. Try ever harder to end it. */
static lcs_advice check_chatter(lcs_watcher *watcher, int pair, lcs_clock now)
{
    history *h = &watcher->history[pair];
    const double whole = span(h, 0, KEPT), elapsed = lcs_clock_span(watcher->start, now);
    const bool shrinks = whole < (1 - LOSS_BY_LOOK) * h->checked_span;
    h->checked_span = whole;
    const bool frozen = whole <= TIME_RESOLUTION * elapsed;
    if (!frozen && (whole > BRIEF * elapsed || !is_faint(watcher, pair, whole / KEPT, 1))) {
        h->rescues = 0;
        return (lcs_advice){0};
    }
    if (shrinks && !frozen) { return (lcs_advice){0}; }
    if (h->rescues == MOST_RESCUES) { return (lcs_advice){.hopeless = frozen}; }
    /* Where accumulations accumulate, the ring has seen only the innermost and briefest. */
    const int level = h->rescues++;
    return (lcs_advice){.chatter = frozen ? ldexp(TIME_RESOLUTION * elapsed, 3 * level)
                                          : ldexp(whole / 8, level)};
}

/* Look at a close crossing. */
static lcs_advice examine(lcs_watcher *watcher, int pair, lcs_clock now)
{
    history *h = &watcher->history[pair];
    const forecast found = predict(h);
    update_limit(h, found, now);
    const bool steady = isfinite(found.error);
    const double left = lcs_clock_span(now, h->limit), latest = span(h, 0, 1);
    if (steady && left <= TIME_RESOLUTION * h->length) {
        const double chatter = 4 * (span(h, 0, 2) + fabs(left));
        conclude(watcher, now, chatter);
        return (lcs_advice){.accumulates = true, .chatter = chatter, .endless = h->geometric};
    }
    if (!steady && latest <= TIME_RESOLUTION * h->length) { /* faster than any geometric run */
        const lcs_advice advice = {.accumulates = h->close > 1,
                                   .chatter = 4 * TIME_RESOLUTION * h->length};
        if (advice.accumulates) { conclude(watcher, now, advice.chatter); }
        return advice;
    }
    /* A steady run is faint enough if its next crossing may not be seen. */
    const double shrinkage = steady ? found.ratio * found.ratio : 1;
    const bool may_count = steady || h->expected || h->close >= IRREGULAR_RUN;
    const bool faint =
        may_count && ((steady ? left * shrinkage : latest) <= ALL_BUT_OVER * h->length ||
                      is_faint(watcher, pair, latest, shrinkage));
    const bool foreseen = left > 0 && h->error < left / 4 && (steady || left <= span(h, 0, KEPT));
    const bool expected = faint && foreseen && (steady || h->expected);
    set_state(watcher, h, expected, faint && !expected && h->close >= IRREGULAR_RUN);
    return (lcs_advice){0};
}

/* Once the guards move by less than a tie from one crossing to the next, doubles no longer say
 * where the bodies are, and further events would only follow rounding. Among many contacts they
 * would be thousands, since each impact starts an accumulation of its own. Return the time scale of
 * such a chatter, in which a constant acceleration would move the guard by one tie; or 0 if there
 * is none. Near the origin a gap keeps its digits however small it gets, and the limit is that of
 * the time. */
static double time_unresolved(lcs_watcher *watcher, int pair, lcs_clock now)
{
    const double interval = lcs_clock_span(watcher->last_crossing, now);
    watcher->last_crossing = now;
    watcher->longest = lcs_max(interval, watcher->longest);
    if (interval == 0) { return 0; }
    /* A run may begin in such a chatter, and then has no longer interval to compare with. */
    const double brief = lcs_max(BRIEF * watcher->longest, ALL_BUT_OVER * watcher->duration);
    double resolution = TIME_RESOLUTION * watcher->longest;
    if (interval < brief) {
        const double ties = watcher->plugin->excursion(watcher->plugin->self, pair, interval);
        resolution = lcs_max(lcs_min(interval / sqrt(ties), brief), resolution);
    }
    watcher->unresolved = interval < resolution ? watcher->unresolved + 1 : 0;
    return watcher->unresolved < UNRESOLVED_RUN ? 0 : resolution;
}

static lcs_advice note_interval(lcs_watcher *watcher, int pair, lcs_clock now, size_t event)
{
    history *h = &watcher->history[pair];
    const double interval = lcs_clock_span(h->last, now);
    h->last = now;
    h->event = event;
    h->has_crossed = true;
    if (h->crossings == 0 || interval == 0) {
        h->crossings += h->crossings == 0;
        return (lcs_advice){0};
    }
    add_interval(h, interval);
    lcs_advice advice = {0};
    if (h->close > 0) {
        advice = examine(watcher, pair, now);
    } else {
        set_state(watcher, h, false, false);
    }
    if (!advice.accumulates && h->crossings % CHECK_EVERY == 0) {
        advice = check_chatter(watcher, pair, now);
    }
    schedule(watcher);
    return advice;
}

lcs_advice lcs_watcher_note(lcs_watcher *watcher, int pair, lcs_clock now, size_t event)
{
    lcs_advice advice = note_interval(watcher, pair, now, event);
    advice.chatter = lcs_max(time_unresolved(watcher, pair, now), advice.chatter);
    /* A chatter that has defied being ended, and has gone on until the clock is about to run out of
     * digits, is a collapse of just the pairs that are still crossing. */
    const double recent = span(&watcher->history[pair], 0, 2);
    if (watcher->unresolved >= IRREGULAR_RUN / 2 && recent > 0 &&
        recent <= CLOCK_RESOLUTION * lcs_clock_span(watcher->start, now)) {
        return (lcs_advice){
            .accumulates = true, .chatter = 4 * recent, .endless = true, .exact = true};
    }
    return advice;
}

lcs_advice lcs_watcher_arrive(lcs_watcher *watcher, const lcs_side *sides)
{
    const lcs_plugin *plugin = watcher->plugin;
    const lcs_clock now = watcher->limit;
    lcs_advice advice = {0};
    double doubt = 0;
    for (int i = 0; i < plugin->k; i++) {
        history *h = &watcher->history[i];
        if (!h->expected || !is_at(h, now, 0)) { continue; }
        const double recent = span(h, 0, 1) + lcs_clock_span(h->last, now);
        /* A pair that something has sent away meanwhile has not come to its limit. */
        if (sides[i] != LCS_ACTIVE && plugin->distance(plugin->self, i) > FAINT) {
            set_state(watcher, h, false, false);
            continue;
        }
        advice.accumulates = true;
        advice.endless |= h->geometric;
        doubt = lcs_max(h->error, doubt);
        if (h->event > advice.last_event) { advice.last_event = h->event; }
        advice.chatter = lcs_max(4 * recent, advice.chatter);
    }
    if (advice.accumulates) { conclude(watcher, now, doubt); }
    schedule(watcher);
    return advice;
}

static bool has_crossed_within(const history *h, lcs_clock now, double time)
{ return h->has_crossed && lcs_clock_span(h->last, now) <= time; }

lcs_status lcs_watcher_collapse(lcs_watcher *watcher, lcs_advice advice, lcs_clock now,
                                lcs_side *sides, lcs_record *record)
{
    const lcs_plugin *plugin = watcher->plugin;
    const lcs_chatter chatter = {advice.chatter, watcher->spread, watcher->involved,
                                 watcher->endless};
    const size_t newest = record->complete.events - 1;
    const size_t last =
        advice.last_event > 0 && advice.last_event < newest ? advice.last_event : newest;
    plugin->read(plugin->self, watcher->spread);
    if (last < newest) {
        lcs_vec_copy(watcher->spread, lcs_record_state(record, last), plugin->width);
    }
    lcs_record_spread(record, last, chatter.time, watcher->spread);
    for (int i = 0; i < plugin->k; i++) {
        const bool crossed = has_crossed_within(&watcher->history[i], now, chatter.time);
        watcher->endless[i] = advice.endless && crossed;
        watcher->involved[i] =
            sides[i] == LCS_ACTIVE || (!lcs_is_fixed(plugin->bounds, i) &&
                                       (crossed || plugin->distance(plugin->self, i) <= FAINT));
    }
    bool changed = false;
    for (int i = 0; i < plugin->k; i++) {
        history *h = &watcher->history[i];
        const bool crossed = has_crossed_within(h, now, chatter.time);
        const lcs_side side = sides[i];
        if (side != LCS_ACTIVE && watcher->involved[i]) {
            sides[i] = LCS_ACTIVE;
            const lcs_status status = plugin->collapse(plugin->self, sides, chatter, NULL);
            if (status != LCS_OK) { sides[i] = side; }
            if (status != LCS_OK && status != LCS_NOT_FOUND) { return status; }
            changed |= status == LCS_OK;
        }
        const bool at_rest = sides[i] == LCS_ACTIVE || plugin->distance(plugin->self, i) <= FAINT;
        if (advice.accumulates && crossed && at_rest && h->close > 0) { forget(watcher, h); }
    }
    schedule(watcher);
    return changed ? plugin->collapse(plugin->self, sides, chatter, record) : LCS_OK;
}

bool lcs_watcher_marks_jump(const lcs_watcher *watcher, const lcs_record *record)
{ return watcher->expected == 0 || lcs_record_pulls(record, watcher->plugin->bounds); }

void lcs_watcher_merge(const lcs_watcher *watcher, lcs_record *record)
{
    const size_t at = record->open;
    if (at > 0 && at < record->complete.events && lcs_record_kind(record, at) == LCS_ACCUMULATION &&
        lcs_record_kind(record, at - 1) == LCS_ACCUMULATION && lcs_record_ends_idly(record) &&
        lcs_record_last_jumped(record) == at - 1 &&
        !lcs_record_pulls(record, watcher->plugin->bounds)) {
        lcs_record_mark(record, at - 1, LCS_SWITCH);
    }
}

void lcs_watcher_sweep(lcs_watcher *watcher, lcs_clock now, lcs_record *record)
{
    for (int i = 0; i < watcher->plugin->k && watcher->fading > 0; i++) {
        history *h = &watcher->history[i];
        const double recent = h->fading ? span(h, 0, IRREGULAR_RUN / 2) : 0;
        if (!h->fading || lcs_clock_span(h->last, now) <= 16 * recent) { continue; }
        const bool told = watcher->any_recorded &&
                          fabs(lcs_clock_span(watcher->last_recorded, h->last)) <= 16 * recent;
        if (told || recent > DIED_OUT * h->longest) {
            set_state(watcher, h, false, false);
        } else {
            lcs_record_mark(record, h->event, LCS_ACCUMULATION);
            conclude(watcher, h->last, recent);
        }
    }
}

bool lcs_watcher_suspects(const lcs_watcher *watcher)
{
    for (int i = 0; i < watcher->plugin->k; i++) {
        const history *h = &watcher->history[i];
        const bool long_run = h->close >= 2L * CHECK_EVERY;
        if (long_run && span(h, 0, KEPT) < lcs_min(BRIEF * h->longest, h->checked_span) &&
            span(h, 0, KEPT / 2) < (1 - LOSS_BY_HALF) * span(h, KEPT / 2, KEPT / 2)) {
            return true;
        }
    }
    return false;
}
