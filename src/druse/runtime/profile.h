/* --mm=profile-gen: what profile.c and profile_samples.c share, and the hooks that others call. */
#ifndef DRUSE_PROFILE_H
#define DRUSE_PROFILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef DRUSE_PROFILE

enum { PROFILING = true };

/* The counters of a site, in the order of profile/counters.py and `SiteCounts`. */
enum site_counter {
    UNTIL_SAMPLE,
    SAMPLES_TAKEN,
    SAMPLED,
    IN_HEAP,
    ESCAPED,
    TRACED,
    SHARED,
    UPDATES,
    DIED,
    LIFETIME,
};

/* Generated code defines the first, which gives this thread's, and calls the second. */
int64_t *druse_profile_counters(void);
void druse_profile_sample(int64_t *site, const void *object, size_t size);

#pragma GCC visibility push(hidden)

/* profile.c */
void druse_profile_attach(void);
void druse_profile_detach(void);
void druse_profile_add(size_t counter, int64_t amount);

/* profile_samples.c */
void druse_start_samples(void);
void druse_note_survival(const void *cell);
void druse_note_update(const void *cell);
void druse_note_write(const void *word);
void druse_note_death(const void *cell);
void druse_note_stack(void *start, void *end, const void *thread);
void druse_sweep_samples(void);

#pragma GCC visibility pop

#else

enum { PROFILING = false };

#define druse_profile_attach() ((void)0)
#define druse_profile_detach() ((void)0)
#define druse_note_survival(cell) ((void)0)
#define druse_note_update(cell) ((void)0)
#define druse_note_write(word) ((void)0)
#define druse_note_death(cell) ((void)0)
#define druse_note_stack(start, end, thread) ((void)0)
#define druse_sweep_samples() ((void)0)

#endif
#endif
