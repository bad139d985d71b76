/* What generated code calls. backends/llvm/fast_paths.py repeats the layouts given here. */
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
};

/* Stands in its owner's frame, followed by room for scanned memory and as much for plain. */
struct druse_region {
    struct druse_span {
        char *cursor, *limit;
    } spans[2];
    struct druse_record *record; /* null until the region takes a chunk */
};

void druse_gc_init(void);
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

/* Has no room and takes none, so the collector serves it. Never written. */
extern struct druse_region druse_no_region;

/* Says that the region, just opened, stays open until the program ends. */
void druse_region_lasts(struct druse_region *region);
void druse_region_reset(struct druse_region *region);
void druse_region_close(struct druse_region *region);
void druse_region_unwind(void);
struct druse_record *druse_region_suspend(void);
void druse_region_resume(struct druse_record *records);

#ifdef DRUSE_STATS
void druse_count_stack(size_t size);
#endif

#endif
