#include "linalg/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 32, SMALLEST_CHUNK = 8192, SMALLEST_BUFFER = 512 };

/* A pool grows fourfold, up to about 22 MB. */
enum { FIRST_OF_POOL = 1 << 14, MOST_POOLED = 1 << 25 };

/* AddressSanitizer sees an overrun only if each block is an allocation of its own. */
#ifdef __SANITIZE_ADDRESS__
enum { POOLED = 0 };
#else
enum { POOLED = 1 };
#endif

struct lcs_chunk {
    struct lcs_chunk *previous;
};

static void add_own_chunk(lcs_arena *arena, size_t bytes)
{
    const size_t header = sizeof(struct lcs_chunk);
    struct lcs_chunk *chunk = malloc(header + (POOLED ? ALIGNMENT : 0) + bytes);
    if (!chunk) {
        arena->failed = true;
        return;
    }
    chunk->previous = arena->chunks;
    arena->chunks = chunk;
    arena->next = (char *)chunk + header;
    if (POOLED) { arena->next += -(uintptr_t)arena->next % ALIGNMENT; }
    arena->left = bytes;
    arena->bytes += bytes;
}

/* Returns NULL if the pool has nothing more to give. */
static char *borrow(lcs_pool *pool, size_t bytes)
{
    lcs_arena *arena = &pool->arena;
    const size_t more = 3 * arena->bytes + FIRST_OF_POOL;
    if (pool->closed) { return NULL; }
    if (bytes > arena->left && bytes <= more && arena->bytes + more <= MOST_POOLED) {
        add_own_chunk(arena, more);
    }
    return bytes <= arena->left ? lcs_arena_allot(arena, bytes, 1) : NULL;
}

static void add_chunk(lcs_arena *arena, size_t bytes)
{
    char *borrowed = POOLED && arena->pool ? borrow(arena->pool, bytes) : NULL;
    if (!borrowed) {
        add_own_chunk(arena, bytes);
        return;
    }
    arena->next = borrowed;
    arena->left = bytes;
    arena->bytes += bytes;
}

void lcs_arena_reserve(lcs_arena *arena, size_t bytes)
{
    if (POOLED && bytes > arena->left) { add_chunk(arena, bytes); }
}

void *lcs_arena_allot(lcs_arena *arena, size_t count, size_t item)
{
    if (count > SIZE_MAX / 256) { arena->failed = true; } /* a negative count, too */
    size_t bytes = count * item;
    if (POOLED) { bytes += -bytes % ALIGNMENT; }
    if (!arena->failed && (!arena->next || bytes > arena->left)) {
        add_chunk(arena, POOLED && bytes < SMALLEST_CHUNK ? SMALLEST_CHUNK : bytes);
    }
    if (arena->failed) { return NULL; }
    void *block = arena->next;
    arena->next += bytes;
    arena->left -= bytes;
    return block;
}

void *lcs_arena_take(lcs_arena *arena, size_t count, size_t item)
{
    char *block = lcs_arena_allot(arena, count, item);
    return block ? memset(block, 0, (size_t)(arena->next - block)) : NULL;
}

void *lcs_arena_copy(lcs_arena *arena, const void *source, size_t count, size_t item)
{
    void *block = lcs_arena_allot(arena, count, item);
    return block && count > 0 ? memcpy(block, source, count * item) : block;
}

void lcs_arena_free(lcs_arena *arena)
{
    while (arena->chunks) {
        struct lcs_chunk *previous = arena->chunks->previous;
        free(arena->chunks);
        arena->chunks = previous;
    }
    *arena = (lcs_arena){0};
}

bool lcs_buffer_grow(lcs_buffer *buffer, size_t extra)
{
    const size_t needed = buffer->bytes + extra;
    const size_t capacity = needed + (needed < (1U << 20) ? needed : needed / 4) + SMALLEST_BUFFER;
    void *data = realloc(buffer->data, capacity);
    if (!data) {
        buffer->failed = true;
        return false;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void lcs_buffer_free(lcs_buffer *buffer)
{
    free(buffer->data);
    *buffer = (lcs_buffer){0};
}
