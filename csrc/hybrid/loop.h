/* The one event loop: select a mode, jump, flow, detect. It is Figure 1 of Heemels, Schumacher and
 * Weiland, "Complete description of dynamics in the linear complementary-slackness class of hybrid
 * systems". */
#ifndef LCS_HYBRID_LOOP_H
#define LCS_HYBRID_LOOP_H

#include "hybrid/plugin.h"
#include "linalg/context.h"

typedef struct {
    bool switches;          /* by the rule of switching.h, and not by selection */
    const double *u0;       /* for that rule: u at the start, or NULL for no active pair */
    const lcs_side *sides0; /* for selection: the first mode, or NULL to leave it the choice */
} lcs_rule;

/* All times are true times. If `end` < `start`, the plug-in must be that of the reversed system. */
typedef struct {
    double start, end;
    const double *breakpoints; /* where the inputs' pieces meet, in the order of the run */
    int breakpoint_count;
    double max_step;
    size_t max_events; /* after the start */
    lcs_rule rule;
} lcs_run_settings;

typedef struct {
    double final_time;
    double fork_time; /* when a second continuation was first found, or NaN */
    size_t steps;
    size_t modes; /* built; the plug-in's to set */
    lcs_diagnostics diagnostics;
} lcs_run_info;

/* That of a run which has not left its start. */
static inline lcs_run_info lcs_run_info_at(double start)
{ return (lcs_run_info){.final_time = start, .fork_time = NAN, .diagnostics.pair = -1}; }

/* Run until the end or a failure, which the status tells. Either way the record, which must be
 * empty at first, holds what was computed, and the plug-in is left in the state at `final_time`. */
lcs_status lcs_hybrid_run(lcs_context *context, const lcs_plugin *plugin,
                          const lcs_run_settings *settings, lcs_record *record, lcs_run_info *info);

#endif
