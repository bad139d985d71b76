/* The life of a region: its record, resetting, closing, unwinding, and what the collector sees. */
#include <stdlib.h>

#include "internal.h"

/* Records are reused but never freed; the process cap bounds their number. Both lists change
 * under libgc's lock. */
static struct druse_record *all_records;
static struct druse_record *records_of_dead_threads;

static struct druse_record always_sealed = {.sealed = true};
struct druse_region druse_no_region = {.record = &always_sealed};

static char *frame_start(struct druse_region *region) { return (char *)(region + 1); }

static struct druse_span frame_span(struct druse_region *region, size_t room, unsigned kind) {
    char *start = frame_start(region) + (kind == DRUSE_SCANNED ? 0 : room);
    return (struct druse_span){start, start + room};
}

static void *adopt_or_make_record(void *unused) {
    (void)unused;
    struct druse_record *record = records_of_dead_threads;
    if (record) {
        records_of_dead_threads = record->next;
    } else if ((record = calloc(1, sizeof *record))) {
        record->next_of_all = all_records;
        all_records = record;
    }
    return record;
}

static struct druse_record *take_record(void) {
    struct druse_record *record = druse_thread.spare_records;
    if (LIKELY(record)) {
        druse_thread.spare_records = record->next;
        return record;
    }
    attach_thread();
    record = GC_call_with_alloc_lock(adopt_or_make_record, NULL);
    if (!record) druse_out_of_memory(sizeof *record);
    return record;
}

struct druse_record *druse_record_of(struct druse_region *region) {
    if (region->record) return region->record;
    struct druse_record *record = take_record();
    record->sealed = record->speculative = false;
    record->budget = REGION_BUDGET;
    record->collector_bytes_before = GC_get_total_bytes();
    record->region = region;
    record->frame_room = (size_t)(region->spans[DRUSE_SCANNED].limit - frame_start(region));
    record->previous = NULL;
    record->next = druse_thread.open_records;
    if (record->next) record->next->previous = record;
    return region->record = druse_thread.open_records = record;
}

void druse_region_lasts(struct druse_region *region) {
    druse_record_of(region)->budget = LASTING_REGION_BUDGET;
}

/* `spans` is null if the region's frame is dead. */
static void release_record(struct druse_record *record, const struct druse_span *spans) {
    for (unsigned kind = 0; kind < 2; kind++) {
        if (record->chunks[kind])
            druse_release_chunks(record, kind, &record->chunks[kind],
                                 spans ? spans[kind].cursor : NULL);
        while (record->large[kind]) druse_release_large_chunk(record->large[kind]);
    }
    *(record->previous ? &record->previous->next : &druse_thread.open_records) = record->next;
    if (record->next) record->next->previous = record->previous;
    record->next = druse_thread.spare_records;
    druse_thread.spare_records = record;
}

/* Leaves the region as it was when opened. */
void druse_region_close(struct druse_region *region) {
    struct druse_record *record = region->record;
    if (!record || record == &always_sealed) return;
    release_record(record, region->spans);
    for (unsigned kind = 0; kind < 2; kind++)
        region->spans[kind] = frame_span(region, record->frame_room, kind);
    region->record = NULL;
}

/* Keeps one chunk, since the next iteration is likely to need it too. */
static inline void rewind_span(struct druse_region *region, unsigned kind) {
    struct druse_record *record = region->record;
    struct druse_span *span = &region->spans[kind];
    struct chunk *kept = record->chunks[kind];
    while (record->large[kind]) druse_release_large_chunk(record->large[kind]);
    if (!kept) {
        *span = frame_span(region, record->frame_room, kind);
        return;
    }
    if (kept->next) druse_release_chunks(record, kind, &kept->next, NULL);
    if (kind == DRUSE_SCANNED)
        memset(chunk_start(kept), 0, (size_t)(span->cursor - chunk_start(kept)));
    *span = (struct druse_span){chunk_start(kept), chunk_end(kept)};
}

void druse_region_reset(struct druse_region *region) {
    struct druse_record *record = region->record;
    if (!record) {
        region->spans[DRUSE_SCANNED].cursor = frame_start(region);
        region->spans[DRUSE_PLAIN].cursor = region->spans[DRUSE_SCANNED].limit;
    } else if (record->sealed || CHECKING || process_bytes() > PROCESS_BUDGET) {
        bool speculates = record->speculative;
        druse_region_close(region);
        if (speculates) druse_region_speculates(region);
    } else {
        if (KEEPING_STATS) record->objects = record->object_bytes = 0;
        rewind_span(region, DRUSE_PLAIN);
        rewind_span(region, DRUSE_SCANNED);
        record->collector_bytes_before = GC_get_total_bytes();
    }
}

/* Gives up the room left as well: each small object put there could pin a large one. */
void druse_seal(struct druse_region *region) {
    region->record->sealed = true;
    for (unsigned kind = 0; kind < 2; kind++)
        region->spans[kind].limit = region->spans[kind].cursor;
}

static void release_records_below(uintptr_t address) {
    for (struct druse_record *record = druse_thread.open_records, *next; record; record = next) {
        next = record->next;
        if ((uintptr_t)record->region < address) release_record(record, NULL);
    }
}

/* The dead frames began at the caller's stack pointer. */
NOINLINE void druse_region_unwind(void) { release_records_below((uintptr_t)__builtin_dwarf_cfa()); }

struct druse_record *druse_region_suspend(void) {
    struct druse_record *records = druse_thread.open_records;
    druse_thread.open_records = NULL;
    return records;
}

void druse_region_resume(struct druse_record *records) {
    attach_thread(); /* the fiber may have come from another */
    druse_thread.open_records = records;
}

static void *bequeath_spare_records(void *unused) {
    for (struct druse_record *record; (record = druse_thread.spare_records);) {
        druse_thread.spare_records = record->next;
        record->next = records_of_dead_threads;
        records_of_dead_threads = record;
    }
    return unused;
}

void druse_close_all_regions(void) {
    release_records_below(UINTPTR_MAX);
    GC_call_with_alloc_lock(bequeath_spare_records, NULL);
}

static void visit_chunks(struct chunk *chunk, range_visitor *visit) {
    for (; chunk; chunk = chunk->next) visit(chunk_start(chunk), chunk_end(chunk));
}

void druse_mark_speculative_regions(void) {
    for (struct druse_record *record = all_records; record; record = record->next_of_all)
        for (unsigned kind = 0; record->speculative && kind < 2; kind++)
            druse_mark_chunks(record->chunks[kind]);
    druse_mark_speculative_pools();
}

void druse_visit_regions(range_visitor *visit) {
    size_t collector_bytes = GC_get_total_bytes();
    for (struct druse_record *record = all_records; record; record = record->next_of_all) {
        if (!record->chunks[DRUSE_SCANNED] && !record->large[DRUSE_SCANNED]) continue;
        visit_chunks(record->chunks[DRUSE_SCANNED], visit);
        visit_chunks(record->large[DRUSE_SCANNED], visit);
        if (collector_bytes > record->collector_bytes_before + PINNING_BUDGET)
            record->sealed = true;
    }
    /* Only the fiber that is collecting has frames known to be alive and at rest. The others
     * notice the seal when they fill their chunks. */
    for (struct druse_record *record = druse_thread.open_records; record; record = record->next)
        if (record->sealed && record->region->record == record) druse_seal(record->region);
}
