/* What a store of a pointer does to the counts, and pinning.
 *
 * The first store to a word of an old cell gives up the count that the word held, and logs it.
 * Later ones cost nothing, and the next tally counts whatever the word holds then.
 */
#include "counts.h"

static inline void pin(struct counter *counter, const void *address, bool shared) {
    tag *head = head_of(address);
    if (!head) return;
    tag seen = *head, wanted;
    do {
        if (is_young(seen) ? seen & KEPT : value_of(seen) >= PINNED) return;
        wanted = is_young(seen) ? seen | KEPT : (tag)(seen % VALUE + PINNED * VALUE);
    } while (!replace_tag(head, &seen, wanted, shared));
    char *cell = cell_of(head);
    if (is_young(seen))
        append(&counter->kept, cell);
    else if (kind_of(head))
        druse_in_doubt = true;
}

/* Pins all that the bytes may point to. */
void druse_pin_words(struct counter *counter, const char *start, const char *end) {
    for (; end - start >= (ptrdiff_t)sizeof(void *); start += sizeof(void *)) {
        void *word;
        memcpy(&word, start, sizeof word);
        pin(counter, word, druse_counts_shared);
    }
}

/* Makes `word` ready to be overwritten. False if what is stored there must be pinned. */
static inline bool open_word(struct counter *counter, void **word, bool shared) {
    tag *at = tag_of(word), seen = __atomic_load_n(at, __ATOMIC_ACQUIRE);
    void *old;
    do {
        enum word_state state = state_in(seen, word);
        if (state == QUIET || state == UNFOLLOWED) return state == QUIET;
        old = *word; /* first: once the word is quiet, another thread may write it */
    } while (!replace_tag(at, &seen, with_state(seen, word, QUIET), shared));
    append(&counter->written, word);
    druse_note_write(word);
    if (state_in(seen, word) == HOLDING) release(counter, old, shared);
    return true;
}

/* Two things that the last stores to uncounted memory found out, in a program with one thread. A
 * collection may free the cell, and a growing heap may take over the pages. */
static uintptr_t pinned_last_inverted, pinned_bytes; /* inverted, so that it is no root */
static struct log quiet_tags;                        /* the first tag of each page */

enum { PAGE_TAGS = PAGE_BYTES / GRANULE };

void druse_forget_stores(void) {
    pinned_bytes = 0;
    while (quiet_tags.end != quiet_tags.start)
        memset(*--quiet_tags.end, 0, PAGE_TAGS * sizeof(tag));
}

static void quieten_page(const void *address) {
    if (quiet_tags.end - quiet_tags.start == MOST_QUIET_PAGES) return;
    tag *first = tag_of(address) - (uintptr_t)address % PAGE_BYTES / GRANULE;
    append(&quiet_tags, first);
    for (size_t at = 0; at < PAGE_TAGS; at++) first[at] = BOTH_QUIET;
}

/* Fibers' stacks lie among libgc's blocks, and need no pins: a tally reads them. */
static NOINLINE void store_unfollowed(struct counter *counter, void **word, void *value,
                                      bool shared) {
    tag *head = head_of(value);
    if (!head) return;
    if (!GC_is_heap_ptr(word)) {
        if (!shared) quieten_page(word);
        return;
    }
    pin(counter, value, shared);
    if (shared) return;
    pinned_bytes = granules_in(head) * GRANULE;
    pinned_last_inverted = ~((uintptr_t)cell_of(head) + pinned_bytes - 1);
}

static inline void prepare_store(struct counter *counter, void **word, void *value, bool shared) {
    if (state_in(*tag_of(word), word) != UNFOLLOWED && open_word(counter, word, shared)) return;
    /* A buffered file's cursor is such a value: it moves through one cell, a byte at a time. */
    if (~pinned_last_inverted - (uintptr_t)value >= pinned_bytes)
        store_unfollowed(counter, word, value, shared);
}

void druse_before_store(void **word, void *value) {
    prepare_store(&druse_counting.first, word, value, false);
}

void druse_counted_store(void **word, void *value) {
    if (!near_heap(word)) {
        *word = value;
        return;
    }
    struct counter *counter = own_counter();
    begin_step(counter);
    prepare_store(counter, word, value, druse_counts_shared);
    *word = value;
    end_step(counter);
}

static bool open_words(struct counter *counter, char *start, size_t size) {
    enum { QUIET_GRANULES = 4 };
    const uint64_t all_quiet = BOTH_QUIET * 0x0001000100010001u;
    char *end = start + size;
    for (char *word = start - (uintptr_t)start % sizeof(void *); word < end;) {
        uint64_t tags;
        memcpy(&tags, tag_of(word), sizeof tags);
        if ((tags & all_quiet) == all_quiet) {
            word += QUIET_GRANULES * GRANULE - (uintptr_t)word % GRANULE;
        } else if (open_word(counter, (void **)word, druse_counts_shared)) {
            word += sizeof(void *);
        } else {
            return false;
        }
    }
    return true;
}

void druse_counted_copy(void *target, const void *source, size_t size) {
    if (!near_heap(target)) {
        memmove(target, source, size);
        return;
    }
    struct counter *counter = own_counter();
    begin_step(counter);
    if (!open_words(counter, target, size) && GC_is_heap_ptr(target))
        druse_pin_words(counter, source, (const char *)source + size);
    memmove(target, source, size);
    end_step(counter);
}

void druse_counted_fill(void *target, int byte, size_t size) {
    if (!near_heap(target)) {
        memset(target, byte, size);
        return;
    }
    struct counter *counter = own_counter();
    begin_step(counter);
    open_words(counter, target, size);
    memset(target, byte, size);
    end_step(counter);
}

static void make_opaque(struct counter *counter, tag *head) {
    char *cell = cell_of(head);
    size_t granules = granules_in(head);
    pin(counter, cell, druse_counts_shared);
    __atomic_store_n(head, HEAD + OPAQUE * VALUE, __ATOMIC_SEQ_CST);
    for (size_t at = 1; at < granules; at++)
        __atomic_fetch_and(head + at, (tag) ~BOTH_QUIET, __ATOMIC_SEQ_CST);
    druse_pin_words(counter, cell, cell + granules * GRANULE);
    /* Another thread may have found a word quiet and not yet stored, so the tally looks again. */
    append(&counter->kept, cell);
    druse_in_doubt = true;
}

void druse_pin(const void *address) {
    tag *head = head_of(address);
    if (!head || value_of(*head) == OPAQUE) return;
    struct counter *counter = own_counter();
    begin_step(counter);
    if (!kind_of(head))
        pin(counter, address, druse_counts_shared);
    else
        make_opaque(counter, head);
    end_step(counter);
}

void druse_pin_contents(const void *start, size_t size) {
    for (size_t at = 0; at + sizeof(void *) <= size; at += sizeof(void *)) {
        void *word;
        memcpy(&word, (const char *)start + at, sizeof word);
        druse_pin(word);
    }
}
