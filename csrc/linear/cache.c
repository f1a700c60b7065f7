#include "linear/cache.h"

#include "linear/mode.h"

enum { BUCKETS = 512, FEWEST_MODES = 3, MOST_MODES = 4096 };
#define MOST_BYTES ((size_t)64 << 20)

lcs_cache lcs_cache_take(lcs_arena *arena, int k)
{ return (lcs_cache){.k = k, .bucket = LCS_TAKE(arena, lcs_mode *, BUCKETS)}; }

static void discard_all(lcs_mode_list list)
{
    for (lcs_mode *mode = list.newest, *older = NULL; mode; mode = older) {
        older = mode->links.older;
        lcs_cache_discard(mode);
    }
}

void lcs_cache_free(lcs_cache *cache)
{
    discard_all(cache->used);
    discard_all(cache->shelf);
    lcs_arena_free(&cache->pool.arena);
}

lcs_mode *lcs_cache_create(lcs_cache *cache, const double *held, size_t bytes)
{
    lcs_arena arena = {.pool = &cache->pool};
    lcs_arena_reserve(&arena, sizeof(lcs_mode) + 64 + (size_t)cache->k * sizeof(double) + bytes);
    double *key = LCS_COPY(&arena, double, held, cache->k);
    lcs_mode *mode = LCS_TAKE(&arena, lcs_mode, 1);
    if (mode) {
        *mode = (lcs_mode){.held = key, .regular = true, .arena = arena};
    } else {
        lcs_arena_free(&arena);
    }
    return mode;
}

void lcs_cache_discard(lcs_mode *mode)
{
    lcs_arena arena = mode->arena; /* a copy, since the mode lives in it */
    lcs_arena_free(&arena);
}

static uint64_t hash_of(const double *held, int k)
{
    uint64_t hash = 0, bits = 0, place = 0;
    for (int i = 0; i < k; i++) { /* a sum, whose terms do not wait for each other */
        memcpy(&bits, &held[i], sizeof bits);
        place += UINT64_C(0x9E3779B97F4A7C15);
        hash += (bits ^ (bits >> 32)) * (place ^ (place >> 29));
    }
    return hash ^ (hash >> 32) ^ (hash >> 52);
}

static void unlink_mode(const lcs_mode *mode)
{
    lcs_mode *newer = mode->links.newer, *older = mode->links.older;
    lcs_mode_list *list = mode->links.list;
    *(newer ? &newer->links.older : &list->newest) = older;
    *(older ? &older->links.newer : &list->oldest) = newer;
    list->count--;
}

static void link_as_newest(lcs_mode_list *list, lcs_mode *mode)
{
    mode->links.list = list;
    mode->links.newer = NULL;
    mode->links.older = list->newest;
    *(list->newest ? &list->newest->links.newer : &list->oldest) = mode;
    list->newest = mode;
    list->count++;
}

static void evict(lcs_cache *cache, lcs_mode *mode)
{
    lcs_mode **link = &cache->bucket[mode->links.hash % BUCKETS];
    while (*link != mode) { link = &(*link)->links.next_in_bucket; }
    *link = mode->links.next_in_bucket;
    unlink_mode(mode);
    cache->pool.closed = true;
    cache->bytes -= mode->links.counted;
    lcs_cache_discard(mode);
}

void lcs_cache_trim(lcs_cache *cache, const lcs_mode *pinned)
{
    lcs_mode *newest = cache->used.newest;
    if (!newest) { return; }
    cache->bytes += newest->arena.bytes - newest->links.counted;
    newest->links.counted = newest->arena.bytes;
    while (cache->used.count > FEWEST_MODES &&
           (lcs_cache_count(cache) > MOST_MODES || cache->bytes > MOST_BYTES)) {
        lcs_mode *oldest = cache->used.oldest;
        evict(cache, oldest == pinned ? oldest->links.newer : oldest);
    }
}

size_t lcs_cache_shelve(lcs_cache *cache)
{
    size_t bytes = cache->bytes = 0;
    while (cache->used.newest) {
        lcs_mode *mode = cache->used.newest;
        unlink_mode(mode);
        link_as_newest(&cache->shelf, mode);
        mode->links.counted = 0;
    }
    for (const lcs_mode *mode = cache->shelf.newest; mode; mode = mode->links.older) {
        bytes += mode->arena.bytes;
    }
    return bytes;
}

lcs_mode *lcs_cache_find(lcs_cache *cache, const double *held)
{
    const uint64_t hash = hash_of(held, cache->k);
    lcs_mode *mode = cache->bucket[hash % BUCKETS];
    while (mode && (mode->links.hash != hash ||
                    memcmp(mode->held, held, (size_t)cache->k * sizeof(double)) != 0)) {
        mode = mode->links.next_in_bucket;
    }
    if (mode) {
        unlink_mode(mode);
        link_as_newest(&cache->used, mode);
    }
    return mode;
}

void lcs_cache_insert(lcs_cache *cache, lcs_mode *mode)
{
    mode->links.hash = hash_of(mode->held, cache->k);
    lcs_mode **bucket = &cache->bucket[mode->links.hash % BUCKETS];
    mode->links.next_in_bucket = *bucket;
    *bucket = mode;
    link_as_newest(&cache->used, mode);
}
