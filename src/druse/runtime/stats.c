/* The counters behind --mm-stats, written as JSON when the process exits. */
#define _POSIX_C_SOURCE 200809L
#include "internal.h"

#ifdef DRUSE_STATS

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static atomic_size_t object_counts[STRATEGIES], byte_counts[STRATEGIES];
static size_t collections; /* this and the pauses change under libgc's lock */
static double pause_began, longest_pause, total_pause;
static pid_t first_process;
static uint16_t *unused_bytes; /* of each counted cell, by its first granule */

void druse_count(enum strategy strategy, size_t objects, size_t bytes) {
    atomic_fetch_add_explicit(&object_counts[strategy], objects, memory_order_relaxed);
    atomic_fetch_add_explicit(&byte_counts[strategy], bytes, memory_order_relaxed);
}

void druse_count_stack(size_t size) { druse_count(ON_STACK, 1, size); }

/* A counted cell is the collector's until its count frees it. */
void druse_count_cell(const char *cell, size_t cell_bytes, size_t size) {
    if (unused_bytes) unused_bytes[(uintptr_t)cell / GRANULE] = (uint16_t)(cell_bytes - size);
    druse_count(IN_COLLECTOR, 1, unused_bytes ? size : cell_bytes);
}

void druse_count_free(enum strategy strategy, const char *cell, size_t cell_bytes) {
    size_t size = cell_bytes - (unused_bytes ? unused_bytes[(uintptr_t)cell / GRANULE] : 0);
    druse_count(IN_COLLECTOR, (size_t)-1, -size);
    druse_count(strategy, 1, size);
}

void druse_count_pause(double milliseconds) {
    total_pause += milliseconds;
    if (milliseconds > longest_pause) longest_pause = milliseconds;
}

void druse_time_collection(GC_EventType event) {
    if (event == GC_EVENT_START) {
        pause_began = druse_milliseconds();
    } else if (event == GC_EVENT_END) {
        collections++;
        druse_count_pause(druse_milliseconds() - pause_began);
    }
}

void druse_start_stats(void) {
    unused_bytes = druse_reserve(ADDRESS_SPACE / GRANULE * sizeof *unused_bytes);
    druse_follow_collections();
}

static void write_counts(FILE *out, const char *name, atomic_size_t *counts) {
    fprintf(out, "\"%s\": {\"stack\": %zu, \"arena\": %zu, ", name, counts[ON_STACK],
            counts[IN_ARENA]);
    fprintf(out, "\"arc\": %zu, \"atomic_arc\": %zu, \"gc\": %zu}, ", counts[BY_COUNT],
            counts[BY_ATOMIC_COUNT], counts[IN_COLLECTOR]);
}

/* Not with %f, whose decimal point follows the program's locale. */
static void write_time(FILE *out, const char *before, double time) {
    size_t thousandths = (size_t)(time * 1000);
    fprintf(out, "%s%zu.%03zu", before, thousandths / 1000, thousandths % 1000);
}

__attribute__((constructor)) static void note_process(void) { first_process = getpid(); }

__attribute__((destructor)) static void write_report(void) {
    if (getpid() != first_process) return; /* a forked child would overwrite its parent's */
    const char *path = getenv("DRUSE_STATS");
    FILE *out = path && *path ? fopen(path, "w") : stderr;
    if (!out) {
        perror(path);
        return;
    }
    double longest = longest_pause, total = total_pause;
    druse_settle_counts(); /* a pause that only this report causes */
    fputc('{', out);
    write_counts(out, "objects", object_counts);
    write_counts(out, "bytes", byte_counts);
    fprintf(out, "\"collections\": %zu, ", collections);
    write_time(out, "\"pause_ms\": {\"max\": ", longest);
    write_time(out, ", \"total\": ", total);
    fputs("}}\n", out);
    fflush(out);
}

#endif
