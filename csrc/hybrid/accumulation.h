/* Accumulations of events: Schumacher, "Complementarity systems in optimization", section 3.
 *
 * The loop follows an accumulation event by event for as long as doubles can tell the events apart,
 * so the trajectory is exact up to there, and a finite run is never cut short. This module watches
 * the crossings of each pair by itself, so the rest of the system may do as it likes. Once their
 * intervals shrink geometrically and the motion is about to drown in rounding, it gives the limit
 * time, extrapolated from where the intervals were still accurate. An accumulation without a steady
 * ratio, as in the collapse of a chain of balls, is placed at its last event. */
#ifndef LCS_HYBRID_ACCUMULATION_H
#define LCS_HYBRID_ACCUMULATION_H

#include "hybrid/plugin.h"

typedef struct {
    const lcs_plugin *plugin;
    struct lcs_history *history; /* for each pair */
    double *spread;              /* scratch for a chatter */
    bool *involved, *endless;    /* likewise */
    lcs_clock start, last_crossing;
    double longest;       /* interval between two crossings of any pairs */
    double duration;      /* of the whole run */
    int unresolved;       /* the latest crossings in a row whose guards moved by less than a tie */
    int expected, fading; /* pairs with a limit ahead, and with an irregular faint run */
    lcs_clock limit;      /* the next one, if any is expected */
    lcs_clock last_recorded; /* the time of the last accumulation, if `any_recorded` */
    bool any_recorded;
} lcs_watcher;

/* What the loop is to do at the current instant. */
typedef struct {
    bool accumulates; /* record it as an accumulation */
    double chatter;   /* if positive: end a chatter of this time scale, with lcs_watcher_collapse */
    size_t last_event; /* of that chatter, if not 0; a later kick from elsewhere is no part of it */
    bool endless;      /* the intervals have shown that the crossings go on for ever */
    bool exact;        /* the time scale stands, even if it is below a rounding of the time */
    bool hopeless;     /* the chatter has survived every attempt at that */
} lcs_advice;

/* The caller checks the arena. */
lcs_watcher lcs_watcher_take(lcs_arena *arena, const lcs_plugin *plugin, lcs_clock start,
                             double duration);

/* Note that a pair crosses now, before the event is handled. It will have the index `event`. */
lcs_advice lcs_watcher_note(lcs_watcher *watcher, int pair, lcs_clock now, size_t event);

/* The run has come to `limit`, on the given sides. */
lcs_advice lcs_watcher_arrive(lcs_watcher *watcher, const lcs_side *sides);

/* Make active, in `sides` and in the state, the pairs whose motion is within a chatter of the
 * advised time scale, and forget their runs. The record must have an event open. */
lcs_status lcs_watcher_collapse(lcs_watcher *watcher, lcs_advice advice, lcs_clock now,
                                lcs_side *sides, lcs_record *record);

/* Whether the jump of a collapse, the last in the record, is to be marked as an accumulation. It is
 * unless a forecast limit lies ahead; and always if it breaks the law, as only such a jump may. */
bool lcs_watcher_marks_jump(const lcs_watcher *watcher, const lcs_record *record);

/* After an event is closed. A chatter that was ended ahead of its forecast limit is one
 * accumulation, at that limit, so the earlier mark goes unless that jump breaks the law. */
void lcs_watcher_merge(const lcs_watcher *watcher, lcs_record *record);

/* Mark in the record the end of each irregular run that has died out by now. */
void lcs_watcher_sweep(lcs_watcher *watcher, lcs_clock now, lcs_record *record);

/* Whether some pair has long been crossing ever faster. */
bool lcs_watcher_suspects(const lcs_watcher *watcher);

#endif
