/* The counters behind --mm-stats, written as JSON when the process exits. */
#define _POSIX_C_SOURCE 200809L
#include "internal.h"

#ifdef DRUSE_STATS

#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static atomic_size_t object_counts[STRATEGIES], byte_counts[STRATEGIES];
static size_t collections; /* this and the pauses change under libgc's lock */
static double pause_began, longest_pause, total_pause;
static pid_t first_process;

void druse_count(enum strategy strategy, size_t objects, size_t bytes) {
    atomic_fetch_add_explicit(&object_counts[strategy], objects, memory_order_relaxed);
    atomic_fetch_add_explicit(&byte_counts[strategy], bytes, memory_order_relaxed);
}

void druse_count_stack(size_t size) { druse_count(ON_STACK, 1, size); }

static double milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void time_collection(GC_EventType event) {
    if (event == GC_EVENT_START) {
        pause_began = milliseconds();
    } else if (event == GC_EVENT_END) {
        double length = milliseconds() - pause_began;
        collections++;
        total_pause += length;
        if (length > longest_pause) longest_pause = length;
    }
}

void druse_watch_collections(void) { GC_set_on_collection_event(time_collection); }

static void write_counts(FILE *out, const char *name, atomic_size_t *counts) {
    fprintf(out, "\"%s\": {\"stack\": %zu, \"arena\": %zu, ", name, counts[ON_STACK],
            counts[IN_ARENA]);
    fprintf(out, "\"arc\": 0, \"atomic_arc\": 0, \"gc\": %zu}, ", counts[IN_COLLECTOR]);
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
    fputc('{', out);
    write_counts(out, "objects", object_counts);
    write_counts(out, "bytes", byte_counts);
    fprintf(out, "\"collections\": %zu, ", collections);
    write_time(out, "\"pause_ms\": {\"max\": ", longest_pause);
    write_time(out, ", \"total\": ", total_pause);
    fputs("}}\n", out);
    fflush(out);
}

#endif
