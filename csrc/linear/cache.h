/* The memory of the modes, and a bounded table of them by their keys. The one that has been unused
 * for longest is evicted first. */
#ifndef LCS_LINEAR_CACHE_H
#define LCS_LINEAR_CACHE_H

#include "linalg/memory.h"

#include <stdint.h>

typedef struct lcs_mode lcs_mode;

typedef struct {
    lcs_mode *newest, *oldest;
    size_t count;
} lcs_mode_list;

/* The cache's part of a mode. */
typedef struct {
    size_t counted; /* the bytes that it has counted */
    uint64_t hash;
    lcs_mode_list *list;
    lcs_mode *next_in_bucket, *newer, *older;
} lcs_cache_links;

typedef struct {
    int k;         /* the length of a key */
    lcs_pool pool; /* closed at the first eviction */
    lcs_mode **bucket;
    lcs_mode_list used;  /* in the order of use */
    size_t bytes;        /* of those */
    lcs_mode_list shelf; /* modes that join those only once they are asked for */
} lcs_cache;

/* The caller checks the arena. The cache must not be moved once it has created a mode. */
lcs_cache lcs_cache_take(lcs_arena *arena, int k);
void lcs_cache_free(lcs_cache *cache);

/* The mode with this key, which becomes the newest; or NULL. */
lcs_mode *lcs_cache_find(lcs_cache *cache, const double *held);

/* A regular mode with just its key, and room for `bytes` more; or NULL. It must be either inserted,
 * as the newest, or discarded. */
lcs_mode *lcs_cache_create(lcs_cache *cache, const double *held, size_t bytes);
void lcs_cache_insert(lcs_cache *cache, lcs_mode *mode);
void lcs_cache_discard(lcs_mode *mode);

/* Evict modes down to the bounds, but neither `pinned` nor the newest. Only the newest may have
 * grown, by a split, since the last call. */
void lcs_cache_trim(lcs_cache *cache, const lcs_mode *pinned);

/* Move all used modes to the shelf, and return the bytes that it then holds. */
size_t lcs_cache_shelve(lcs_cache *cache);

static inline size_t lcs_cache_count(const lcs_cache *cache)
{ return cache->used.count + cache->shelf.count; }

#endif
