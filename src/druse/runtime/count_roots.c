/* Stops the other threads for a tally, and finds the memory whose references are borrowed.
 *
 * libgc does the stopping. Its signal comes here first, to learn where each stack ends, and to let
 * a thread finish the step that it is in.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <sys/mman.h>
#include <time.h>

#include "counts.h"

extern char __data_start[], _end[];
/* Defined by a tool that measures pauses. */
extern void druse_report_pause(double milliseconds) __attribute__((weak));

bool druse_counts_shared;
_Thread_local struct counter *druse_own_counter __attribute__((tls_model("local-exec")));

static pthread_mutex_t tallying = PTHREAD_MUTEX_INITIALIZER;
static struct sigaction libgc_stop;
static range_visitor *visitor; /* set while the program's hook lists its fibers' stacks */
static double stopped_at;

static void on_stop(int signal, siginfo_t *details, void *context) {
    struct counter *counter = druse_own_counter;
    if (counter && counter->busy) {
        counter->owes_stop = true;
        return;
    }
    /* The kernel has saved the registers above this frame. */
    if (counter) counter->stack_top = __builtin_frame_address(0);
    libgc_stop.sa_sigaction(signal, details, context);
}

void druse_take_stop(struct counter *counter) {
    counter->owes_stop = false;
    pthread_kill(pthread_self(), GC_get_suspend_signal());
}

static void forget_other_threads(void) {
    pthread_mutex_init(&tallying, NULL);
    for (struct counter *each = &druse_counting.first; each; each = each->other)
        if (each != druse_own_counter) each->exited = true;
}

void druse_watch_stops(void) {
    druse_counts_shared = true;
    druse_own_counter = &druse_counting.first;
    sigaction(GC_get_suspend_signal(), NULL, &libgc_stop);
    struct sigaction ours = libgc_stop;
    ours.sa_sigaction = on_stop;
    ours.sa_flags |= SA_SIGINFO;
    sigaction(GC_get_suspend_signal(), &ours, NULL);
    pthread_atfork(NULL, NULL, forget_other_threads);
}

/* A counter outlives its thread, since its logs wait for a tally. A later thread takes it over. */
static void *find_counter(void *argument) {
    const struct counter *thread = argument;
    struct counter *counter = druse_counting.first.other;
    while (counter && !counter->exited) counter = counter->other;
    if (!counter) {
        counter = mmap(NULL, sizeof *counter, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
                       -1, 0);
        if (counter == MAP_FAILED) druse_out_of_memory(sizeof *counter);
        druse_empty_bins(counter);
        counter->other = druse_counting.first.other;
        druse_counting.first.other = counter;
    }
    counter->exited = false;
    counter->libgc_handle = thread->libgc_handle;
    counter->stack_bottom = thread->stack_bottom;
    return druse_own_counter = counter;
}

void druse_attach_counter(void) {
    if (!druse_counts_shared || druse_own_counter) return;
    struct GC_stack_base base;
    struct counter thread = {.libgc_handle = GC_get_my_stackbottom(&base)};
    thread.stack_bottom = base.mem_base;
    GC_call_with_alloc_lock(find_counter, &thread);
}

/* Under libgc's lock. */
void druse_detach_counter(void) {
    if (druse_own_counter) druse_own_counter->exited = true;
    druse_own_counter = NULL;
}

void druse_set_stackbottom(void *handle, const struct GC_stack_base *base) {
    GC_set_stackbottom(handle, base);
    for (struct counter *each = druse_counting.first.other; each; each = each->other)
        if (!each->exited && (handle ? each->libgc_handle == handle : each == druse_own_counter))
            each->stack_bottom = base->mem_base;
}

void druse_push_all_eager(void *start, void *end) {
    (visitor ? visitor : GC_push_all_eager)(start, end);
}

void druse_push_all(void *start, void *end) {
    (visitor ? visitor : GC_push_all)(start, end);
}

bool druse_is_listing_roots(void) { return visitor; }

static bool on_signal_stack(void) {
    stack_t stack;
    return !sigaltstack(NULL, &stack) && stack.ss_flags & SS_ONSTACK;
}

double druse_milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

/* False if no tally can be made now. */
bool druse_stop_world(void) {
    /* With the collector off, a program may keep references where nothing looks. */
    if (GC_is_disabled() || on_signal_stack()) return false;
    if (druse_counts_shared) {
        if (pthread_mutex_trylock(&tallying)) return false;
        /* The program's callback takes a lock that a collection on another thread would want. */
        GC_disable();
        for (struct counter *each = &druse_counting.first; each; each = each->other)
            each->stack_top = NULL; /* stays so in a thread that has left libgc */
    }
    stopped_at = druse_milliseconds();
    GC_start_callback_proc before_collection = GC_get_start_callback();
    if (before_collection) before_collection();
    if (druse_counts_shared) GC_stop_world_external();
    return true;
}

void druse_start_world(void) {
    if (druse_counts_shared) GC_start_world_external();
}

void druse_finish_tally(void) {
    double pause = druse_milliseconds() - stopped_at;
    druse_count_pause(pause);
    if (druse_report_pause) druse_report_pause(pause);
    if (!druse_counts_shared) return;
    GC_enable();
    pthread_mutex_unlock(&tallying);
}

void druse_await_tally(void) {
    if (!druse_counts_shared) return;
    pthread_mutex_lock(&tallying);
    pthread_mutex_unlock(&tallying);
}

static NOINLINE void visit_stacks(range_visitor *visit) {
    struct counter *own = druse_counts_shared ? druse_own_counter : &druse_counting.first;
    own->stack_top = __builtin_frame_address(0);
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
    druse_counting.first.stack_bottom = GC_stackbottom;
    for (struct counter *each = &druse_counting.first; each; each = each->other) {
        if (each->exited || !each->stack_top) continue;
        visit(each->stack_top, each->stack_bottom);
        druse_note_stack(each->stack_top, each->stack_bottom, each);
    }
}

void druse_visit_roots(range_visitor *visit) {
    __builtin_unwind_init(); /* puts the callers' registers in this frame */
    /* First, since the hook also says where the stacks of the running fibers begin. */
    visitor = visit;
    GC_get_push_other_roots()();
    visitor = NULL;
    visit_stacks(visit);
    visit(__data_start, _end);
    druse_visit_regions(visit);
}
