/* Keeps the counts and libgc in step: what it must mark, what it took, and when it need not run. */
#include <sys/mman.h>

#include "counts.h"

#define EMULATED_HEAP_BYTES ((size_t)8 << 30)

size_t druse_old_bytes;
bool druse_in_doubt = CHECKING;
uint8_t *druse_page_kinds;

/* All of these change under libgc's lock. */
static struct log pages; /* those in which a counted cell starts */
static size_t old_bytes_after_trace;
static bool tracing;
static _Thread_local bool demanded;

void druse_note_page(const char *cell, unsigned kind) {
    size_t page = (uintptr_t)cell / PAGE_BYTES;
    if (!druse_page_kinds[page]) append(&pages, (char *)(page * PAGE_BYTES));
    druse_page_kinds[page] = (uint8_t)(kind + 1);
}

static void push_entries(char **start, char **end) {
    if (start != end) GC_push_all_eager(start, end);
}

/* What a log names is kept for the tally that will read it. */
void druse_mark_counters(void) {
    if (!druse_counting.tags) return;
    /* Unless they are marked, spare cells go back to libgc, to be used for any size. */
    for (size_t bin = 0; bin < BINS; bin++)
        druse_spare_cells[bin].end = druse_spare_cells[bin].start;
    for (struct counter *each = &druse_counting.first; each; each = each->other) {
        for (size_t bin = 0; bin < BINS; bin++) {
            if (!each->bins[bin].start) continue;
            push_entries(each->bins[bin].start, each->next[bin]);
            for (char **cell = each->next[bin]; *cell; cell++) GC_set_mark_bit(*cell);
        }
        for (struct cell *cell = each->incoming; cell; cell = cell->next) GC_set_mark_bit(cell);
        push_entries(each->large.start, each->large.end);
        push_entries(each->written.start, each->written.end);
        push_entries(each->kept.start, each->kept.end);
        push_entries(each->doomed.start, each->doomed.end);
    }
}

/* Takes the tags from the cells that were not marked. False if no counted cell is left. */
static bool sweep_page(char *page) {
    bool in_use = GC_base(page), any_left = false;
    for (tag *head = tag_of(page), *end = tag_of(page + PAGE_BYTES); head < end; head++) {
        if (!(*head & HEAD)) continue;
        size_t granules = in_use ? granules_in(head) : 1; /* libgc knows only blocks in use */
        while (continues_cell(head[granules])) granules++;
        if (in_use && GC_is_marked(cell_of(head))) {
            any_left = true;
            if (!is_young(*head)) druse_old_bytes += granules * GRANULE;
        } else {
            memset(head, 0, granules * sizeof(tag));
        }
        head += granules - 1;
    }
    return any_left;
}

/* Counts cannot free dead cycles sooner, so on a tiny heap they would be most of its size. */
static size_t bytes_until_next_trace(size_t dead_bytes) {
    if (dead_bytes < FEWEST_BYTES_BETWEEN_TRACES / 2) return MIN_BYTES_BETWEEN_COLLECTIONS;
    size_t bytes = FEWEST_BYTES_BETWEEN_TRACES + DEAD_BYTES_PER_OLD_BYTE * druse_old_bytes;
    return clamp(bytes, 0, MIN_BYTES_BETWEEN_COLLECTIONS);
}

/* The counts that the dead held are not given back: too high a count only delays a free. */
void druse_sweep_tags(void) {
    size_t old_before = druse_old_bytes;
    druse_forget_stores();
    druse_old_bytes = 0;
    char **end = pages.start;
    for (char **page = pages.start; page != pages.end; page++) {
        if (sweep_page(*page))
            *end++ = *page;
        else
            druse_page_kinds[(uintptr_t)*page / PAGE_BYTES] = 0;
    }
    pages.end = end;
    old_bytes_after_trace = druse_old_bytes;
    druse_in_doubt = CHECKING; /* the checker leaves all dead cells to libgc */
    tracing = false;
    size_t dead_bytes = old_before - druse_old_bytes;
    if (!druse_resting) druse_space_collections(bytes_until_next_trace(dead_bytes));
}

/* Once their tags are gone. */
void druse_forget_cells(void) {
    while (pages.end != pages.start) druse_page_kinds[(uintptr_t)*--pages.end / PAGE_BYTES] = 0;
    druse_old_bytes = old_bytes_after_trace = 0;
    druse_in_doubt = false;
}

/* While nothing is in doubt, the growth of counted memory is live, and tracing it finds nothing. */
static int put_off_collection(void) {
    if (tracing || demanded || druse_in_doubt || druse_old_bytes <= old_bytes_after_trace) {
        tracing = true;
        return false;
    }
    size_t growth = druse_old_bytes - old_bytes_after_trace;
    size_t excused = druse_layouts.trusting ? growth - growth / TRUSTED_GROWTH_DIVISOR : growth;
    size_t allowed = MIN_BYTES_BETWEEN_COLLECTIONS + druse_old_bytes / LIVE_BYTES_PER_NEW_BYTE;
    tracing = GC_get_bytes_since_gc() > excused + allowed;
    return !tracing;
}

void druse_collect(void) {
    if (druse_counting.tags) druse_tally_counts(own_counter());
    druse_await_tally();
    demanded = true;
    GC_gcollect();
    demanded = false;
}

void druse_follow_heap(void) {
    druse_forget_stores();
    druse_counting.low = druse_resting ? UINTPTR_MAX : (uintptr_t)GC_least_plausible_heap_addr;
    druse_counting.high = (uintptr_t)GC_greatest_plausible_heap_addr;
}

/* libgc asks for each block to follow the last. If that place is taken, qemu gives one far above
 * the stack, which would have no tags. It does not go back to a gap for other mappings, though. */
static void leave_room_after_heap(void) {
    void *room = mmap(NULL, EMULATED_HEAP_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room != MAP_FAILED) munmap(room, EMULATED_HEAP_BYTES);
}

static void on_heap_resize(GC_word size) {
    /* The bound itself runs somewhat ahead of the heap. */
    if (MEASURED_SPACE && (uintptr_t)GC_greatest_plausible_heap_addr / 2 > ADDRESS_SPACE)
        druse_out_of_memory(size);
    druse_follow_heap();
}

/* Where the system will not reserve so much, nothing is counted and the collector frees all. */
void druse_start_counting(void) {
    if (!&druse_layouts) return;
    if (MEASURED_SPACE) leave_room_after_heap();
    size_t tag_count = ADDRESS_SPACE / GRANULE;
    tag *tags = druse_reserve(tag_count * sizeof(tag) + ADDRESS_SPACE / PAGE_BYTES);
    if (!tags) return;
    druse_page_kinds = (uint8_t *)(tags + tag_count);
    druse_start_cells();
    if (druse_layouts.threaded) druse_watch_stops();
    GC_set_stop_func(put_off_collection);
    druse_follow_collections();
    druse_space_collections(FEWEST_BYTES_BETWEEN_TRACES); /* until one shows what it finds */
    GC_set_on_heap_resize(on_heap_resize);
    druse_counting.tags = tags;
    druse_follow_heap();
}
