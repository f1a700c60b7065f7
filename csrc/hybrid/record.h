/* The trajectory of a run: each event with the state after it, and each jump as the few numbers
 * that it changed. Steps leave no trace; the flow between events is recomputed on demand. */
#ifndef LCS_HYBRID_RECORD_H
#define LCS_HYBRID_RECORD_H

#include "hybrid/clock.h"
#include "lcp/sides.h"
#include "linalg/memory.h"
#include "linalg/status.h"

typedef enum { LCS_START, LCS_SWITCH, LCS_INPUT, LCS_ACCUMULATION } lcs_kind;

/* The arrays of a record, in the order of lcsys/_core.pyi, which describes them. */
enum {
    LCS_EVENT_TIME,
    LCS_EVENT_TIME_LOW,
    LCS_EVENT_KIND,
    LCS_EVENT_PIECE,
    LCS_EVENT_SIDES,
    LCS_EVENT_STATE,
    LCS_JUMP_EVENT,
    LCS_JUMP_SIDES,
    LCS_JUMP_START,
    LCS_ENTRY_ORDER,
    LCS_ENTRY_INDEX,
    LCS_ENTRY_VALUE,
    LCS_RECORD_ARRAYS
};

enum { LCS_STATE_ENTRY = -1 }; /* the order of an entry that holds a component before its jump */

typedef struct {
    size_t events, jumps, entries;
} lcs_record_count;

typedef struct {
    int k, width; /* the lengths of an event's sides and state */
    lcs_buffer array[LCS_RECORD_ARRAYS];
    lcs_record_count complete; /* what a reader may use, even after memory has run out */
    lcs_record_count written;  /* that, and the jumps of the open event */
    size_t open;               /* the event being written */
    bool at_breakpoint;        /* whether the last event was opened at one */
    bool exhausted;            /* memory has run out, so the last writes may be missing */
} lcs_record;

/* The complete part of a record, in one block but for its large arrays. */
typedef struct {
    int k, width;
    lcs_record_count count;
    void *data[LCS_RECORD_ARRAYS];
    bool apart[LCS_RECORD_ARRAYS];
} lcs_detached_record;

typedef struct {
    lcs_clock time;
    lcs_kind cause; /* LCS_SWITCH for a crossing */
    int piece;
    const lcs_side *sides;
    const double *state;
} lcs_event;

/* Begin a new event or, if no time has passed since the last, amend that. */
void lcs_record_open(lcs_record *record, lcs_clock time);
/* Add a jump to the open event, and then its entries. */
void lcs_record_jump(lcs_record *record, const lcs_side *sides);
void lcs_record_entry(lcs_record *record, int order, int index, double value);
/* Whether the last event that has jumps, which must exist, has an impulse in the direction of a
 * finite bound. */
bool lcs_record_pulls(const lcs_record *record, lcs_bounds bounds);
/* End the open event. A crossing that leaves all as it was is no event, and is dropped. */
lcs_status lcs_record_close(lcs_record *record, const lcs_event *event);
/* Whether the event just closed, which is not the first, has no jump and keeps the sides. */
bool lcs_record_ends_idly(const lcs_record *record);
/* The last event that has a jump, or 0. */
size_t lcs_record_last_jumped(const lcs_record *record);
/* Change the kind of an event that is complete, if there is one with that index. */
void lcs_record_mark(lcs_record *record, size_t event, lcs_kind kind);

static inline lcs_kind lcs_record_kind(const lcs_record *record, size_t event)
{ return (lcs_kind)((const int8_t *)record->array[LCS_EVENT_KIND].data)[event]; }

static inline const double *lcs_record_state(const lcs_record *record, size_t event)
{ return (const double *)record->array[LCS_EVENT_STATE].data + event * (size_t)record->width; }

/* Replace each component of a state by how far it is from its values at event `last` and the few
 * events within `time` before that. */
void lcs_record_spread(const lcs_record *record, size_t last, double time, double *state);

/* Take the contents out of a record, which must then be cleared or freed. Returns NULL if memory
 * runs out. The result is released, which NULL may be too. */
lcs_detached_record *lcs_record_detach(lcs_record *record);
void lcs_record_release(lcs_detached_record *record);

/* Make it empty, and keep its memory for another run. */
void lcs_record_clear(lcs_record *record);
void lcs_record_free(lcs_record *record);

#endif
