/* Reference counts: what the files `count_*.c` share. docs/architecture.md has the scheme.
 *
 * A counted object is a cell of libgc's heap. All that is known of it stands apart, in one 16-bit
 * tag for each granule, so that no layout changes and any address finds its cell.
 */
#ifndef DRUSE_COUNTS_H
#define DRUSE_COUNTS_H

#include "internal.h"

typedef uint16_t tag;

/* The lowest four bits give the state of the granule's two words. */
enum word_state {
    UNFOLLOWED, /* what is stored here gets pinned; so is all memory that has no tags */
    EMPTY,      /* a pointer's place, which holds no count */
    HOLDING,    /* holds a count on the cell that it points into */
    QUIET,      /* may be written freely: in a young cell, not a pointer, or already logged */
};

enum {
    BOTH_QUIET = 15,
    HEAD = 16,     /* the cell's first granule */
    KEPT = 32,     /* of a young head: pinned already */
    CYCLIC = 32,   /* of each granule of an old cell: a store here may close a cycle */
    VALUE = 64,    /* the unit of the ten bits that are left */
    FAR = 512,     /* other granules give the way to the head: n, or FAR + k for 2^k granules */

    /* A head's value. Up to VISITING, the cell is young and the value is its layout. */
    FREE = 0,
    VISITING = 383,
    NO_COUNT = 384, /* the value less this is an old cell's count */
    PINNED = 1022,
    OPAQUE = 1023, /* pinned, and its words are not followed */

    FREE_HEAD = HEAD | BOTH_QUIET,
    BINS = 2 * SIZE_CLASSES,
    PAGE_BYTES = 4096,
};

/* A row of the table that the compiler writes. Lengths are in words. */
struct layout {
    uint32_t stride, cyclic, count, offsets[];
};

struct layout_table {
    uint32_t threaded;
    uint32_t trusting; /* some type is acyclic only by its author's word */
    uint32_t may_rest;
    uint32_t rows[];   /* by layout: where its row starts, counted from `rows` */
};

/* Weak, since a program that counts nothing has none. */
extern const struct layout_table druse_layouts __attribute__((weak));

/* A list that grows without malloc, whose lock a stopped thread may hold. */
struct log {
    char **start, **end, **limit;
};

/* One for each thread. */
struct counter {
    /* The cells in a bin before this place are young, and the rest are free. Null ends it. */
    char **next[BINS];
    struct log bins[BINS];
    struct log large;    /* young cells that are in no bin */
    struct log written;  /* words of old cells */
    struct log kept;     /* cells pinned while young, or exposed */
    struct log orphans;  /* old cells whose count reached zero */
    struct log doomed;   /* dead large cells, on their way back to libgc */
    size_t large_bytes;
    struct cell *incoming; /* on its way from libgc to a bin */
    volatile bool busy, owes_stop;
    bool exited;
    char *stack_top, *stack_bottom; /* while it is stopped */
    void *libgc_handle;
    struct counter *other;
};

/* Generated code reads these, so count_paths.py and runtime_paths.py repeat their layout. */
struct counting {
    uintptr_t low, high; /* around libgc's heap; empty if nothing is counted */
    tag *tags;
    struct counter first;
};

struct tally_work {
    size_t new_bytes, root_bytes, logged_words;
    size_t survivors, old_deaths; /* cells that became old, and old cells freed */
};

#pragma GCC visibility push(hidden)

extern struct counting druse_counting;
extern bool druse_counts_shared;
extern _Thread_local struct counter *druse_own_counter __attribute__((tls_model("local-exec")));

/* count_cells.c */
extern struct log druse_spare_cells[BINS]; /* changed under libgc's lock */
void druse_start_cells(void);
void druse_empty_bins(struct counter *counter);
void druse_grow_log(struct log *log);
void druse_drop_log(struct log *log);

/* count_writes.c */
void druse_forget_stores(void);
void druse_pin_words(struct counter *counter, const char *start, const char *end);

/* count_tally.c */
bool druse_tally_counts(struct counter *counter);

/* count_pace.c */
size_t druse_bytes_between_tallies(void);
bool druse_tally_pays(const struct tally_work *work);

/* count_rest.c */
extern bool druse_resting;
void druse_try_resting(void);
void druse_wake_if_due(void);

/* count_roots.c */
bool druse_stop_world(void);
void druse_visit_roots(range_visitor *visit);
void druse_start_world(void);
void druse_finish_tally(void);
void druse_take_stop(struct counter *counter);
void druse_watch_stops(void);
void druse_await_tally(void);

/* count_tracer.c */
extern size_t druse_old_bytes;
extern bool druse_in_doubt; /* garbage that counts cannot find may be piling up */
extern uint8_t *druse_page_kinds; /* 0, or one more than the kind of the cells that start there */
void druse_note_page(const char *cell, unsigned kind);
void druse_forget_cells(void);
void druse_follow_heap(void);

#pragma GCC visibility pop

static inline size_t clamp(size_t value, size_t least, size_t most) {
    return value < least ? least : value < most ? value : most;
}

static inline bool near_heap(const void *address) {
    return (uintptr_t)address >= druse_counting.low && (uintptr_t)address < druse_counting.high;
}

static inline tag *tag_of(const void *address) {
    return druse_counting.tags + (uintptr_t)address / GRANULE;
}

static inline char *cell_of(const tag *head) {
    return (char *)((uintptr_t)(head - druse_counting.tags) * GRANULE);
}

static inline unsigned value_of(tag bits) { return bits / VALUE; }

static inline bool is_young(tag head) { return head < NO_COUNT * VALUE; }

static inline unsigned state_shift(const void *word) { return (uintptr_t)word >> 2 & 2; }

static inline enum word_state state_in(tag bits, const void *word) {
    return bits >> state_shift(word) & 3;
}

static inline tag with_state(tag bits, const void *word, enum word_state state) {
    return (tag)((bits & ~(3u << state_shift(word))) | (unsigned)state << state_shift(word));
}

/* The head of the cell in use that `address` points into, if there is one. */
static inline tag *head_of(const void *address) {
    if (!near_heap(address)) return NULL;
    tag *at = tag_of(address);
    while (!(*at & HEAD)) {
        unsigned way = value_of(*at);
        if (!way) return NULL;
        at -= way < FAR ? way : (size_t)1 << (way - FAR);
    }
    return value_of(*at) == FREE ? NULL : at;
}

static inline bool continues_cell(tag bits) { return !(bits & HEAD) && value_of(bits); }

static inline size_t granules_in(const tag *head) {
    size_t count = 1;
    for (; count <= SIZE_CLASSES; count++)
        if (!continues_cell(head[count])) return count;
    return GC_size(cell_of(head)) / GRANULE;
}

static inline unsigned kind_of(const tag *head) {
    return druse_page_kinds[(uintptr_t)cell_of(head) / PAGE_BYTES] - 1u;
}

static inline void append(struct log *log, void *entry) {
    if (!LIKELY(log->end != log->limit)) druse_grow_log(log);
    *log->end = entry;
    keep_order();
    log->end++;
}

static inline size_t bin_bytes(size_t bin) { return (bin % SIZE_CLASSES + 1) * GRANULE; }

static inline struct counter *own_counter(void) {
    if (!druse_counts_shared) return &druse_counting.first;
    attach_thread();
    return druse_own_counter;
}

/* Between these two, a request to stop this thread waits, so nothing there may block. */
static inline void begin_step(struct counter *counter) {
    counter->busy = true;
    keep_order();
}

static inline void end_step(struct counter *counter) {
    keep_order();
    counter->busy = false;
    if (!LIKELY(!counter->owes_stop)) druse_take_stop(counter);
}

/* On failure, updates `seen`. */
static inline bool replace_tag(tag *at, tag *seen, tag wanted, bool shared) {
    if (shared)
        return __atomic_compare_exchange_n(at, seen, wanted, false, __ATOMIC_ACQ_REL,
                                           __ATOMIC_ACQUIRE);
    *at = wanted;
    return true;
}

/* Gives up one count. Nothing is freed until the next tally has looked at the stacks. */
static inline void release(struct counter *counter, const void *address, bool shared) {
    tag *head = head_of(address);
    if (!head) return;
    tag seen = *head;
    druse_note_update(cell_of(head));
    do {
        if (value_of(seen) <= NO_COUNT || value_of(seen) >= PINNED) return;
    } while (!replace_tag(head, &seen, seen - VALUE, shared));
    if (value_of(seen) == NO_COUNT + 1) append(&counter->orphans, cell_of(head));
}

#endif
