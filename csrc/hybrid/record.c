#include "hybrid/record.h"

#include <stdlib.h>
#include <string.h>

/* Where memory is overcommitted, malloc does not fail; the process is killed instead. */
#define MOST_BYTES 8e9

/* An array of fewer bytes is copied, which is quicker than giving it another owner. */
enum { SMALLEST_TO_HAND_OVER = 1 << 14 };

static bool make_room(lcs_record *record, lcs_buffer *array, size_t bytes)
{
    size_t held = 0;
    record->exhausted = record->exhausted || !lcs_buffer_grow(array, bytes);
    for (int a = 0; a < LCS_RECORD_ARRAYS; a++) { held += record->array[a].capacity; }
    record->exhausted |= (double)held > MOST_BYTES;
    return !record->exhausted;
}

/* Make item `index` the last of an array, and return it; or NULL if memory has run out. */
static inline void *slot(lcs_record *record, int which, size_t index, size_t bytes)
{
    lcs_buffer *array = &record->array[which];
    const size_t start = index * bytes;
    if (start + bytes >= array->capacity && !make_room(record, array, bytes)) { return NULL; }
    array->bytes = start + bytes;
    return (char *)array->data + start;
}

static inline void put(lcs_record *record, int which, size_t index, const void *item, size_t bytes)
{
    void *place = slot(record, which, index, bytes);
    if (place) { memcpy(place, item, bytes); }
}

static void put_sides(lcs_record *record, int which, size_t index, const lcs_side *sides)
{
    lcs_side *place = slot(record, which, index, (size_t)record->k);
    if (place) { lcs_sides_copy(place, sides, record->k); }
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
    put_sides(record, LCS_JUMP_SIDES, jump, sides);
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
    if (record->exhausted) { return false; }
    const int64_t *start = record->array[LCS_JUMP_START].data;
    const int32_t *order = record->array[LCS_ENTRY_ORDER].data;
    const int32_t *pair = record->array[LCS_ENTRY_INDEX].data;
    const double *value = record->array[LCS_ENTRY_VALUE].data;
    const int64_t *event = record->array[LCS_JUMP_EVENT].data;
    size_t first = record->written.jumps - 1;
    while (first > 0 && event[first - 1] == event[first]) { first--; }
    for (size_t e = (size_t)start[first]; e < record->written.entries; e++) {
        if (order[e] == LCS_STATE_ENTRY) { continue; }
        if (isfinite(value[e] < 0 ? bounds.lower[pair[e]] : bounds.upper[pair[e]])) { return true; }
    }
    return false;
}

static bool changes_anything(const lcs_record *record, const lcs_side *sides)
{
    const int64_t *jump_event = record->array[LCS_JUMP_EVENT].data;
    const size_t jumps = record->written.jumps, k = (size_t)record->k;
    if (jumps > 0 && jump_event[jumps - 1] == (int64_t)record->open) { return true; }
    const lcs_side *all_sides = record->array[LCS_EVENT_SIDES].data;
    return !lcs_sides_equal(all_sides + (record->open - 1) * k, sides, record->k);
}

/* The kind of the open event, where LCS_INPUT stands for any that changes nothing. */
static lcs_kind kind_of(const lcs_record *record, const lcs_event *event)
{
    const size_t at = record->open;
    if (at == 0) { return LCS_START; }
    if (event->cause == LCS_ACCUMULATION ||
        (at < record->complete.events && lcs_record_kind(record, at) == LCS_ACCUMULATION)) {
        return LCS_ACCUMULATION;
    }
    return changes_anything(record, event->sides) ? LCS_SWITCH : LCS_INPUT;
}

lcs_status lcs_record_close(lcs_record *record, const lcs_event *event)
{
    if (record->exhausted) { return LCS_NO_MEMORY; }
    const size_t at = record->open;
    const int8_t kind = (int8_t)kind_of(record, event);
    record->at_breakpoint |= event->cause == LCS_INPUT;
    record->written.events = at;
    if (kind != LCS_INPUT || record->at_breakpoint) {
        const int32_t piece = event->piece;
        put(record, LCS_EVENT_TIME, at, &event->time.high, sizeof(double));
        put(record, LCS_EVENT_TIME_LOW, at, &event->time.low, sizeof(double));
        put(record, LCS_EVENT_KIND, at, &kind, sizeof kind);
        put(record, LCS_EVENT_PIECE, at, &piece, sizeof piece);
        put_sides(record, LCS_EVENT_SIDES, at, event->sides);
        put(record, LCS_EVENT_STATE, at, event->state, (size_t)record->width * sizeof(double));
        if (record->exhausted) { return LCS_NO_MEMORY; }
        record->written.events++;
    }
    record->complete = record->written;
    return LCS_OK;
}

bool lcs_record_ends_idly(const lcs_record *record)
{
    const lcs_side *all_sides = record->array[LCS_EVENT_SIDES].data;
    return !changes_anything(record, all_sides + record->open * (size_t)record->k);
}

size_t lcs_record_last_jumped(const lcs_record *record)
{
    const int64_t *jump_event = record->array[LCS_JUMP_EVENT].data;
    return record->complete.jumps > 0 ? (size_t)jump_event[record->complete.jumps - 1] : 0;
}

void lcs_record_mark(lcs_record *record, size_t event, lcs_kind kind)
{
    int8_t *kinds = record->array[LCS_EVENT_KIND].data;
    if (event > 0 && event < record->complete.events) { kinds[event] = (int8_t)kind; }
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

/* The room that an array takes in the block of a detached record. */
static size_t room_for(lcs_buffer array)
{
    const size_t words = (array.bytes + sizeof(double) - 1) / sizeof(double);
    return array.bytes < SMALLEST_TO_HAND_OVER ? words * sizeof(double) : 0;
}

lcs_detached_record *lcs_record_detach(lcs_record *record)
{
    size_t bytes = sizeof(lcs_detached_record);
    for (int a = 0; a < LCS_RECORD_ARRAYS; a++) { bytes += room_for(record->array[a]); }
    lcs_detached_record *result = malloc(bytes);
    if (!result) { return NULL; }
    result->k = record->k;
    result->width = record->width;
    result->count = record->complete;
    char *next = (char *)(result + 1);
    for (int a = 0; a < LCS_RECORD_ARRAYS; a++) {
        const lcs_buffer array = record->array[a];
        result->apart[a] = array.bytes >= SMALLEST_TO_HAND_OVER;
        result->data[a] = result->apart[a] ? array.data : next;
        if (result->apart[a]) {
            record->array[a] = (lcs_buffer){0};
        } else if (array.bytes > 0) {
            memcpy(next, array.data, array.bytes);
        }
        next += room_for(array);
    }
    return result;
}

void lcs_record_release(lcs_detached_record *record)
{
    for (int a = 0; a < LCS_RECORD_ARRAYS && record; a++) {
        if (record->apart[a]) { free(record->data[a]); }
    }
    free(record);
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
