/* The memory of arenas: chunks from malloc, pooled by each thread and counted against budgets.
 *
 * A scanned chunk is zero past its cursor. The collector can therefore scan all of it without
 * finding stale pointers, and never needs a cursor, whose frame may be dead or unmapped.
 */
#include <malloc.h>
#include <stdlib.h>

#include "internal.h"

atomic_size_t druse_held_by_process;

/* `change` wraps, to subtract. */
static void account(struct druse_record *record, size_t change) {
    record->held += change;
    if (atomic_load_explicit(&druse_has_threads, memory_order_relaxed))
        atomic_fetch_add_explicit(&druse_held_by_process, change, memory_order_relaxed);
    else
        atomic_store_explicit(&druse_held_by_process, process_bytes() + change,
                              memory_order_relaxed);
}

bool druse_budget_allows(const struct druse_record *record, size_t bytes) {
    size_t in_region = (record ? record->held : 0) + bytes;
    size_t in_process = process_bytes() + bytes;
    if (in_process <= PROCESS_BUDGET)
        return in_region <= (record ? record->budget : REGION_BUDGET);
    return in_region <= REGION_ALLOWANCE && in_process <= PROCESS_CAP;
}

/* Otherwise each reset of a full region returns its pages to the kernel, to fault them in again. */
static void keep_freed_memory(void) {
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, PROCESS_BUDGET);
    mallopt(M_TRIM_THRESHOLD, PROCESS_BUDGET);
#endif
}

static struct chunk *new_chunk(size_t bytes, bool zeroed) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, keep_freed_memory);
    struct chunk *chunk = zeroed ? calloc(1, bytes) : malloc(bytes);
    if (!chunk) druse_out_of_memory(bytes);
    chunk->bytes = bytes;
    return chunk;
}

static void link_chunk(struct druse_record *record, struct chunk **list, struct chunk *chunk) {
    chunk->next = *list;
    keep_order();
    *list = chunk;
    keep_order();
    account(record, chunk->bytes);
}

void druse_link_chunk(struct druse_record *record, unsigned kind, struct chunk *chunk) {
    link_chunk(record, &record->chunks[kind], chunk);
}

struct chunk *druse_unlink_chunk(struct druse_record *record, unsigned kind) {
    struct chunk *chunk = record->chunks[kind];
    if (!chunk) return NULL;
    record->chunks[kind] = chunk->next;
    account(record, -chunk->bytes);
    return chunk;
}

static struct pool *pool_for(size_t bytes, unsigned kind) {
    return &druse_thread.pools[bytes == SMALL_CHUNK_BYTES][kind];
}

struct chunk *druse_take_chunk(struct druse_record *record, unsigned kind, size_t bytes) {
    struct pool *pool = pool_for(bytes, kind);
    struct chunk *chunk = pool->first;
    if (chunk) {
        pool->first = chunk->next;
        pool->bytes -= bytes;
    } else {
        chunk = new_chunk(bytes, kind == DRUSE_SCANNED);
    }
    link_chunk(record, &record->chunks[kind], chunk);
    return chunk;
}

/* Takes all chunks off `list`. `cursor` is where use of the first one ended, or null. */
void druse_release_chunks(struct druse_record *record, unsigned kind, struct chunk **list,
                          const char *cursor) {
    struct chunk *chunk = *list;
    *list = NULL;
    keep_order();
    for (struct chunk *next; chunk; chunk = next, cursor = NULL) {
        next = chunk->next;
        account(record, -chunk->bytes);
        const char *used_end = cursor ? cursor : chunk_end(chunk);
        if (record->speculative) {
            druse_return_speculative_chunk(kind, chunk, used_end);
            continue;
        }
        struct pool *pool = pool_for(chunk->bytes, kind);
        if (pool->bytes >= POOLED_BYTES) {
            free(chunk);
            continue;
        }
        if (kind == DRUSE_SCANNED)
            memset(chunk_start(chunk), 0, (size_t)(used_end - chunk_start(chunk)));
        chunk->next = pool->first;
        pool->first = chunk;
        pool->bytes += chunk->bytes;
    }
}

void druse_drain_pools(void) {
    for (unsigned index = 0; index < 4; index++) {
        struct pool *pool = &druse_thread.pools[index / 2][index % 2];
        for (struct chunk *chunk = pool->first, *next; chunk; chunk = next) {
            next = chunk->next;
            free(chunk);
        }
        *pool = (struct pool){0};
    }
}

struct chunk *druse_take_large_chunk(struct druse_record *record, unsigned kind, size_t bytes) {
    struct chunk *chunk = new_chunk(bytes, false);
    chunk->owner = record;
    chunk->link = &record->large[kind];
    link_chunk(record, chunk->link, chunk);
    if (chunk->next) chunk->next->link = &chunk->next;
    return chunk;
}

struct resize {
    struct chunk *chunk;
    size_t bytes;
};

static void *resize_and_relink(void *argument) {
    struct resize *request = argument;
    struct chunk *chunk = realloc(request->chunk, request->bytes);
    if (!chunk) return NULL;
    account(chunk->owner, request->bytes - chunk->bytes);
    chunk->bytes = request->bytes;
    *chunk->link = chunk;
    if (chunk->next) chunk->next->link = &chunk->next;
    return chunk;
}

struct chunk *druse_resize_large_chunk(struct chunk *chunk, size_t bytes) {
    /* The lock keeps collections away while the list points at freed memory. */
    chunk = GC_call_with_alloc_lock(resize_and_relink, &(struct resize){chunk, bytes});
    if (!chunk) druse_out_of_memory(bytes);
    return chunk;
}

void druse_release_large_chunk(struct chunk *chunk) {
    keep_order();
    *chunk->link = chunk->next;
    keep_order();
    if (chunk->next) chunk->next->link = chunk->link;
    account(chunk->owner, -chunk->bytes);
    if (CHECKING)
        druse_quarantine(chunk, chunk->bytes, true);
    else
        free(chunk);
}
