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
    lcs_record record;
    double *x0; /* of the current run */
} batch;

/* Undo what running in a formed mode has added to it. */
static void forget(lcs_mode *mode)
{
    mode->motion = (lcs_motion){mode->motion.field, mode->motion.output, mode->motion.field_size,
                                .output_size = mode->motion.output_size};
    mode->split = NULL;
    mode->split_fails = false;
    mode->rent = 0;
}

/* Shelve the modes of the last run, and return whether they may be handed on. Those that are
 * updated from one another, as the modes of feedback.h are, depend on their order. */
static bool shelve(lcs_modes *modes)
{
    for (lcs_mode *mode = modes->cache.used.newest; mode; mode = mode->links.older) {
        forget(mode);
    }
    modes->pinned = modes->solved = NULL;
    modes->built = 0;
    const size_t bytes = lcs_cache_shelve(&modes->cache);
    return !modes->closer && modes->cache.shelf.count <= MOST_SHELVED &&
           bytes <= MOST_SHELVED_BYTES;
}

static void close_solver(batch *b)
{
    if (b->open) { lcs_solver_close(&b->solver); }
    b->open = false;
}

static lcs_status prepare(batch *b)
{
    if (b->open) { return lcs_solver_rewind(&b->solver); }
    b->open = true;
    return lcs_solver_open(b->context, b->model, &b->solver);
}

/* Returns false if the shelved modes may have crowded one of the run's own out of the cache. */
static bool attempt(batch *b, double *x, lcs_batch_run *run)
{
    lcs_modes *modes = &b->solver.modes;
    lcs_record_clear(&b->record);
    run->status = prepare(b);
    const size_t shelved = lcs_cache_count(&modes->cache);
    if (run->status == LCS_OK) {
        run->status = lcs_linear_follow(&b->solver, b->settings, x, &b->record, &run->info);
    }
    const bool evicted = lcs_cache_count(&modes->cache) != shelved + modes->built;
    if (!evicted) { run->info.modes = modes->cache.used.count; }
    if (evicted || run->status == LCS_NO_MEMORY || !shelve(modes)) { close_solver(b); }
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
