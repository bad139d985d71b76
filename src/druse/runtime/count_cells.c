/* Allocation of counted cells, from bins that each thread owns. */
#define _GNU_SOURCE
#include <sys/mman.h>

#include "counts.h"

static char *no_cell;
struct counting druse_counting = {.first.next = {[0 ... BINS - 1] = &no_cell}};
struct log druse_spare_cells[BINS];

/* libgc's own scanned kind skips a cell's last word, which a counted cell uses. */
static int libgc_kinds[LIST_KINDS] = {GC_I_PTRFREE, GC_I_NORMAL};
static tag near_tags[FAR]; /* how every cell's tags begin */

void druse_start_cells(void) {
    libgc_kinds[FULLY_SCANNED] = (int)GC_new_kind(GC_new_free_list(), GC_DS_LENGTH, 1, 1);
    for (size_t at = 1; at < FAR; at++) near_tags[at] = (tag)(at * VALUE + BOTH_QUIET);
}

static int counted_kind(bool scanned) { return libgc_kinds[scanned ? FULLY_SCANNED : DRUSE_PLAIN]; }

void druse_empty_bins(struct counter *counter) {
    for (size_t bin = 0; bin < BINS; bin++) counter->next[bin] = &no_cell;
}

/* The limit is a word short of the end, where a block of the heap may start: logs are roots. */
static size_t mapped_bytes(const struct log *log) {
    return log->start ? (size_t)(log->limit + 1 - log->start) * sizeof(char *) : 0;
}

void druse_grow_log(struct log *log) {
    size_t used = (size_t)(log->end - log->start);
    size_t bytes = mapped_bytes(log);
    size_t wanted = bytes ? 2 * bytes : PAGE_BYTES;
    char **start =
        bytes ? mremap(log->start, bytes, wanted, MREMAP_MAYMOVE)
              : mmap(NULL, wanted, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) druse_out_of_memory(wanted);
    *log = (struct log){start, start + used, start + wanted / sizeof(char *) - 1};
}

void druse_drop_log(struct log *log) {
    if (log->start) munmap(log->start, mapped_bytes(log));
    *log = (struct log){0};
}

static void write_large_tags(tag *head, size_t granules) {
    memcpy(head, near_tags, (granules < FAR ? granules : FAR) * sizeof(tag));
    for (size_t start = FAR; start < granules; start *= 2) {
        head[start] = (tag)((FAR + __builtin_ctzl(start)) * VALUE + BOTH_QUIET);
        size_t count = granules - start < start ? granules - start : start;
        for (size_t done = 1; done < count; done *= 2)
            memcpy(head + start + done, head + start,
                   (count - done < done ? count - done : done) * sizeof(tag));
    }
}

static inline void write_tags(char *cell, size_t bytes, unsigned flags) {
    tag *head = tag_of(cell);
    if (bytes > SMALL_BYTES)
        write_large_tags(head, bytes / GRANULE);
    else
        for (size_t at = 1; at < bytes / GRANULE; at++) head[at] = (tag)(at * VALUE + BOTH_QUIET);
    head[0] = (tag)(FREE_HEAD + (flags >> DRUSE_LAYOUT_SHIFT) * VALUE);
    druse_note_page(cell, flags & DRUSE_SCANNED);
}

static size_t young_bytes(const struct counter *counter) {
    size_t bytes = counter->large_bytes;
    for (size_t bin = 0; bin < BINS; bin++)
        if (counter->bins[bin].start)
            bytes += (size_t)(counter->next[bin] - counter->bins[bin].start) * bin_bytes(bin);
    return bytes;
}

struct request {
    struct counter *counter;
    size_t bin_or_bytes;
    char *cell;
    unsigned flags;
};

/* Under libgc's lock, which keeps both collections and tallies away. */
static void *fill_bin(void *argument) {
    struct request *request = argument;
    struct counter *counter = request->counter;
    size_t bin = request->bin_or_bytes, bytes = bin_bytes(bin);
    if (druse_resting) return counter->incoming = NULL;
    struct log *cells = &counter->bins[bin];
    size_t young = cells->start ? (size_t)(counter->next[bin] - cells->start) : 0;
    if (counter->incoming) {
        for (struct cell *cell = counter->incoming; cell; cell = cell->next) {
            write_tags((char *)cell, bytes, bin / SIZE_CLASSES);
            append(cells, cell);
        }
        counter->incoming = NULL;
    } else {
        struct log *spare = &druse_spare_cells[bin];
        for (size_t left = BIN_REFILL_BYTES / bytes; left && spare->end != spare->start; left--) {
            char *cell = *--spare->end;
            __builtin_prefetch(cell, 1);
            __builtin_prefetch(tag_of(cell), 1);
            append(cells, cell);
        }
    }
    append(cells, NULL);
    cells->end--;
    counter->next[bin] = cells->start + young;
    return NULL;
}

/* Counting may go to rest in the tally, or in one that libgc's call of a finalizer brings on. */
static NOINLINE void refill(struct counter *counter, size_t bin) {
    if (young_bytes(counter) >= druse_bytes_between_tallies()) druse_tally_counts(counter);
    struct request request = {.counter = counter, .bin_or_bytes = bin};
    if (!*counter->next[bin]) GC_call_with_alloc_lock(fill_bin, &request);
    if (*counter->next[bin]) return;
    GC_generic_malloc_many(bin_bytes(bin), counted_kind(bin / SIZE_CLASSES),
                           (void **)&counter->incoming);
    if (!counter->incoming) druse_out_of_memory(bin_bytes(bin));
    GC_call_with_alloc_lock(fill_bin, &request);
}

static void *list_large_cell(void *argument) {
    struct request *request = argument;
    if (druse_resting) return NULL;
    write_tags(request->cell, request->bin_or_bytes, request->flags);
    append(&request->counter->large, request->cell);
    request->counter->large_bytes += request->bin_or_bytes;
    return NULL;
}

static NOINLINE void *alloc_large(struct counter *counter, size_t size, unsigned flags) {
    druse_wake_if_due();
    if (young_bytes(counter) >= druse_bytes_between_tallies()) druse_tally_counts(counter);
    char *cell = GC_generic_malloc(size, counted_kind(flags & DRUSE_SCANNED));
    if (!cell) druse_out_of_memory(size);
    if ((flags & (DRUSE_ZEROED | DRUSE_SCANNED)) == DRUSE_ZEROED) memset(cell, 0, size);
    size_t bytes = GC_size(cell);
    GC_call_with_alloc_lock(list_large_cell, &(struct request){counter, bytes, cell, flags});
    druse_count_cell(cell, bytes, size);
    atomic_thread_fence(memory_order_release); /* as for a small cell */
    return cell;
}

/* The bin must have a cell. */
static inline void *take_cell(struct counter *counter, size_t bin, size_t size, unsigned flags) {
    char *cell = *counter->next[bin]++;
    *tag_of(cell) = (tag)(FREE_HEAD + (flags >> DRUSE_LAYOUT_SHIFT) * VALUE);
    druse_count_cell(cell, bin_bytes(bin), size);
    if (!(flags & (DRUSE_ZEROED | DRUSE_SCANNED))) return cell;
    for (char *at = cell, *end = cell + bin_bytes(bin); at != end; at += GRANULE) {
        memset(at, 0, GRANULE);
        keep_order(); /* or this becomes a call, which costs more than most cells' few stores */
    }
    return cell;
}

static inline size_t last_byte_of(size_t size, unsigned flags) {
    return size - (flags & DRUSE_EXACT && size);
}

static inline size_t bin_for(size_t last_byte, unsigned flags) {
    return (flags & DRUSE_SCANNED) * SIZE_CLASSES + last_byte / GRANULE;
}

static inline unsigned list_kind(unsigned flags) {
    return flags & DRUSE_SCANNED && flags & DRUSE_EXACT ? FULLY_SCANNED : flags & DRUSE_SCANNED;
}

/* Where a small cell comes from while counting rests. */
static inline struct cell **list_for(size_t last_byte, unsigned flags) {
    return &druse_thread.free_lists[list_kind(flags)][last_byte / GRANULE];
}

static NOINLINE void refill_list(size_t last_byte, unsigned flags) {
    size_t bytes = bin_bytes(last_byte / GRANULE);
    struct cell **list = list_for(last_byte, flags);
    attach_thread();
    GC_generic_malloc_many(bytes, libgc_kinds[list_kind(flags)], (void **)list);
    if (!*list) druse_out_of_memory(bytes);
    druse_wake_if_due();
}

static NOINLINE void *alloc_at_rest(size_t size, unsigned flags) {
    struct cell **list = list_for(last_byte_of(size, flags), flags);
    if (!LIKELY(*list)) {
        refill_list(last_byte_of(size, flags), flags);
        return druse_counted_alloc(size, flags); /* counting may have started again */
    }
    druse_count(IN_COLLECTOR, 1, size);
    return pop_cell(list, size, flags);
}

static NOINLINE void *alloc_in_steps(size_t size, unsigned flags) {
    if (!LIKELY(druse_counting.tags)) {
        druse_gc_init();
        if (!druse_counting.tags) return uncounted_alloc(size, flags);
    }
    struct counter *counter = own_counter();
    size_t last_byte = last_byte_of(size, flags);
    if (last_byte >= SMALL_BYTES) {
        bool is_huge = !(flags & DRUSE_SCANNED) && size > LARGEST_COUNTED_PLAIN;
        return is_huge ? uncounted_alloc(size, flags) : alloc_large(counter, size, flags);
    }
    size_t bin = bin_for(last_byte, flags);
    for (begin_step(counter); !LIKELY(*counter->next[bin]); begin_step(counter)) {
        end_step(counter);
        refill(counter, bin);
        if (druse_resting) return alloc_at_rest(size, flags);
    }
    void *cell = take_cell(counter, bin, size, flags);
    /* A thread that gets the cell through a race must still find its tag, to pin it. */
    atomic_thread_fence(memory_order_release);
    end_step(counter);
    return cell;
}

void *druse_counted_alloc(size_t size, unsigned flags) {
    size_t last_byte = last_byte_of(size, flags), bin = bin_for(last_byte, flags);
    if (LIKELY(last_byte < SMALL_BYTES && !druse_counts_shared)) {
        if (LIKELY(*druse_counting.first.next[bin]))
            return take_cell(&druse_counting.first, bin, size, flags);
        if (druse_resting) return alloc_at_rest(size, flags);
    }
    return alloc_in_steps(size, flags);
}

bool druse_is_counted(const void *block) { return head_of(block); }

/* The old cell is left to its count, since other references may still be about. */
void *druse_resize_cell(void *block, size_t size, unsigned site_flags) {
    const tag *head = tag_of(block);
    size_t capacity = granules_in(head) * GRANULE;
    bool scanned = kind_of(head);
    if (size < capacity && (size >= capacity / 2 || capacity == GRANULE)) {
        if (scanned) druse_counted_fill((char *)block + size, 0, capacity - size);
        return block;
    }
    unsigned flags = resized_flags(scanned, site_flags);
    if (value_of(*head) == OPAQUE) flags &= DRUSE_SCANNED;
    void *moved = collector_alloc(size, flags);
    size_t kept = size < capacity ? size : capacity;
    if (scanned)
        druse_counted_copy(moved, block, kept);
    else
        memcpy(moved, block, kept);
    return moved;
}
