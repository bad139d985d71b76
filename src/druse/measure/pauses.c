/* For LD_PRELOAD: writes "longest_ms total_ms collections" to $PAUSE_REPORT at exit. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <gc/gc.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static GC_on_collection_event_proc programs_own;
static pid_t watched;
static double started, longest, total;
static long collections;

static double now_ms(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

/* Druse's runtime reports here the pauses that are not libgc's. */
void druse_report_pause(double milliseconds) {
    if (milliseconds > longest) longest = milliseconds;
    total += milliseconds;
}

static void on_event(GC_EventType event) {
    if (event == GC_EVENT_START) started = now_ms();
    if (programs_own) programs_own(event);
    if (event == GC_EVENT_END) {
        druse_report_pause(now_ms() - started);
        collections++;
    }
}

/* libgc has room for one listener, so a program's own is chained behind this one. */
void GC_set_on_collection_event(GC_on_collection_event_proc listener) { programs_own = listener; }
GC_on_collection_event_proc GC_get_on_collection_event(void) { return programs_own; }

__attribute__((constructor)) static void watch(void) {
    void (*listen)(GC_on_collection_event_proc) = dlsym(RTLD_NEXT, "GC_set_on_collection_event");
    if (!listen) return;
    listen(on_event);
    watched = getpid();
}

__attribute__((destructor)) static void report(void) {
    const char *path = getenv("PAUSE_REPORT");
    FILE *file = path && getpid() == watched ? fopen(path, "w") : NULL;
    if (!file) return;
    fprintf(file, "%f %f %ld\n", longest, total, collections);
    fclose(file);
}
