/* Allocation from the collector, through lists of free cells that each thread owns. */
#include "internal.h"

_Static_assert(DRUSE_PLAIN == GC_I_PTRFREE && DRUSE_SCANNED == GC_I_NORMAL, "kinds are libgc's");

void *druse_alloc(size_t size, unsigned flags) { return collector_alloc(size, flags); }

void *druse_alloc_plain(size_t size) { return uncounted_alloc(size, DRUSE_PLAIN); }

void *druse_alloc_scanned(size_t size) { return uncounted_alloc(size, DRUSE_SCANNED); }

void *druse_collector_refill(size_t size, unsigned flags) {
    unsigned kind = flags & DRUSE_SCANNED;
    attach_thread();
    if (size < SMALL_BYTES) {
        /* libgc stores the list while it holds its lock, so no collection misses it. Cells that
         * a finalizer puts there meanwhile are overwritten, and return at the next collection. */
        struct cell **list = &druse_thread.free_lists[kind][size / GRANULE];
        GC_generic_malloc_many((size / GRANULE + 1) * GRANULE, (int)kind, (void **)list);
        if (!*list) druse_out_of_memory(size);
        return pop_cell(list, size, flags);
    }
    void *block = kind == DRUSE_SCANNED ? GC_malloc(size) : GC_malloc_atomic(size);
    if (!block) druse_out_of_memory(size);
    if (kind == DRUSE_PLAIN && (flags & DRUSE_ZEROED)) memset(block, 0, size);
    return block;
}

static void recycle_cell(struct cell *cell, size_t bytes, unsigned kind) {
    struct cell **list = &druse_thread.free_lists[kind][bytes / GRANULE - 1];
    if (kind == DRUSE_SCANNED) memset(cell, 0, bytes);
    cell->next = *list;
    keep_order();
    *list = cell;
}

static void *realloc_in_libgc(void *block, size_t capacity, size_t size) {
    void *result = GC_realloc(block, size ? size : 1); /* a size of 0 would give null */
    if (!result) druse_out_of_memory(size);
    if (result != block)
        druse_count(IN_COLLECTOR, 1, size);
    else if (size > capacity)
        druse_count(IN_COLLECTOR, 0, size - capacity);
    return result;
}

void *druse_collector_realloc(void *block, size_t size, unsigned flags) {
    if (druse_is_counted(block)) return druse_resize_cell(block, size, flags);
    size_t capacity;
    unsigned kind = (unsigned)GC_get_kind_and_size(block, &capacity);
    if (capacity > SMALL_BYTES || kind > DRUSE_SCANNED)
        return realloc_in_libgc(block, capacity, size);
    if (size >= capacity) return memcpy(uncounted_alloc(size, kind), block, capacity);
    if (size < capacity / 2 && capacity > GRANULE) {
        /* Left in place, a short string would keep its builder's whole cell for life. */
        void *smaller = memcpy(uncounted_alloc(size, kind), block, size);
        recycle_cell(block, capacity, kind);
        return smaller;
    }
    if (kind == DRUSE_SCANNED) memset((char *)block + size, 0, capacity - size);
    return block;
}

void druse_free(void *block) {
    if (in_collector(block) && !druse_is_counted(block)) GC_free(block);
}

/* Thread-locals are not roots, and libgc follows no links in plain cells. */
void druse_mark_free_lists(const struct druse_thread *thread) {
    for (unsigned kind = 0; kind < LIST_KINDS; kind++)
        for (unsigned size_class = 0; size_class < SIZE_CLASSES; size_class++)
            for (struct cell *cell = thread->free_lists[kind][size_class]; cell; cell = cell->next)
                GC_set_mark_bit(cell);
}
