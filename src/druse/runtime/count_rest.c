/* Puts counting to rest while the tracer is cheaper and its pauses are short.
 *
 * At rest no cell has tags, so all are the tracer's for good. Counting can thus start again at any
 * allocation: to it they are uncounted memory, which pins what is stored there from then on.
 */
#define _GNU_SOURCE
#include <sys/mman.h>
#include <unistd.h>

#include "counts.h"

bool druse_resting;

static bool clear_tags(void) {
    uintptr_t start = (uintptr_t)tag_of((char *)druse_counting.low) & -(uintptr_t)getpagesize();
    uintptr_t end = (uintptr_t)tag_of((char *)druse_counting.high);
    return !madvise((void *)start, end - start, MADV_DONTNEED);
}

/* Just after a tally, which leaves the other logs empty. */
void druse_try_resting(void) {
    if (CHECKING || druse_counts_shared || !druse_layouts.may_rest) return;
    if (GC_get_heap_size() > LARGEST_HEAP_TO_REST || !clear_tags()) return;
    struct counter *counter = &druse_counting.first;
    druse_empty_bins(counter);
    for (size_t bin = 0; bin < BINS; bin++) {
        druse_drop_log(&counter->bins[bin]);
        druse_drop_log(&druse_spare_cells[bin]);
    }
    druse_drop_log(&counter->written);
    druse_drop_log(&counter->orphans);
    /* The memory that the tags and logs gave back buys fewer collections. */
    druse_space_collections(
        clamp(druse_old_bytes, MIN_BYTES_BETWEEN_COLLECTIONS, MOST_BYTES_BETWEEN_TRACES_AT_REST));
    druse_resting = true;
    druse_forget_cells();
    druse_follow_heap();
}

void druse_wake_if_due(void) {
    if (!druse_resting || GC_get_heap_size() <= LARGEST_HEAP_AT_REST) return;
    druse_resting = false;
    druse_follow_heap();
}
