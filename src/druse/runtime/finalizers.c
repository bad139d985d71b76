/* Counts new finalizers toward the next collection.
 *
 * Collections are rare here, and a program that drops open files needs them before it runs out of
 * descriptors. So one is forced after a quota of registrations: a fraction of the descriptor
 * limit, raised in step with the live heap and the live finalizers to keep the total work linear.
 *
 * Threads may lose each other's updates to the quota, which only moves a collection.
 */
#include <sys/resource.h>

#include "internal.h"

static atomic_size_t pending; /* registered, and not yet found dead */
static atomic_size_t recent;  /* registered since the collection numbered `cycle` */
static atomic_size_t quota;   /* for `recent`; 0 until it is worked out */
static _Atomic GC_word cycle;

static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

static size_t excess(size_t a, size_t b) { return a > b ? a - b : 0; }

static void forget_one(void *object) {
    (void)object;
    if (pending) pending--; /* a library may have registered it with libgc directly */
}

void druse_watch_finalizers(void) { GC_set_await_finalize_proc(forget_one); }

static size_t work_out_quota(void) {
    size_t for_descriptors = MOST_FINALIZERS_ON_SMALL_HEAP;
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
        limit.rlim_cur / DESCRIPTORS_PER_FINALIZER < for_descriptors)
        for_descriptors = larger(limit.rlim_cur / DESCRIPTORS_PER_FINALIZER, FEWEST_FINALIZERS);
    size_t live_bytes = excess(GC_get_memory_use(), GC_get_bytes_since_gc());
    size_t survivors = excess(pending, recent);
    return larger(for_descriptors, larger(live_bytes / LIVE_BYTES_PER_FINALIZER, survivors / 2));
}

static void collect_if_due(void) {
    if (cycle != GC_get_gc_no()) {
        cycle = GC_get_gc_no();
        recent = quota = 0;
    }
    if (recent < FEWEST_FINALIZERS) return;
    if (!quota) quota = work_out_quota();
    if (recent < quota) return;
    recent = 0; /* first: finalizers may register more, and the collector may be disabled */
    druse_collect();
}

typedef void registrar(void *, druse_finalizer, void *, druse_finalizer *, void **);

static void register_with(registrar *in_libgc, void *object, druse_finalizer finalizer, void *data,
                          druse_finalizer *old_finalizer, void **old_data) {
    druse_gc_init();
    /* libgc cannot tell when an object inside an abandoned chunk dies. */
    if (GC_is_heap_ptr(object) && !in_collector(object)) finalizer = NULL;
    if (finalizer) collect_if_due();
    druse_finalizer replaced = NULL;
    in_libgc(object, finalizer, data, &replaced, old_data);
    if (old_finalizer) *old_finalizer = replaced;
    if (finalizer && !replaced) {
        pending++;
        recent++;
    } else if (replaced && !finalizer) {
        forget_one(object);
    }
}

void druse_register_finalizer(void *object, druse_finalizer finalizer, void *data,
                              druse_finalizer *old_finalizer, void **old_data) {
    register_with(GC_register_finalizer, object, finalizer, data, old_finalizer, old_data);
}

void druse_register_finalizer_ignore_self(void *object, druse_finalizer finalizer, void *data,
                                          druse_finalizer *old_finalizer, void **old_data) {
    register_with(GC_register_finalizer_ignore_self, object, finalizer, data, old_finalizer,
                  old_data);
}
