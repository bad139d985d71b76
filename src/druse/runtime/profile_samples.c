/* --mm=profile-gen: follows a few of each site's objects, to see what becomes of them.
 *
 * A sample stands for all that its site makes until the next. Threads may race for a place in the
 * table, which only misplaces a sample.
 */
#include "counts.h"

#ifdef DRUSE_PROFILE

enum { TABLE_BITS = 14, SAMPLES_PER_DOUBLING = 32, LONGEST_GAP_BITS = 9 };

static struct samples {
    const void *cells[1 << TABLE_BITS];
    struct sample {
        uint32_t site, weight;
        uint64_t birth;
        const void *maker;
        bool escaped, shared;
    } details[1 << TABLE_BITS];
} *table; /* mapped, so that it is no root */

static _Atomic uint64_t clock_bytes; /* that the heap has given out, by the samples */

void druse_start_samples(void) {
    table = druse_reserve(sizeof *table);
    if (!table) druse_out_of_memory(sizeof *table);
}

static size_t place_of(const void *cell) {
    return (uintptr_t)cell * 0x9E3779B97F4A7C15u >> (64 - TABLE_BITS);
}

static struct sample *sample_of(const void *cell) {
    return table->cells[place_of(cell)] == cell ? &table->details[place_of(cell)] : NULL;
}

static void credit(const struct sample *sample, enum site_counter counter, uint64_t amount) {
    druse_profile_add(sample->site + counter, (int64_t)(sample->weight * amount));
}

/* Gaps widen as samples are taken, and vary, or they could fall in step with the program. */
static uint32_t next_gap(uint64_t taken) {
    uint64_t bits = clamp(taken / SAMPLES_PER_DOUBLING, 0, LONGEST_GAP_BITS);
    return (uint32_t)(1 + (taken * taken * 0x9E3779B97F4A7C15u >> 40) % (1u << bits));
}

void druse_profile_sample(int64_t *site, const void *object, size_t size) {
    struct sample sample = {.site = (uint32_t)(site - druse_profile_counters()),
                            .weight = next_gap((uint64_t)site[SAMPLES_TAKEN]++),
                            .maker = druse_own_counter};
    site[UNTIL_SAMPLE] = sample.weight - 1;
    bool is_in_heap = in_collector(object);
    /* The earlier sample keeps its place, or those that live long would seldom be seen to. */
    const void *earlier = table->cells[place_of(object)];
    if (is_in_heap && earlier && earlier != object) return;
    credit(&sample, SAMPLED, 1);
    if (!is_in_heap) return;
    credit(&sample, IN_HEAP, 1);
    sample.birth = clock_bytes += sample.weight * size;
    table->details[place_of(object)] = sample;
    keep_order();
    table->cells[place_of(object)] = object;
}

void druse_note_survival(const void *cell) {
    struct sample *sample = sample_of(cell);
    if (!sample || sample->escaped) return;
    sample->escaped = true;
    credit(sample, ESCAPED, 1);
}

void druse_note_update(const void *cell) {
    struct sample *sample = sample_of(cell);
    if (sample) credit(sample, UPDATES, 1);
}

static void note_user(const void *address, const void *thread) {
    const tag *head = head_of(address);
    struct sample *sample = head ? sample_of(cell_of(head)) : NULL;
    if (!sample || sample->shared || sample->maker == thread) return;
    sample->shared = true;
    credit(sample, SHARED, 1);
}

void druse_note_write(const void *word) {
    const tag *head = head_of(word);
    if (head) druse_note_update(cell_of(head));
    if (druse_counts_shared) note_user(word, druse_own_counter);
}

void druse_note_stack(void *start, void *end, const void *thread) {
    if (!druse_counts_shared) return;
    for (void **word = start; word + 1 <= (void **)end; word++) note_user(*word, thread);
}

void druse_note_death(const void *cell) {
    struct sample *sample = sample_of(cell);
    if (!sample) return;
    credit(sample, DIED, 1);
    credit(sample, LIFETIME, (clock_bytes - sample->birth) / KB);
    table->cells[place_of(cell)] = NULL;
}

void druse_sweep_samples(void) {
    for (size_t place = 0; place < 1 << TABLE_BITS; place++) {
        void *cell = (void *)table->cells[place];
        if (!cell) continue;
        if (GC_base(cell) == cell && GC_is_marked(cell)) {
            druse_note_survival(cell);
        } else {
            credit(&table->details[place], TRACED, 1);
            druse_note_death(cell);
        }
    }
}

#endif
