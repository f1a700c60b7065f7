/* A run must not see that others came before it. So a mode is handed on only as it was built, and
 * waits on a shelf: it can be looked up, but joins the cache's list only once the run asks for it.
 * That list then holds just the modes that the run would have built alone. */
#include "linear/batch.h"

/* With more than this on the shelf, the next run starts afresh. */
enum { MOST_SHELVED = 1024, MOST_SHELVED_BYTES = 16 << 20 };

typedef struct {
    lcs_context *context;
    const lcs_linear_model *model;
    const lcs_run_settings *settings;
    bool open;
    lcs_solver solver;
    lcs_mode shelf; /* the head of a ring, through `newer` and `older` */
    lcs_record record;
    double *x0; /* of the current run */
} batch;

/* Undo what running in a formed mode has added to it. */
static void forget(lcs_mode *mode)
{
    mode->motion = (lcs_motion){.field = mode->motion.field, .output = mode->motion.output};
    mode->split = NULL;
    mode->split_fails = false;
    mode->rent = 0;
    mode->counted = 0;
}

/* Move the modes of the last run to the shelf, and return how many they are. */
static size_t shelve(batch *b)
{
    lcs_modes *modes = &b->solver.modes;
    size_t count = 0;
    for (lcs_mode *mode = modes->newest, *older = NULL; mode; mode = older, count++) {
        older = mode->older;
        forget(mode);
        mode->newer = &b->shelf;
        mode->older = b->shelf.older;
        b->shelf.older = mode->older->newer = mode;
    }
    modes->pinned = modes->solved = modes->newest = modes->oldest = NULL;
    modes->bytes = modes->built = 0;
    return count;
}

/* Modes that are updated from one another, as those of feedback.h are, depend on their order. */
static bool may_hand_on(const batch *b)
{
    size_t bytes = 0;
    for (const lcs_mode *mode = b->shelf.older; mode != &b->shelf; mode = mode->older) {
        bytes += mode->arena.bytes;
    }
    const lcs_modes *modes = &b->solver.modes;
    return !modes->closer && modes->count <= MOST_SHELVED && bytes <= MOST_SHELVED_BYTES;
}

static void close_solver(batch *b)
{
    if (!b->open) { return; }
    shelve(b);
    b->shelf.newer->older = NULL; /* the ring becomes the list that the cache frees */
    b->solver.modes.newest = b->shelf.older;
    lcs_solver_close(&b->solver);
    b->open = false;
}

static lcs_status prepare(batch *b)
{
    if (b->open) { return lcs_solver_rewind(&b->solver); }
    b->open = true;
    b->shelf.newer = b->shelf.older = &b->shelf;
    return lcs_solver_open(b->context, b->model, &b->solver);
}

/* Returns false if the shelved modes may have crowded one of the run's own out of the cache. */
static bool attempt(batch *b, double *x, lcs_batch_run *run)
{
    const lcs_modes *modes = &b->solver.modes;
    lcs_record_clear(&b->record);
    run->status = prepare(b);
    const size_t shelved = modes->count;
    if (run->status == LCS_OK) {
        run->status = lcs_linear_follow(&b->solver, b->settings, x, &b->record, &run->info);
    }
    const bool evicted = modes->count != shelved + modes->built;
    const size_t used = shelve(b);
    if (!evicted) { run->info.modes = used; }
    if (evicted || run->status == LCS_NO_MEMORY || !may_hand_on(b)) { close_solver(b); }
    return !evicted || shelved == 0 || run->status == LCS_INTERRUPTED;
}

static void simulate(batch *b, double *x, lcs_batch_run *run)
{
    lcs_vec_copy(b->x0, x, b->model->n);
    if (attempt(b, x, run)) { return; }
    lcs_vec_copy(x, b->x0, b->model->n);
    attempt(b, x, run);
}

size_t lcs_linear_batch(lcs_context *context, const lcs_linear_model *model,
                        const lcs_run_settings *settings, size_t count, double *x,
                        lcs_batch_run *runs)
{
    lcs_arena arena = {0};
    batch b = {context, model, settings, .x0 = lcs_vec_take(&arena, model->n)};
    size_t begun = 0;
    for (bool stopped = false; begun < count && !stopped; begun++) {
        runs[begun].status = LCS_NO_MEMORY;
        if (b.x0) { simulate(&b, x + begun * (size_t)model->n, &runs[begun]); }
        runs[begun].record = lcs_record_detach(&b.record);
        stopped = runs[begun].status == LCS_INTERRUPTED;
    }
    close_solver(&b);
    lcs_record_free(&b.record);
    lcs_arena_free(&arena);
    return begun;
}
