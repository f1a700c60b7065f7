#include "hybrid/record.h"

#include <string.h>

/* Where memory is overcommitted, malloc does not fail; the process is killed instead. */
#define MOST_BYTES 8e9

/* Set item `index` of an array, and cut the array after it. */
static inline void put(lcs_record *record, int which, size_t index, const void *item, size_t bytes)
{
    lcs_buffer *array = &record->array[which];
    if (array->failed) { return; }
    array->bytes = index * bytes;
    void *slot = lcs_buffer_extend(array, bytes);
    if (slot) { memcpy(slot, item, bytes); }
}

void lcs_record_open(lcs_record *record, lcs_clock time)
{
    const double *high = record->array[LCS_EVENT_TIME].data;
    const double *low = record->array[LCS_EVENT_TIME_LOW].data;
    const size_t count = record->complete.events;
    const bool again = count > 0 && high[count - 1] == time.high && low[count - 1] == time.low;
    record->open = again ? count - 1 : count;
    record->at_breakpoint &= again;
}

void lcs_record_jump(lcs_record *record, const lcs_side *sides)
{
    const size_t jump = record->written.jumps++;
    const int64_t event = (int64_t)record->open, start = (int64_t)record->written.entries;
    put(record, LCS_JUMP_EVENT, jump, &event, sizeof event);
    put(record, LCS_JUMP_SIDES, jump, sides, (size_t)record->k);
    put(record, LCS_JUMP_START, jump, &start, sizeof start);
}

void lcs_record_entry(lcs_record *record, int order, int index, double value)
{
    const size_t entry = record->written.entries++;
    const int32_t stored_order = order, stored_index = index;
    put(record, LCS_ENTRY_ORDER, entry, &stored_order, sizeof stored_order);
    put(record, LCS_ENTRY_INDEX, entry, &stored_index, sizeof stored_index);
    put(record, LCS_ENTRY_VALUE, entry, &value, sizeof value);
}

bool lcs_record_pulls(const lcs_record *record, lcs_bounds bounds)
{
    if (lcs_record_is_exhausted(record)) { return false; }
    const int64_t *start = record->array[LCS_JUMP_START].data;
    const int32_t *order = record->array[LCS_ENTRY_ORDER].data;
    const int32_t *pair = record->array[LCS_ENTRY_INDEX].data;
    const double *value = record->array[LCS_ENTRY_VALUE].data;
    for (size_t e = (size_t)start[record->written.jumps - 1]; e < record->written.entries; e++) {
        if (order[e] == LCS_STATE_ENTRY) { continue; }
        if (isfinite(value[e] < 0 ? bounds.lower[pair[e]] : bounds.upper[pair[e]])) { return true; }
    }
    return false;
}

bool lcs_record_is_exhausted(const lcs_record *record)
{
    size_t bytes = 0;
    for (int a = 0; a < LCS_RECORD_ARRAYS; a++) {
        if (record->array[a].failed) { return true; }
        bytes += record->array[a].bytes;
    }
    return (double)bytes > MOST_BYTES;
}

static bool changes_anything(const lcs_record *record, const lcs_side *sides)
{
    const int64_t *jump_event = record->array[LCS_JUMP_EVENT].data;
    const size_t jumps = record->written.jumps, k = (size_t)record->k;
    if (jumps > 0 && jump_event[jumps - 1] == (int64_t)record->open) { return true; }
    const lcs_side *all_sides = record->array[LCS_EVENT_SIDES].data;
    return memcmp(all_sides + (record->open - 1) * k, sides, k) != 0;
}

lcs_status lcs_record_close(lcs_record *record, const lcs_event *event)
{
    if (lcs_record_is_exhausted(record)) { return LCS_NO_MEMORY; }
    const size_t at = record->open;
    int8_t *kinds = record->array[LCS_EVENT_KIND].data;
    const bool amends = at < record->complete.events;
    record->at_breakpoint |= event->cause == LCS_INPUT;

    int8_t kind = LCS_SWITCH;
    if (at == 0) {
        kind = LCS_START;
    } else if (event->cause == LCS_ACCUMULATION || (amends && kinds[at] == LCS_ACCUMULATION)) {
        kind = LCS_ACCUMULATION;
        /* A chatter that was ended ahead of its forecast limit is one accumulation, at that limit.
         */
        if (kinds[at - 1] == LCS_ACCUMULATION && !changes_anything(record, event->sides)) {
            kinds[at - 1] = LCS_SWITCH;
        }
    } else if (!changes_anything(record, event->sides)) {
        kind = LCS_INPUT;
    }
    record->written.events = at;
    if (kind != LCS_INPUT || record->at_breakpoint) {
        const int32_t piece = event->piece;
        put(record, LCS_EVENT_TIME, at, &event->time.high, sizeof(double));
        put(record, LCS_EVENT_TIME_LOW, at, &event->time.low, sizeof(double));
        put(record, LCS_EVENT_KIND, at, &kind, sizeof kind);
        put(record, LCS_EVENT_PIECE, at, &piece, sizeof piece);
        put(record, LCS_EVENT_SIDES, at, event->sides, (size_t)record->k);
        put(record, LCS_EVENT_STATE, at, event->state, (size_t)record->width * sizeof(double));
        if (lcs_record_is_exhausted(record)) { return LCS_NO_MEMORY; }
        record->written.events++;
    }
    record->complete = record->written;
    return LCS_OK;
}

void lcs_record_mark_accumulation(lcs_record *record, size_t event)
{
    int8_t *kinds = record->array[LCS_EVENT_KIND].data;
    if (event > 0 && event < record->complete.events) { kinds[event] = LCS_ACCUMULATION; }
}

void lcs_record_spread(const lcs_record *record, size_t last, double time, double *state)
{
    enum { MOST_EVENTS = 16 };
    const double *high = record->array[LCS_EVENT_TIME].data,
                 *low = record->array[LCS_EVENT_TIME_LOW].data;
    const lcs_clock end = {high[last], low[last]};
    size_t first = last;
    while (first > 0 && last - first < MOST_EVENTS &&
           fabs(lcs_clock_span((lcs_clock){high[first - 1], low[first - 1]}, end)) <= time) {
        first--;
    }
    for (int j = 0; j < record->width; j++) {
        double spread = 0;
        for (size_t e = first; e <= last; e++) {
            spread = fmax(fabs(lcs_record_state(record, e)[j] - state[j]), spread);
        }
        state[j] = spread;
    }
}

void lcs_record_clear(lcs_record *record)
{
    lcs_record empty = {0};
    for (int a = 0; a < LCS_RECORD_ARRAYS; a++) {
        empty.array[a].data = record->array[a].data;
        empty.array[a].capacity = record->array[a].capacity;
    }
    *record = empty;
}

void lcs_record_free(lcs_record *record)
{
    for (int a = 0; a < LCS_RECORD_ARRAYS; a++) { lcs_buffer_free(&record->array[a]); }
}
