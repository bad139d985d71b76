/* --mm=profile-gen: adds up the counters of all threads, and writes them at exit or on a signal.
 *
 * A signal may come at any time, so writing allocates nothing and takes none of libc's locks.
 */
#define _GNU_SOURCE
#include "internal.h"

#ifdef DRUSE_PROFILE

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Written by profile/instrument.py. Each number of the file is a run of terms, ended by 0: n adds
 * counter n - 1, and -n subtracts it. The file's preamble and the default path follow them. */
extern const struct profile_plan {
    uint32_t counters, term_count, preamble_bytes;
    int32_t terms[];
} druse_profile_plan;

static _Thread_local struct counting_thread {
    int64_t *counters;
    struct counting_thread *next;
} this_thread;

/* The list of threads changes, and the buffers are used, under `lock`. */
static atomic_flag lock;
static struct counting_thread *threads;
static int64_t *totals; /* of samples, and of threads that have ended */
static int64_t *sums;
static unsigned char *image;

static pid_t first_process;
static char path[PATH_MAX], staged[PATH_MAX + 32];

static sigset_t take_lock(void) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    while (atomic_flag_test_and_set(&lock)) sched_yield();
    return before;
}

static void drop_lock(sigset_t before) {
    atomic_flag_clear(&lock);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void druse_profile_add(size_t counter, int64_t amount) {
    __atomic_fetch_add(&totals[counter], amount, __ATOMIC_RELAXED);
}

void druse_profile_attach(void) {
    if (this_thread.counters) return;
    sigset_t before = take_lock();
    this_thread = (struct counting_thread){druse_profile_counters(), threads};
    threads = &this_thread;
    drop_lock(before);
}

void druse_profile_detach(void) {
    if (!this_thread.counters || getpid() != first_process) return;
    sigset_t before = take_lock();
    struct counting_thread **link = &threads;
    while (*link != &this_thread) link = &(*link)->next;
    *link = this_thread.next;
    for (size_t counter = 0; counter < druse_profile_plan.counters; counter++) {
        int64_t count = this_thread.counters[counter];
        if (count) druse_profile_add(counter, count);
        this_thread.counters[counter] = 0;
    }
    this_thread.counters = NULL;
    drop_lock(before);
}

static uint32_t checksum(const unsigned char *at, const unsigned char *end) {
    uint32_t table[256], sum = UINT32_MAX;
    for (uint32_t byte = 0; byte < 256; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++)
            table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? 0xEDB88320 : 0);
    }
    while (at != end) sum = sum >> 8 ^ table[(sum ^ *at++) & 0xFF];
    return ~sum;
}

static const char *preamble(void) {
    return (const char *)(druse_profile_plan.terms + druse_profile_plan.term_count);
}

/* Gives the file's size. */
static size_t fill_image(void) {
    const struct profile_plan *plan = &druse_profile_plan;
    memcpy(sums, totals, plan->counters * sizeof *sums);
    for (struct counting_thread *thread = threads; thread; thread = thread->next)
        for (size_t counter = 0; counter < plan->counters; counter++)
            sums[counter] += thread->counters[counter];
    unsigned char *end = mempcpy(image, preamble(), plan->preamble_bytes);
    for (const int32_t *term = plan->terms; term != plan->terms + plan->term_count; term++) {
        int64_t number = 0;
        for (; *term; term++) number += *term > 0 ? sums[*term - 1] : -sums[-*term - 1];
        if (number < 0) number = 0; /* a loop that is still running has not added its trips */
        end = mempcpy(end, &number, sizeof number);
    }
    uint32_t sum = checksum(image, end);
    return (size_t)((unsigned char *)mempcpy(end, &sum, sizeof sum) - image);
}

static bool write_all(int file, const void *start, size_t bytes) {
    for (const char *at = start, *end = at + bytes; at != end;) {
        ssize_t written = write(file, at, (size_t)(end - at));
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) at += written;
    }
    return true;
}

static bool store_image(size_t bytes) {
    struct stat found;
    bool is_device = !stat(path, &found) && !S_ISREG(found.st_mode); /* renaming would destroy it */
    int file = open(is_device ? path : staged, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (file < 0) return false;
    bool is_whole = write_all(file, image, bytes);
    is_whole &= !close(file);
    if (is_device || (is_whole && !rename(staged, path))) return is_whole;
    int cause = errno;
    unlink(staged);
    errno = cause;
    return false;
}

static void write_profile(void) {
    if (getpid() != first_process) return; /* a forked child would overwrite its parent's */
    sigset_t before = take_lock();
    if (!store_image(fill_image())) {
        const char *parts[] = {"cannot write the profile '", path, "': ", strerror(errno), "\n"};
        for (size_t index = 0; index < sizeof parts / sizeof *parts; index++)
            write_all(STDERR_FILENO, parts[index], strlen(parts[index]));
    }
    drop_lock(before);
}

static void on_signal(int number) {
    int saved = errno;
    write_profile();
    if (number != SIGUSR1 && number != SIGUSR2) {
        signal(number, SIG_DFL);
        raise(number);
    }
    errno = saved;
}

/* A handler that the program sets later takes the place of this one. */
static void watch_signals(void) {
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
    struct sigaction ours = {.sa_handler = on_signal, .sa_flags = SA_RESTART}, earlier;
    for (size_t index = 0; index < sizeof numbers / sizeof *numbers; index++)
        if (!sigaction(numbers[index], NULL, &earlier) && earlier.sa_handler == SIG_DFL)
            sigaction(numbers[index], &ours, NULL);
}

/* Now, since the program may change its folder or its environment. */
static void choose_path(void) {
    const char *name = getenv("DRUSE_PROFILE");
    if (!name || !*name) name = preamble() + druse_profile_plan.preamble_bytes;
    char folder[PATH_MAX] = "", *joined;
    if (*name != '/' && getcwd(folder, sizeof folder - 1)) strcat(folder, "/");
    const char *mark = strstr(name, "%p");
    int length = mark ? asprintf(&joined, "%s%.*s%d%s", folder, (int)(mark - name), name,
                                 (int)first_process, mark + 2)
                      : asprintf(&joined, "%s%s", folder, name);
    if (length < 0) druse_out_of_memory(sizeof path);
    /* Through a link, if it is one. A name that is too long is left empty, and reported at exit. */
    if (!realpath(joined, path)) strcpy(path, (size_t)length < sizeof path ? joined : "");
    snprintf(staged, sizeof staged, "%s.%d~", path, (int)first_process);
    free(joined);
}

__attribute__((constructor)) static void start_profile(void) {
    const struct profile_plan *plan = &druse_profile_plan;
    size_t counter_bytes = plan->counters * sizeof *totals;
    size_t bytes = 2 * counter_bytes + plan->preamble_bytes + (plan->term_count + 1) * sizeof *sums;
    totals = druse_reserve(bytes);
    if (!totals) druse_out_of_memory(bytes);
    sums = totals + plan->counters;
    image = (unsigned char *)(sums + plan->counters);
    first_process = getpid();
    choose_path();
    druse_profile_attach();
    druse_start_samples();
    watch_signals();
}

__attribute__((destructor)) static void end_profile(void) { write_profile(); }

#endif
