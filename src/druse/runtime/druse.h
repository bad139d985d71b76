/* What generated code calls. target/runtime_layout.py repeats the layouts given here. */
#ifndef DRUSE_H
#define DRUSE_H

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

/* Flags of an allocation. The lowest bit is its kind, which indexes lists and cursors. */
enum {
    DRUSE_PLAIN = 0,   /* holds no pointers */
    DRUSE_SCANNED = 1, /* may hold pointers */
    DRUSE_BUFFER = 2,  /* may be reallocated, so has a header in an arena or on the stack */
    DRUSE_ZEROED = 4,  /* the collector's scanned memory is zero even without this */
    DRUSE_EXACT = 8,   /* nothing points just past its end */
    /* The rest is a row of the layout table. Unless that is 0, what no arena takes is counted. */
    DRUSE_LAYOUT_SHIFT = 4,
};

/* Stands in its owner's frame, followed by room for scanned memory and as much for plain. */
struct druse_region {
    struct druse_span {
        char *cursor, *limit;
    } spans[2];
    struct druse_record *record; /* null until the region takes a chunk */
};

void druse_gc_init(void);
void druse_collect(void);
void *druse_stack_floor(void); /* null if it is not known */
int druse_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                         void *(*start)(void *), void *argument);

typedef void (*druse_finalizer)(void *object, void *data);
void druse_register_finalizer(void *object, druse_finalizer finalizer, void *data,
                              druse_finalizer *old_finalizer, void **old_data);
void druse_register_finalizer_ignore_self(void *object, druse_finalizer finalizer, void *data,
                                          druse_finalizer *old_finalizer, void **old_data);

/* No allocation returns null: running out of memory ends the process. */
void *druse_alloc(size_t size, unsigned flags);
void *druse_alloc_plain(size_t size);
void *druse_alloc_scanned(size_t size);
void *druse_realloc(void *block, size_t size);
void druse_free(void *block);

void *druse_arena_alloc(struct druse_region *region, size_t size, unsigned flags);
/* The same, for a caller that has found no room at the cursor. */
void *druse_arena_overflow(struct druse_region *region, size_t size, unsigned flags);
void *druse_arena_realloc(struct druse_region *region, void *block, size_t size);
/* The same. A block keeps its kind, and `flags` says how to count it if it moves to the heap. */
void *druse_resize(struct druse_region *region, void *block, size_t size, unsigned flags);

void *druse_counted_alloc(size_t size, unsigned flags);
void druse_before_store(void **word, void *value); /* where no second thread can run */
void druse_counted_store(void **word, void *value);
void druse_counted_copy(void *target, const void *source, size_t size);
void druse_counted_fill(void *target, int byte, size_t size);
/* Leaves an object, all that it holds, and all that is ever stored in it to the tracer. */
void druse_pin(const void *address);
/* The same, for all that the bytes point to. */
void druse_pin_contents(const void *start, size_t size);

/* Has no room and takes none, so the collector serves it. Never written. */
extern struct druse_region druse_no_region;

/* Says that the region, just opened, stays open until the program ends. */
void druse_region_lasts(struct druse_region *region);
/* Says that the region, just opened with no room, may be abandoned. */
void druse_region_speculates(struct druse_region *region);
/* Leaves the objects of this fiber's speculative regions to the collector, and seals those. */
void druse_region_abandon(void);
void druse_region_reset(struct druse_region *region);
void druse_region_close(struct druse_region *region);
void druse_region_unwind(void);
struct druse_record *druse_region_suspend(void);
void druse_region_resume(struct druse_record *records);

#ifdef DRUSE_CHECK
void *druse_check_stack_alloc(struct druse_region *region, size_t size, unsigned flags);
#endif

#ifdef DRUSE_STATS
void druse_count_stack(size_t size);
#endif

#endif
