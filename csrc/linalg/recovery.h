/* The ways in which a run recovers where rounding defeats its usual method. Each use is counted
 * under the name given here, which is its key in `Solution.stats`; docs/numerics.md explains them.
 */
#ifndef LCS_LINALG_RECOVERY_H
#define LCS_LINALG_RECOVERY_H

#define LCS_RECOVERY_LIST(X)                                                                       \
    X(LCS_WIDENED_TIES, "widened_ties")                                                            \
    X(LCS_MODE_SEARCHES, "mode_searches")                                                          \
    X(LCS_FORCED_COLLAPSES, "forced_collapses")                                                    \
    X(LCS_CHATTER_COLLAPSES, "chatter_collapses")                                                  \
    X(LCS_COARSENINGS, "coarsenings")                                                              \
    X(LCS_REPEATED_CROSSINGS, "repeated_crossings")                                                \
    X(LCS_DRIFT_CORRECTIONS, "drift_corrections")                                                  \
    X(LCS_REDONE_STEPS, "redone_steps")                                                            \
    X(LCS_EULER_STEPS, "euler_steps")                                                              \
    X(LCS_NEWTON_RESTARTS, "newton_restarts")                                                      \
    X(LCS_INELASTIC_IMPACTS, "inelastic_impacts")

#define LCS_RECOVERY_CONSTANT(constant, name) constant,
typedef enum { LCS_RECOVERY_LIST(LCS_RECOVERY_CONSTANT) LCS_RECOVERIES } lcs_recovery;

#define LCS_RECOVERY_NAME(constant, name) name,
static inline const char *lcs_recovery_name(lcs_recovery recovery)
{
    static const char *const names[] = {LCS_RECOVERY_LIST(LCS_RECOVERY_NAME)};
    return names[recovery];
}

/* What a run reports about its own difficulties. */
typedef struct {
    long recoveries[LCS_RECOVERIES];
    int pair; /* whose law the run could not keep, or -1 */
} lcs_diagnostics;

#endif
