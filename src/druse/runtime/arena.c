/* Allocation and reallocation in a region. */
#include "internal.h"

/* The word before a buffer in an arena or on the stack: its size, shifted, with its kind in the
 * lowest bit. */
typedef uint64_t header;
enum { HAS_OWN_CHUNK = 2, SIZE_SHIFT = 2 };

static header *header_of(void *block) { return (header *)block - 1; }

static struct chunk *own_chunk(void *block) { return (struct chunk *)header_of(block) - 1; }

/* At least one word, so that addresses are distinct. A size that could wrap becomes one that
 * merely fits nowhere. */
static inline size_t padded(size_t size) {
    if (size > UINT32_MAX) size = UINT32_MAX;
    return size ? (size + 7) & ~(size_t)7 : 8;
}

static inline size_t footprint(size_t size, unsigned flags) {
    return padded(size) + (flags & DRUSE_BUFFER ? sizeof(header) : 0);
}

static inline void count_in(struct druse_region *region, size_t objects, size_t bytes) {
    druse_count(IN_ARENA, objects, bytes);
    if (!KEEPING_STATS || !region->record || !region->record->speculative) return;
    region->record->objects += objects;
    region->record->object_bytes += bytes;
}

static inline void *make_block(struct druse_region *region, char *start, size_t size,
                               unsigned flags, header marks) {
    count_in(region, 1, size);
    if (flags & DRUSE_BUFFER) {
        *(header *)start = size << SIZE_SHIFT | marks | (flags & DRUSE_SCANNED);
        start += sizeof(header);
    }
    return flags & DRUSE_ZEROED ? memset(start, 0, size) : start;
}

static inline size_t next_chunk_bytes(struct druse_region *region, unsigned kind, size_t least) {
    bool has_had_no_room = region->spans[kind].limit == (char *)(region + 1);
    return has_had_no_room && least <= SMALL_CHUNK_BYTES ? SMALL_CHUNK_BYTES : CHUNK_BYTES;
}

static NOINLINE void *alloc_in_new_chunk(struct druse_region *region, size_t size, unsigned flags) {
    unsigned kind = flags & DRUSE_SCANNED;
    size_t needed = footprint(size, flags);
    bool large = CHECKING || needed > LARGE_BLOCK_BYTES;
    size_t bytes = sizeof(struct chunk) + needed;
    if (!large) bytes = next_chunk_bytes(region, kind, bytes);
    if (!druse_budget_allows(region->record, bytes)) {
        if (!large && region->record) druse_seal(region);
        return collector_alloc(size, flags);
    }
    struct druse_record *record = druse_record_of(region);
    if (large) {
        struct chunk *chunk = druse_take_large_chunk(record, kind, bytes);
        return make_block(region, chunk_start(chunk), size, flags, HAS_OWN_CHUNK);
    }
    struct chunk *chunk = druse_take_chunk(record, kind, bytes);
    region->spans[kind] = (struct druse_span){chunk_start(chunk) + needed, chunk_end(chunk)};
    return make_block(region, chunk_start(chunk), size, flags, 0);
}

static NOINLINE void *speculate(struct druse_region *region, size_t size, unsigned flags) {
    struct druse_record *record = region->record;
    unsigned kind = flags & DRUSE_SCANNED;
    size_t needed = footprint(size, flags), bytes = sizeof(struct chunk) + needed;
    if (bytes > LARGEST_SPECULATIVE_BLOCK) return collector_alloc(size, flags);
    struct chunk *chunk = NULL;
    if (druse_budget_allows(record, bytes)) chunk = druse_find_speculative_chunk(kind, bytes);
    if (!chunk || record->sealed) {
        if (chunk) druse_return_speculative_chunk(kind, chunk, chunk_start(chunk));
        druse_seal(region);
        return collector_alloc(size, flags);
    }
    druse_link_chunk(record, kind, chunk);
    region->spans[kind] = (struct druse_span){chunk_start(chunk) + needed, chunk_end(chunk)};
    return make_block(region, chunk_start(chunk), size, flags, 0);
}

void *druse_arena_overflow(struct druse_region *region, size_t size, unsigned flags) {
    if (region->record && region->record->sealed) return collector_alloc(size, flags);
    if (region->record && region->record->speculative) return speculate(region, size, flags);
    return alloc_in_new_chunk(region, size, flags);
}

void *druse_arena_alloc(struct druse_region *region, size_t size, unsigned flags) {
    struct druse_span *span = &region->spans[flags & DRUSE_SCANNED];
    size_t needed = footprint(size, flags);
    char *start = span->cursor;
    if (needed > (uintptr_t)span->limit - (uintptr_t)start)
        return druse_arena_overflow(region, size, flags);
    span->cursor = start + needed;
    return make_block(region, start, size, flags, 0);
}

/* The bytes between the two sizes are cleared either way: growth must read as zero, and what is
 * given up must pin nothing. */
static inline void *set_size(struct druse_region *region, char *block, size_t size) {
    header old = *header_of(block);
    size_t old_size = old >> SIZE_SHIFT;
    *header_of(block) = size << SIZE_SHIFT | (old & (HAS_OWN_CHUNK | DRUSE_SCANNED));
    if (size > old_size) count_in(region, 0, size - old_size);
    if (old & DRUSE_SCANNED) {
        if (size > old_size)
            memset(block + old_size, 0, size - old_size);
        else
            memset(block + size, 0, old_size - size);
    }
    return block;
}

static NOINLINE void *outgrow(struct druse_region *region, void *block, size_t size,
                              unsigned flags) {
    header old = *header_of(block);
    size_t old_size = old >> SIZE_SHIFT;
    unsigned kind = old & DRUSE_SCANNED;
    struct chunk *chunk = old & HAS_OWN_CHUNK && !CHECKING ? own_chunk(block) : NULL;
    if (chunk && chunk->owner == region->record && !region->record->sealed) {
        size_t bytes = sizeof(struct chunk) + footprint(size, DRUSE_BUFFER);
        if (bytes <= chunk->bytes) return set_size(region, block, size);
        if (druse_budget_allows(region->record, bytes - chunk->bytes)) {
            chunk = druse_resize_large_chunk(chunk, bytes);
            return set_size(region, chunk_start(chunk) + sizeof(header), size);
        }
    }
    char *moved = druse_arena_alloc(region, size, resized_flags(kind, flags) | DRUSE_BUFFER);
    if (kind == DRUSE_SCANNED) {
        memset(moved + old_size, 0, size - old_size);
        druse_counted_copy(moved, block, old_size);
    } else {
        memcpy(moved, block, old_size);
    }
    if (chunk) druse_release_large_chunk(chunk);
    return moved;
}

void *druse_resize(struct druse_region *region, void *block, size_t size, unsigned flags) {
    if (!block) {
        flags = resized_flags(DRUSE_SCANNED, flags) | DRUSE_BUFFER | DRUSE_ZEROED;
        return druse_arena_alloc(region, size, flags);
    }
    if (in_collector(block)) return druse_collector_realloc(block, size, flags);
    header old = *header_of(block);
    size_t old_size = old >> SIZE_SHIFT;
    struct druse_span *span = &region->spans[old & DRUSE_SCANNED];
    /* No block of another owner ends at this cursor: a header or the other kind precedes every
     * stretch of room. */
    bool on_top = (char *)block + padded(old_size) == span->cursor;
    if (on_top && !CHECKING && padded(size) <= (size_t)(span->limit - (char *)block))
        span->cursor = (char *)block + padded(size);
    else if (size > old_size)
        return outgrow(region, block, size, flags);
    return set_size(region, block, size);
}

void *druse_arena_realloc(struct druse_region *region, void *block, size_t size) {
    return druse_resize(region, block, size, 0);
}

void *druse_realloc(void *block, size_t size) {
    return druse_resize(&druse_no_region, block, size, 0);
}

#ifdef DRUSE_CHECK
/* Whatever the budget: stores to a stack object are not counted, so it must not go to the heap. */
void *druse_check_stack_alloc(struct druse_region *region, size_t size, unsigned flags) {
    size_t bytes = sizeof(struct chunk) + footprint(size, flags);
    struct chunk *chunk =
        druse_take_large_chunk(druse_record_of(region), flags & DRUSE_SCANNED, bytes);
    return make_block(region, chunk_start(chunk), size, flags, HAS_OWN_CHUNK);
}
#endif
