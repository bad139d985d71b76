/* What the runtime's files share.
 *
 * Another thread's collection may stop this one at any instruction and then read its free lists
 * and chunk lists. So a node is complete before it is linked, and unlinked before it is reused,
 * with `keep_order` between the two steps.
 */
#ifndef DRUSE_INTERNAL_H
#define DRUSE_INTERNAL_H

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc/gc.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#include "druse.h"
#include "profile.h"
#include "tuning.h"

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define NOINLINE __attribute__((noinline))

/* A size in [16 n, 16 n + 15] takes a cell of 16 (n + 1) bytes from list n. The spare byte is
 * libgc's rule: it lets a pointer just past the end keep the object alive. */
enum { GRANULE = 16, SIZE_CLASSES = 32, SMALL_BYTES = GRANULE * SIZE_CLASSES };

/* Besides plain and scanned cells, free lists hold those that are scanned to their last word. */
enum { FULLY_SCANNED = 2, LIST_KINDS };

enum { PLAIN_LAYOUT = 1 }; /* the row of the layout table that has no pointers */

/* A power of two, above the heap and the stacks. AArch64's kernels are built for 39 to 48 bits. */
#ifdef __x86_64__
#define ADDRESS_SPACE ((size_t)1 << 47)
enum { MEASURED_SPACE = false };
#else
#define ADDRESS_SPACE druse_address_space
enum { MEASURED_SPACE = true };
#endif

struct cell {
    struct cell *next;
};

/* Arena memory follows this header. */
struct chunk {
    struct chunk *next;
    size_t bytes; /* with the header */
    /* Only for the chunk of a large block: */
    struct chunk **link; /* what points to it */
    struct druse_record *owner;
};

/* The part of a region that stays readable when its frame is gone. */
struct druse_record {
    bool sealed;             /* takes no more chunks until it is reset */
    bool speculative;        /* its chunks are libgc's, and none is large */
    struct chunk *chunks[2]; /* by kind; the cursor is in the first */
    struct chunk *large[2];
    size_t budget;
    size_t held;                   /* bytes in all four lists */
    size_t collector_bytes_before; /* the collector's total when this life began */
    struct druse_region *region;
    size_t frame_room;                    /* of each kind */
    struct druse_record *previous, *next; /* in the same fiber */
    struct druse_record *next_of_all;
    size_t objects, object_bytes; /* made in this life of a speculative region, for --mm-stats */
};

struct pool {
    struct chunk *first;
    size_t bytes;
};

struct druse_thread {
    struct cell *free_lists[LIST_KINDS][SIZE_CLASSES]; /* first, for generated code */
    struct druse_record *open_records;                 /* of the running fiber */
    struct druse_record *spare_records;
    struct pool pools[2][2]; /* by whether the chunks are small, and by kind */
    bool attached;
    struct druse_thread *next;
};

typedef void range_visitor(void *start, void *end);

#pragma GCC visibility push(hidden)

/* collector.c */
extern _Thread_local struct druse_thread druse_thread __attribute__((tls_model("local-exec")));
extern atomic_bool druse_has_threads;
extern size_t druse_address_space;
void druse_attach_new_thread(void);
void druse_follow_collections(void);
void druse_space_collections(size_t fewest_bytes);
void *druse_reserve(size_t bytes);
_Noreturn void druse_out_of_memory(size_t size);

/* free_lists.c */
void *druse_collector_refill(size_t size, unsigned flags);
void *druse_collector_realloc(void *block, size_t size, unsigned flags);
void druse_mark_free_lists(const struct druse_thread *thread);

/* finalizers.c */
void druse_watch_finalizers(void);

/* chunks.c */
extern atomic_size_t druse_held_by_process;
struct chunk *druse_take_chunk(struct druse_record *record, unsigned kind, size_t bytes);
void druse_link_chunk(struct druse_record *record, unsigned kind, struct chunk *chunk);
struct chunk *druse_unlink_chunk(struct druse_record *record, unsigned kind);
struct chunk *druse_take_large_chunk(struct druse_record *record, unsigned kind, size_t bytes);
struct chunk *druse_resize_large_chunk(struct chunk *chunk, size_t bytes);
void druse_release_large_chunk(struct chunk *chunk);
void druse_release_chunks(struct druse_record *record, unsigned kind, struct chunk **list,
                          const char *cursor);
bool druse_budget_allows(const struct druse_record *record, size_t bytes);
void druse_drain_pools(void);

/* region.c */
struct druse_record *druse_record_of(struct druse_region *region);
void druse_seal(struct druse_region *region);
void druse_visit_regions(range_visitor *visit);
void druse_mark_speculative_regions(void);
void druse_close_all_regions(void);

/* speculation.c */
extern bool druse_has_speculated;
struct chunk *druse_find_speculative_chunk(unsigned kind, size_t bytes);
void druse_return_speculative_chunk(unsigned kind, struct chunk *chunk, const char *used_end);
void druse_mark_chunks(struct chunk *chunk);
void druse_mark_speculative_pools(void);
void druse_sweep_abandoned(void);

/* count_*.c */
void druse_start_counting(void);
void druse_attach_counter(void);
void druse_detach_counter(void);
void druse_mark_counters(void);
void druse_sweep_tags(void);
void druse_settle_counts(void);
bool druse_is_listing_roots(void);
bool druse_is_counted(const void *block);
void *druse_resize_cell(void *block, size_t size, unsigned site_flags);
double druse_milliseconds(void);

/* stats.c */
enum strategy { ON_STACK, IN_ARENA, BY_COUNT, BY_ATOMIC_COUNT, IN_COLLECTOR, STRATEGIES };
#ifdef DRUSE_STATS
enum { KEEPING_STATS = true };
void druse_count(enum strategy strategy, size_t objects, size_t bytes);
void druse_count_cell(const char *cell, size_t cell_bytes, size_t size);
void druse_count_free(enum strategy strategy, const char *cell, size_t cell_bytes);
void druse_count_pause(double milliseconds);
void druse_time_collection(GC_EventType event);
void druse_start_stats(void);
#else
enum { KEEPING_STATS = false };
#define druse_count(strategy, objects, bytes) ((void)(objects), (void)(bytes))
#define druse_count_cell(cell, cell_bytes, size) ((void)(size))
#define druse_count_free(strategy, cell, cell_bytes) ((void)0)
#define druse_count_pause(milliseconds) ((void)0)
#define druse_time_collection(event) ((void)0)
#define druse_start_stats() ((void)0)
#endif

/* check.c */
#ifdef DRUSE_CHECK
enum { CHECKING = true };
void druse_start_checks(void);
void druse_quarantine(void *block, size_t bytes, bool from_malloc);
void druse_mark_quarantine(void);
#else
enum { CHECKING = false };
#define druse_start_checks() ((void)0)
#define druse_quarantine(block, bytes, from_malloc) ((void)0)
#define druse_mark_quarantine() ((void)0)
#endif

#pragma GCC visibility pop

static inline void keep_order(void) { atomic_signal_fence(memory_order_seq_cst); }

static inline char *chunk_start(struct chunk *chunk) { return (char *)(chunk + 1); }

static inline char *chunk_end(struct chunk *chunk) { return (char *)chunk + chunk->bytes; }

static inline size_t process_bytes(void) {
    return atomic_load_explicit(&druse_held_by_process, memory_order_relaxed);
}

static inline void attach_thread(void) {
    if (!LIKELY(druse_thread.attached)) druse_attach_new_thread();
}

static inline void *pop_cell(struct cell **list, size_t size, unsigned flags) {
    struct cell *cell = *list;
    *list = cell->next;
    keep_order();
    cell->next = NULL;
    if ((flags & (DRUSE_ZEROED | DRUSE_SCANNED)) == DRUSE_ZEROED) return memset(cell, 0, size);
    return cell;
}

static inline void *uncounted_alloc(size_t size, unsigned flags) {
    druse_count(IN_COLLECTOR, 1, size);
    if (LIKELY(size < SMALL_BYTES)) {
        struct cell **list = &druse_thread.free_lists[flags & DRUSE_SCANNED][size / GRANULE];
        if (LIKELY(*list)) return pop_cell(list, size, flags);
    }
    return druse_collector_refill(size, flags);
}

static inline void *collector_alloc(size_t size, unsigned flags) {
    if (flags >> DRUSE_LAYOUT_SHIFT) return druse_counted_alloc(size, flags);
    return uncounted_alloc(size, flags);
}

/* The flags for a block of this kind that moves. The site's layout is for its own kind only. */
static inline unsigned resized_flags(unsigned kind, unsigned site_flags) {
    unsigned layout = site_flags >> DRUSE_LAYOUT_SHIFT;
    if (layout && kind != (site_flags & DRUSE_SCANNED)) layout = kind ? 0 : PLAIN_LAYOUT;
    return layout << DRUSE_LAYOUT_SHIFT | kind;
}

/* An object of a speculative region is not: it lies inside one of libgc's blocks. */
static inline bool in_collector(const void *block) {
    /* The bounds spare the calls for the main stack and most of malloc's memory. */
    if ((uintptr_t)block < (uintptr_t)GC_least_plausible_heap_addr ||
        (uintptr_t)block > (uintptr_t)GC_greatest_plausible_heap_addr)
        return false;
    if (druse_is_counted(block)) return true;
    return druse_has_speculated ? GC_base((void *)block) == block : GC_is_heap_ptr(block);
}

#endif
