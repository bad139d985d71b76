/* --mm-check: stops the program when it uses, or still holds, what the plan has freed.
 *
 * Each granule has a note of the site that made it. Freed memory is poisoned, noted as dead and
 * kept from reuse for a while. Every block of a region has a chunk of its own here, and the
 * compiler gives each stack object a region, so all that is freed passes through this file.
 */
#include "counts.h"

#ifdef DRUSE_CHECK

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { POISON = 0xDD, FAULT_IN_DRUSE = 70 };

/* A note is these bits, and above them the place of the site's description in the text. */
typedef uint32_t note;
enum { DEAD = 1, FOLLOWED = 2, SEEN = 4, PLACE = 8 };

/* Written by memory/checks.py. */
extern const char druse_check_text[];
extern const struct variable {
    char *start;
    size_t bytes, name;
} druse_check_variables[];

static note *notes;

/* Changed under `lock`. A tally frees while other threads are stopped, so they hold it in a step. */
static struct corpse {
    char *start;
    size_t bytes : 63, from_malloc : 1;
} *quarantine;
enum { CAPACITY = QUARANTINE_BYTES / GRANULE + 1 };
static size_t first, count, held_bytes, freed_since_walk, bytes_walked;
static struct log to_free; /* a stopped thread may hold malloc's lock */
static atomic_flag lock;

static note *note_of(const void *address) {
    return notes + ((uintptr_t)address & (ADDRESS_SPACE - 1)) / GRANULE;
}

static size_t granules_of(const void *start, size_t bytes) {
    return ((uintptr_t)start % GRANULE + (bytes ? bytes : 1) + GRANULE - 1) / GRANULE;
}

void druse_start_checks(void) {
    notes = druse_reserve(ADDRESS_SPACE / GRANULE * sizeof(note));
    quarantine = druse_reserve(CAPACITY * sizeof *quarantine);
    if (notes && quarantine) return;
    fputs("--mm-check needs more address space than this process may reserve\n", stderr);
    _exit(1);
}

static _Noreturn void stop(note dead, const char *relation, size_t place) {
    dprintf(STDERR_FILENO, "memory check failed: %s was freed, but %s %s\n",
            druse_check_text + dead / PLACE, relation, druse_check_text + place);
    _exit(FAULT_IN_DRUSE);
}

void druse_check_access(const void *address, unsigned place) {
    if (notes && *note_of(address) & DEAD) stop(*note_of(address), "is used at", place);
}

static struct counter *take_lock(bool in_tally) {
    struct counter *counter = druse_counts_shared && !in_tally ? own_counter() : NULL;
    if (counter) begin_step(counter);
    while (atomic_flag_test_and_set(&lock)) {
        if (!counter) continue;
        end_step(counter);
        begin_step(counter);
    }
    return counter;
}

static void drop_lock(struct counter *counter) {
    atomic_flag_clear(&lock);
    if (counter) end_step(counter);
}

static void evict_oldest(void) {
    struct corpse oldest = quarantine[first];
    memset(note_of(oldest.start), 0, granules_of(oldest.start, oldest.bytes) * sizeof(note));
    if (oldest.from_malloc) append(&to_free, oldest.start);
    first = (first + 1) % CAPACITY;
    count--;
    held_bytes -= oldest.bytes;
}

void druse_quarantine(void *block, size_t bytes, bool from_malloc) {
    memset(block, POISON, bytes);
    for (note *at = note_of(block), *end = at + granules_of(block, bytes); at < end; at++)
        if (*at) *at |= DEAD;
    struct counter *counter = take_lock(!from_malloc);
    while (count && held_bytes + bytes > QUARANTINE_BYTES) evict_oldest();
    quarantine[(first + count++) % CAPACITY] = (struct corpse){block, bytes, from_malloc};
    held_bytes += bytes;
    freed_since_walk += bytes;
    drop_lock(counter);
}

void druse_mark_quarantine(void) {
    for (size_t index = 0; index < count; index++) {
        struct corpse *corpse = &quarantine[(first + index) % CAPACITY];
        if (corpse->start && !corpse->from_malloc) GC_set_mark_bit(corpse->start);
    }
}

static void free_evicted(void) {
    while (to_free.end != to_free.start) {
        struct counter *counter = take_lock(false);
        char *block = to_free.end != to_free.start ? *--to_free.end : NULL;
        drop_lock(counter);
        free(block);
    }
}

/* Adds the objects that these words lead to, if their types say that they hold only pointers
 * and numbers: other memory may hold stale bytes. */
static void walk_words(struct log *found, char *start, size_t bytes, size_t holder) {
    bytes_walked += bytes;
    for (char **word = (char **)start; (char *)(word + 1) <= start + bytes; word++) {
        if ((uintptr_t)*word >= ADDRESS_SPACE) continue;
        if (*note_of(*word) & DEAD) stop(*note_of(*word), "is still held by", holder);
        char *object = GC_base(*word);
        if (!object || (*note_of(object) & (FOLLOWED | SEEN)) != FOLLOWED) continue;
        *note_of(object) |= SEEN;
        append(found, object);
    }
}

/* What a global variable leads to is alive. Stacks prove nothing, since they keep dead words. */
static void walk_live_objects(void) {
    static struct log found;
    freed_since_walk = bytes_walked = 0;
    if (!notes || druse_has_threads) return;
    for (const struct variable *each = druse_check_variables; each->start; each++)
        walk_words(&found, each->start, each->bytes, each->name);
    for (size_t index = 0; found.start + index != found.end; index++) {
        char *object = found.start[index];
        walk_words(&found, object, GC_size(object), *note_of(object) / PLACE);
    }
    while (found.end != found.start) *note_of(*--found.end) &= ~(note)SEEN;
}

void druse_check_made(const void *block, size_t size, unsigned place, bool followed) {
    druse_gc_init();
    /* A speculative object has a block of libgc's to itself, and is followed from its start. */
    const void *start = GC_base((void *)block);
    note *end = note_of(block) + granules_of(block, size);
    for (note *at = note_of(start ? start : block); at < end; at++)
        *at = place * PLACE + (followed ? FOLLOWED : 0);
    free_evicted();
    if (freed_since_walk > QUARANTINE_BYTES / 2 + bytes_walked) walk_live_objects();
}

__attribute__((destructor)) static void check_at_exit(void) {
    if (!druse_has_threads) druse_settle_counts();
    walk_live_objects();
}

#endif
