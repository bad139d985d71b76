/* Speculative regions, whose objects a guard may leave to the collector where they stand.
 *
 * Their chunks are libgc's blocks, since it can adopt no other memory. Until one is abandoned it is
 * treated like any arena's: a tally reads it, and its tags say that stores to it need no count.
 * Only programs with one thread have such regions.
 */
#include "counts.h"

bool druse_has_speculated;

static struct pool pools[2]; /* by kind */

/* The blocks that hold abandoned objects. One small survivor keeps a whole block, so these are
 * bounded. The log is no root. */
static struct log abandoned;
static size_t abandoned_bytes, bytes_since_collection, refusals;

static void set_tags(unsigned kind, char *start, char *end, tag bits) {
    if (kind != DRUSE_SCANNED || !druse_counting.tags) return;
    for (tag *at = tag_of(start), *last = tag_of(end - 1); at <= last; at++) *at = bits;
}

/* Counts may free all else, and then nothing but this would bring on a collection. */
static bool may_take_block(void) {
    if (abandoned_bytes <= ABANDONED_BUDGET + GC_get_heap_size() / HEAP_BYTES_PER_ABANDONED_BYTE)
        return true;
    if (bytes_since_collection > ABANDONED_BUDGET / 2 && ++refusals > REFUSALS_PER_COLLECTION) {
        bytes_since_collection = 0;
        druse_collect();
    }
    return false;
}

static struct chunk *new_chunk(unsigned kind, size_t bytes) {
    if (!may_take_block()) return NULL;
    struct chunk *chunk = kind == DRUSE_SCANNED ? GC_malloc(bytes) : GC_malloc_atomic(bytes);
    if (!chunk) druse_out_of_memory(bytes);
    druse_has_speculated = true;
    *chunk = (struct chunk){.bytes = bytes};
    set_tags(kind, (char *)chunk, chunk_end(chunk), BOTH_QUIET);
    return chunk;
}

static void pool_chunk(unsigned kind, struct chunk *chunk) {
    chunk->next = pools[kind].first;
    pools[kind].first = chunk;
    pools[kind].bytes += chunk->bytes;
}

static void drop_chunk(unsigned kind, struct chunk *chunk) {
    chunk->next = NULL;
    set_tags(kind, (char *)chunk, chunk_end(chunk), UNFOLLOWED);
}

/* Null if the collector must serve. A finalizer may run here, and fire a guard. */
struct chunk *druse_find_speculative_chunk(unsigned kind, size_t bytes) {
    if (CHECKING) return new_chunk(kind, bytes);
    for (struct chunk **link = &pools[kind].first, *chunk; (chunk = *link); link = &chunk->next) {
        if (chunk->bytes < bytes) continue;
        *link = chunk->next;
        pools[kind].bytes -= chunk->bytes;
        return chunk;
    }
    size_t wanted = bytes + (kind == DRUSE_SCANNED ? PAGE_BYTES / 2 : CHUNK_BYTES);
    return new_chunk(kind, ((wanted + PAGE_BYTES) & -(size_t)PAGE_BYTES) - GRANULE);
}

/* `used_end` is where use of the chunk ended. */
void druse_return_speculative_chunk(unsigned kind, struct chunk *chunk, const char *used_end) {
    if (CHECKING || pools[kind].bytes >= POOLED_BYTES) {
        drop_chunk(kind, chunk);
        druse_quarantine(chunk, chunk->bytes, false);
        return;
    }
    if (kind == DRUSE_SCANNED)
        memset(chunk_start(chunk), 0, (size_t)(used_end - chunk_start(chunk)));
    pool_chunk(kind, chunk);
}

/* The room past `used_end` stays in use as a chunk of its own, so survivors lie close together. */
static void abandon_chunk(unsigned kind, struct chunk *chunk, char *used_end) {
    if (used_end == chunk_start(chunk)) {
        pool_chunk(kind, chunk);
        return;
    }
    struct chunk *rest = (struct chunk *)(used_end + -(uintptr_t)used_end % GRANULE);
    if (chunk_end(chunk) - (char *)rest >= SMALL_CHUNK_BYTES) {
        *rest = (struct chunk){.bytes = (size_t)(chunk_end(chunk) - (char *)rest)};
        chunk->bytes -= rest->bytes;
        pool_chunk(kind, rest);
    }
    drop_chunk(kind, chunk);
    if (kind == DRUSE_SCANNED && druse_counting.tags)
        druse_pin_words(&druse_counting.first, chunk_start(chunk), used_end);
    if (GC_base(chunk) != chunk) return; /* the block is on the log already */
    druse_follow_collections();
    append(&abandoned, chunk);
    abandoned_bytes += GC_size(chunk);
    bytes_since_collection += GC_size(chunk);
}

static void abandon(struct druse_record *record) {
    for (unsigned kind = 0; kind < 2; kind++) {
        struct druse_span *span = &record->region->spans[kind];
        char *cursor = span->cursor;
        for (struct chunk *chunk; (chunk = druse_unlink_chunk(record, kind)); cursor = NULL)
            abandon_chunk(kind, chunk, cursor ? cursor : chunk_end(chunk));
        span->cursor = span->limit = (char *)(record->region + 1);
    }
    record->sealed = true;
    druse_count(IN_ARENA, -record->objects, -record->object_bytes);
    druse_count(IN_COLLECTOR, record->objects, record->object_bytes);
    record->objects = record->object_bytes = 0;
}

void druse_region_abandon(void) {
    for (struct druse_record *record = druse_thread.open_records; record; record = record->next)
        if (record->speculative) abandon(record);
}

/* A guard must find the region even before it has a chunk, to seal it. */
void druse_region_speculates(struct druse_region *region) {
    struct druse_record *record = druse_record_of(region);
    record->speculative = true;
    record->objects = record->object_bytes = 0;
}

void druse_mark_chunks(struct chunk *chunk) {
    for (; chunk; chunk = chunk->next) {
        void *root[] = {chunk};
        GC_push_all_eager(root, root + 1);
    }
}

void druse_mark_speculative_pools(void) {
    for (unsigned kind = 0; kind < 2; kind++) druse_mark_chunks(pools[kind].first);
}

void druse_sweep_abandoned(void) {
    char **end = abandoned.start;
    abandoned_bytes = bytes_since_collection = refusals = 0;
    for (char **block = abandoned.start; block != abandoned.end; block++) {
        if (GC_base(*block) != *block || !GC_is_marked(*block)) continue;
        abandoned_bytes += GC_size(*block);
        *end++ = *block;
    }
    abandoned.end = end;
}
