/* Mode selection: the sides on which the motion goes on from the current state. */
#ifndef LCS_HYBRID_SELECT_H
#define LCS_HYBRID_SELECT_H

#include "hybrid/plugin.h"
#include "linalg/context.h"

/* The most modes that are compared to find a second continuation, which may happen at every event.
 */
enum { LCS_MOST_TO_COMPARE = 256 };

typedef struct {
    lcs_context *context;
    const lcs_plugin *plugin;
    lcs_side *sides; /* before and after a selection */
    double slack;    /* the width of ties that the selection needed; usually 1 */
    bool jumps;      /* whether the selected motion begins with a jump */
    bool unique;     /* no second continuation can exist, so none is looked for */
    bool forked;     /* one has been found */

    lcs_pivot_work work;
    bool met_singular; /* a mode, since the search through all of them began */
    lcs_side *previous, *candidate, *trial, *verdict;
    bool foreseen; /* `verdict` is that on `trial`, which was the last judgement */
    bool *at_rest;
} lcs_selector;

/* The caller checks the arena. */
lcs_selector lcs_selector_take(lcs_context *context, lcs_arena *arena, const lcs_plugin *plugin);

/* Fit the sides to the bounds of a new piece. With `reset`, start from rest. */
void lcs_selector_fit(lcs_selector *selector, bool reset);

/* Select, starting from the old sides with `move` made; the result is the last mode judged. Of
 * several continuations one without a jump is taken, and then the nearest to the old sides.
 * Returns LCS_DEADLOCK if every mode has been tried and the plug-in confirms that no solution
 * exists, and otherwise LCS_NO_MODE_FOUND. The sides are then as they were. */
lcs_status lcs_selector_select(lcs_selector *selector, lcs_move move);

/* Select `sides`, which must continue the motion, with or without a jump; else LCS_BAD_START. */
lcs_status lcs_selector_impose(lcs_selector *selector, const lcs_side *sides);

#endif
