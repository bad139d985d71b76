/* The tally: brings the counts up to date, and frees the cells that are left with none.
 *
 * References from stacks, arenas and globals are borrowed. They count only while a tally runs.
 * A young cell's own references are counted once something is found to refer to it, so one that
 * dies before its first tally costs no count at all.
 */
#include "counts.h"

/* The world is stopped, so this file's state needs no lock. */
static struct counter *own;
static struct log borrowed, closing_cycles, visits;
static struct tally_work work;

enum { LOOKAHEAD = 8 }; /* entries of a log, whose memory is fetched before it is needed */

static tag *recent_roots[256]; /* so that a deep recursion does not run a count up to its limit */

/* The scan of one young cell. Several words, so that it fits on a log. */
struct visit {
    tag *head;
    const struct layout *layout;
    char **base, **end;
    size_t index;
};

static inline const struct layout *layout_numbered(unsigned number) {
    return (const struct layout *)(druse_layouts.rows + druse_layouts.rows[number]);
}

static inline void add_count(tag *head) {
    druse_note_update(cell_of(head));
    if (value_of(*head) >= PINNED) return;
    *head += VALUE;
    if (value_of(*head) == PINNED) druse_in_doubt |= kind_of(head);
}

/* Gives a young cell its first count. */
static inline void make_old(tag *head, bool cyclic) {
    unsigned value = *head & KEPT ? PINNED : NO_COUNT + 1;
    *head = (tag)((*head & FREE_HEAD) + (cyclic ? CYCLIC : 0) + value * VALUE);
}

/* Starts to fetch the tags of what a cell points to, which its visit is about to need. */
static inline void fetch_targets(const struct visit *visit) {
    for (size_t index = 0; index < visit->layout->count && index < LOOKAHEAD; index++) {
        char **word = visit->base + visit->layout->offsets[index];
        if (word >= visit->end) break;
        __builtin_prefetch(tag_of(*word), 1);
        __builtin_prefetch(*word);
    }
}

/* False if the cell holds no pointers, and so is dealt with already. */
static inline bool begin_visit(struct visit *visit, tag *head) {
    size_t granules = granules_in(head);
    unsigned number = value_of(*head);
    druse_old_bytes += granules * GRANULE;
    work.survivors++;
    druse_note_survival(cell_of(head));
    if (number == PLAIN_LAYOUT) {
        make_old(head, false);
        return false;
    }
    char **start = (char **)cell_of(head);
    *visit = (struct visit){head, layout_numbered(number), start, start + 2 * granules, 0};
    fetch_targets(visit);
    if (visit->layout->cyclic)
        for (size_t at = 1; at < granules; at++) head[at] |= CYCLIC;
    druse_in_doubt |= *head & KEPT;
    *head = (tag)(*head % VALUE + VISITING * VALUE);
    return true;
}

static inline char **next_pointer(struct visit *visit) {
    if (visit->index == visit->layout->count) {
        visit->index = 0;
        visit->base += visit->layout->stride;
    }
    char **word = visit->base + visit->layout->offsets[visit->index++];
    return word < visit->end ? word : NULL;
}

/* Sets the word's state, and gives the head of the cell on which it must now hold a count. */
static inline tag *settle_word(char **word) {
    tag *target = head_of(*word), *at = tag_of(word);
    *at = with_state(*at, word, target ? HOLDING : EMPTY);
    return target;
}

static inline void save_visit(const struct visit *visit) {
    enum { WORDS = sizeof *visit / sizeof(char *) };
    while (visits.limit - visits.end < WORDS) druse_grow_log(&visits);
    memcpy(visits.end, visit, sizeof *visit);
    visits.end += WORDS;
}

/* Counts a young cell and all the young cells that it leads to. Depth first, to notice cycles. */
static NOINLINE void promote(tag *head) {
    struct visit visit, inner;
    if (!begin_visit(&visit, head)) return;
    for (;;) {
        char **word = next_pointer(&visit);
        if (!word) {
            make_old(visit.head, visit.layout->cyclic);
            if (visits.end == visits.start) break;
            visits.end -= sizeof visit / sizeof(char *);
            memcpy(&visit, visits.end, sizeof visit);
            continue;
        }
        tag *target = settle_word(word);
        if (!target) continue;
        if (!is_young(*target)) {
            add_count(target);
        } else if (value_of(*target) == VISITING) {
            append(&closing_cycles, target);
        } else if (begin_visit(&inner, target)) {
            save_visit(&visit);
            visit = inner;
        }
    }
    while (closing_cycles.end != closing_cycles.start) {
        add_count((tag *)*--closing_cycles.end);
        druse_in_doubt = true;
    }
}

static inline void retain(tag *head) {
    if (is_young(*head))
        promote(head);
    else
        add_count(head);
}

static void borrow_range(void *start, void *end) {
    uintptr_t aligned = ((uintptr_t)start + sizeof(char *) - 1) & -sizeof(char *);
    work.root_bytes += (uintptr_t)end - (uintptr_t)start;
    for (char *const *word = (char *const *)aligned; word + 1 <= (char *const *)end; word++) {
        tag *head = head_of(*word);
        if (!head) continue;
        tag **recent = &recent_roots[(uintptr_t)head / sizeof(tag) % 256];
        if (*recent == head) continue;
        *recent = head;
        retain(head);
        append(&borrowed, cell_of(head));
    }
}

static void pin_kept_contents(struct counter *counter) {
    for (size_t index = 0; counter->kept.start + index != counter->kept.end; index++) {
        char *cell = counter->kept.start[index];
        if (value_of(*tag_of(cell)) == OPAQUE)
            druse_pin_words(counter, cell, cell + granules_in(tag_of(cell)) * GRANULE);
    }
}

static void count_logged(struct counter *counter) {
    for (char **cell = counter->kept.start; cell != counter->kept.end; cell++)
        if (is_young(*tag_of(*cell))) promote(tag_of(*cell));
    counter->kept.end = counter->kept.start;
    work.logged_words += (size_t)(counter->written.end - counter->written.start);
    for (char **entry = counter->written.start; entry != counter->written.end; entry++) {
        if (counter->written.end - entry > 2 * LOOKAHEAD) {
            __builtin_prefetch(entry[2 * LOOKAHEAD]);
            __builtin_prefetch(tag_of(entry[2 * LOOKAHEAD]), 1);
            __builtin_prefetch(tag_of(*(char **)entry[LOOKAHEAD]), 1);
            __builtin_prefetch(*(char **)entry[LOOKAHEAD]);
        }
        char **word = (char **)*entry;
        if (state_in(*tag_of(word), word) != QUIET) continue; /* exposed since */
        tag *target = settle_word(word);
        if (!target) continue;
        druse_in_doubt |= *tag_of(word) & CYCLIC;
        retain(target);
    }
    counter->written.end = counter->written.start;
}

/* Tells the statistics and the checker of a dead cell. False if it must not be used again. */
static inline bool retire(char *cell) {
    druse_count_free(druse_counts_shared ? BY_ATOMIC_COUNT : BY_COUNT, cell,
                     granules_in(tag_of(cell)) * GRANULE);
    druse_note_death(cell);
    if (!CHECKING) return true;
    size_t granules = granules_in(tag_of(cell));
    memset(tag_of(cell), 0, granules * sizeof(tag));
    druse_quarantine(cell, granules * GRANULE, false);
    return false;
}

static void free_large(char *cell) {
    memset(tag_of(cell), 0, granules_in(tag_of(cell)) * sizeof(tag));
    append(&own->doomed, cell);
}

/* Dead young cells stay in their bin. It keeps about as many as it has just used. */
static void free_young_in(struct counter *counter, size_t bin) {
    struct log *cells = &counter->bins[bin];
    char **young_end = counter->next[bin], **end = cells->start;
    for (char **entry = cells->start; entry != young_end; entry++) {
        tag *head = tag_of(*entry);
        if (!is_young(*head)) continue;
        if (!retire(*entry)) continue;
        *head = FREE_HEAD;
        *end++ = *entry;
    }
    size_t used = (size_t)(young_end - cells->start);
    work.new_bytes += used * bin_bytes(bin);
    size_t wanted = counter->exited ? 0 : used + used / 4 + BIN_REFILL_BYTES / bin_bytes(bin);
    for (char **entry = young_end; entry != cells->end; entry++) *end++ = *entry;
    while ((size_t)(end - cells->start) > wanted) append(&druse_spare_cells[bin], *--end);
    *end = NULL;
    cells->end = end;
    counter->next[bin] = cells->start;
}

static void free_young(struct counter *counter) {
    for (size_t bin = 0; bin < BINS; bin++)
        if (counter->bins[bin].start) free_young_in(counter, bin);
    for (char **cell = counter->large.start; cell != counter->large.end; cell++)
        if (is_young(*tag_of(*cell)) && retire(*cell)) free_large(*cell);
    counter->large.end = counter->large.start;
    work.new_bytes += counter->large_bytes;
    counter->large_bytes = 0;
}

/* Gives the cell's size. What it held goes on the log of orphans, so nothing recurses. */
static size_t free_old(char *cell) {
    tag *head = tag_of(cell);
    size_t granules = granules_in(head), bytes = granules * GRANULE;
    for (size_t at = 0; at < granules; at++) {
        tag bits = head[at];
        char **words = (char **)cell + 2 * at;
        head[at] = (tag)((bits & ~CYCLIC) | BOTH_QUIET);
        if (state_in(bits, words) == HOLDING) release(own, words[0], false);
        if (state_in(bits, words + 1) == HOLDING) release(own, words[1], false);
    }
    druse_old_bytes -= bytes;
    work.old_deaths++;
    if (!retire(cell)) return bytes;
    *head = FREE_HEAD;
    if (bytes > SMALL_BYTES)
        free_large(cell);
    else
        append(&druse_spare_cells[kind_of(head) * SIZE_CLASSES + granules - 1], cell);
    return bytes;
}

/* The death of a large structure is spread over several tallies, to keep each one short. */
static void free_orphans(size_t allowance) {
    for (size_t freed = 0; freed < allowance && own->orphans.end != own->orphans.start;) {
        /* In batches, so that the cache misses of one cell overlap with those of the others. */
        char *batch[4 * LOOKAHEAD];
        size_t count = 0;
        for (; count < 4 * LOOKAHEAD && own->orphans.end != own->orphans.start; count++) {
            __builtin_prefetch(batch[count] = *--own->orphans.end);
            __builtin_prefetch(tag_of(batch[count]), 1);
        }
        for (size_t index = 0; index < count; index++) {
            char **words = (char **)batch[index];
            tag *head = tag_of(words);
            for (size_t at = 0; at < 3 && (!at || continues_cell(head[at])); at++) {
                if (head[at] % 4 == HOLDING) __builtin_prefetch(tag_of(words[2 * at]), 1);
                if (head[at] / 4 % 4 == HOLDING) __builtin_prefetch(tag_of(words[2 * at + 1]), 1);
            }
        }
        for (size_t index = 0; index < count; index++) {
            tag head = *tag_of(batch[index]);
            if (head & HEAD && value_of(head) == NO_COUNT) freed += free_old(batch[index]);
        }
    }
}

static void take_orphans(struct counter *from) {
    while (from != own && from->orphans.end != from->orphans.start)
        append(&own->orphans, *--from->orphans.end);
}

#define EACH_COUNTER(each) \
    for (struct counter *each = &druse_counting.first; each; each = each->other)

static void tally(void) {
    size_t old_before = druse_old_bytes;
    work = (struct tally_work){0};
    EACH_COUNTER(each) pin_kept_contents(each);
    EACH_COUNTER(each) count_logged(each);
    memset(recent_roots, 0, sizeof recent_roots);
    druse_visit_roots(borrow_range);
    EACH_COUNTER(each) {
        free_young(each);
        take_orphans(each);
    }
    free_orphans(FREED_PER_TALLY + 2 * (druse_old_bytes - old_before));
    while (borrowed.end != borrowed.start) release(own, *--borrowed.end, false);
}

/* False if none can be made now. */
bool druse_tally_counts(struct counter *counter) {
    if (druse_resting || !druse_stop_world()) return false;
    own = counter;
    tally();
    bool pays = druse_tally_pays(&work);
    druse_start_world();
    for (struct log *doomed = &counter->doomed; doomed->end != doomed->start;)
        GC_free(*--doomed->end);
    if (!pays) druse_try_resting();
    druse_finish_tally();
    return true;
}

/* Frees all that counts can, however long that takes. */
void druse_settle_counts(void) {
    if (!druse_counting.tags) return;
    size_t before;
    do {
        before = druse_old_bytes;
    } while (druse_tally_counts(own_counter()) && druse_old_bytes + FREED_PER_TALLY <= before);
}
