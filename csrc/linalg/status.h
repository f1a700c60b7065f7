/* How a call, or a whole run, ended. */
#ifndef LCS_LINALG_STATUS_H
#define LCS_LINALG_STATUS_H

#define LCS_STATUS_LIST(X)                                                                         \
    X(LCS_OK, "completed")                                                                         \
    /* Errors: the call could not do its work. */                                                  \
    X(LCS_NO_MEMORY, "out_of_memory")                                                              \
    X(LCS_INTERRUPTED, "interrupted")                                                              \
    /* Outcomes of one computation. */                                                             \
    X(LCS_SINGULAR, "singular")                                                                    \
    X(LCS_NOT_FOUND, "not_found")                                                                  \
    /* Outcomes of a run. */                                                                       \
    X(LCS_BAD_START, "bad_start")                                                                  \
    X(LCS_DEADLOCK, "deadlock")                                                                    \
    X(LCS_JUMP_CYCLE, "jump_cycle")                                                                \
    X(LCS_ZENO, "zeno")                                                                            \
    X(LCS_MAX_EVENTS, "max_events")                                                                \
    X(LCS_DIVERGED, "diverged")                                                                    \
    X(LCS_NEEDS_JUMP, "needs_jump")                                                                \
    X(LCS_UNDEFINED, "undefined")                                                                  \
    X(LCS_STALLED, "stalled")                                                                      \
    X(LCS_NO_MODE_FOUND, "no_mode_found")                                                          \
    X(LCS_UNSOLVED_IMPACT, "unsolved_impact")                                                      \
    X(LCS_FAILED_CHECK, "failed_check")

#define LCS_STATUS_CONSTANT(constant, name) constant,
typedef enum { LCS_STATUS_LIST(LCS_STATUS_CONSTANT) } lcs_status;

#define LCS_STATUS_NAME(constant, name) name,
static inline const char *lcs_status_name(lcs_status status)
{
    static const char *const names[] = {LCS_STATUS_LIST(LCS_STATUS_NAME)};
    return names[status];
}

/* Return from the calling function unless `call` gives LCS_OK. */
#define LCS_TRY(call)                                                                              \
    do {                                                                                           \
        const lcs_status lcs_tried = (call);                                                       \
        if (lcs_tried != LCS_OK) { return lcs_tried; }                                             \
    } while (0)

#endif
