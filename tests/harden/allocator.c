/* Counts the core's allocations, and makes chosen ones fail. Only the sanitized build has it: the
 * linker's --wrap sends the core's calls here, and allocations.py reaches it through ctypes. */
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

atomic_long lcs_live_blocks; /* allocated and not yet freed */
atomic_long lcs_requests;    /* made so far */

/* The requests numbered from the first up to, but without, the last are refused. */
atomic_long lcs_first_refused, lcs_last_refused;

void *__real_malloc(size_t bytes);
void *__real_calloc(size_t count, size_t item);
void *__real_realloc(void *block, size_t bytes);
void __real_free(void *block);

static bool is_granted(void)
{
    const long number = lcs_requests++;
    return number < lcs_first_refused || number >= lcs_last_refused;
}

static void *counted(void *block)
{
    lcs_live_blocks += block != NULL;
    return block;
}

void *__wrap_malloc(size_t bytes)
{ return is_granted() ? counted(__real_malloc(bytes)) : NULL; }

void *__wrap_calloc(size_t count, size_t item)
{ return is_granted() ? counted(__real_calloc(count, item)) : NULL; }

void *__wrap_realloc(void *block, size_t bytes)
{
    if (!block) { return __wrap_malloc(bytes); }
    return is_granted() ? __real_realloc(block, bytes) : NULL;
}

void __wrap_free(void *block)
{
    lcs_live_blocks -= block != NULL;
    __real_free(block);
}
