/* The two ways in which the core holds memory. Both remember a failure, so that a caller can make
 * many requests and check once. A zeroed struct is empty and ready for use. */
#ifndef LCS_LINALG_MEMORY_H
#define LCS_LINALG_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

/* Blocks that are freed together. */
typedef struct {
    struct lcs_chunk *chunks;
    char *next;
    size_t left;
    size_t bytes; /* held in all */
    bool failed;
    struct lcs_pool *pool; /* or NULL; the caller's to set */
} lcs_arena;

/* Memory for many arenas, in a few large allocations. Those are quicker to get and to fill than
 * many small ones, but what an arena frees is not used again. So a pool has only a few megabytes
 * to give, and none once an arena should leave room for others. It must outlive its arenas. */
typedef struct lcs_pool {
    lcs_arena arena; /* the owner's to free */
    bool closed;     /* the owner's to set */
} lcs_pool;

/* Return `count` zeroed items, or NULL and set `failed`. A count of 0 gives a valid pointer. */
void *lcs_arena_take(lcs_arena *arena, size_t count, size_t item);
/* The same, not initialised. */
void *lcs_arena_allot(lcs_arena *arena, size_t count, size_t item);
/* The same, filled from `source`. */
void *lcs_arena_copy(lcs_arena *arena, const void *source, size_t count, size_t item);
/* Make room for `bytes` in one allocation, where the caller knows what it will take. */
void lcs_arena_reserve(lcs_arena *arena, size_t bytes);
void lcs_arena_free(lcs_arena *arena);

#define LCS_TAKE(arena, type, count) ((type *)lcs_arena_take(arena, (size_t)(count), sizeof(type)))
#define LCS_COPY(arena, type, source, count)                                                       \
    ((type *)lcs_arena_copy(arena, source, (size_t)(count), sizeof(type)))

/* An array that grows at its end. `data` comes from malloc, and moves when it grows. */
typedef struct {
    void *data;
    size_t bytes, capacity;
    bool failed;
} lcs_buffer;

bool lcs_buffer_grow(lcs_buffer *buffer, size_t extra);
void lcs_buffer_free(lcs_buffer *buffer);

/* Add `extra` uninitialised bytes and return them, or return NULL and set `failed`. */
static inline void *lcs_buffer_extend(lcs_buffer *buffer, size_t extra)
{
    if (buffer->bytes + extra >= buffer->capacity && !lcs_buffer_grow(buffer, extra)) {
        return NULL;
    }
    void *end = (char *)buffer->data + buffer->bytes;
    buffer->bytes += extra;
    return end;
}

#define LCS_EXTEND(buffer, type, count)                                                            \
    ((type *)lcs_buffer_extend(buffer, (size_t)(count) * sizeof(type)))

#endif
