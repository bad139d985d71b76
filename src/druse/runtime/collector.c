/* Starts libgc, and shows it the roots that it cannot find: free lists and arenas. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "internal.h"

_Thread_local struct druse_thread druse_thread __attribute__((tls_model("local-exec")));
atomic_bool druse_has_threads;
size_t druse_address_space;

static struct druse_thread *threads; /* changed under libgc's lock */
static pthread_key_t exit_key;
static GC_push_other_roots_proc push_earlier_roots;
static GC_on_collection_event_proc programs_listener;
static bool user_sizes_heap;

static void push_roots(void) {
    if (druse_is_listing_roots()) return; /* a tally wants only the program's own */
    for (struct druse_thread *thread = threads; thread; thread = thread->next)
        druse_mark_free_lists(thread);
    /* The earlier hook pushes whole stacks, and aborts if the mark stack is already full. */
    if (push_earlier_roots) push_earlier_roots();
    /* Eagerly, because libgc survives a full mark stack only that way. */
    druse_visit_regions(GC_push_all_eager);
    druse_mark_speculative_regions();
    druse_mark_counters();
    druse_mark_quarantine();
}

static void on_collection_event(GC_EventType event) {
    if (event == GC_EVENT_RECLAIM_END) {
        druse_sweep_samples();
        druse_sweep_abandoned();
        druse_sweep_tags();
    }
    druse_time_collection(event);
    if (programs_listener) programs_listener(event);
}

void druse_follow_collections(void) { GC_set_on_collection_event(on_collection_event); }

/* libgc has room for one listener. */
void druse_set_on_collection_event(GC_on_collection_event_proc listener) {
    programs_listener = listener;
    druse_follow_collections();
}

static void *link_thread(void *unused) {
    if (threads) druse_has_threads = true;
    druse_thread.next = threads;
    threads = &druse_thread;
    return unused;
}

static void *unlink_thread(void *unused) {
    struct druse_thread **link = &threads;
    while (*link != &druse_thread) link = &(*link)->next;
    *link = druse_thread.next;
    druse_detach_counter();
    return unused;
}

static void detach_thread(void *unused) {
    druse_profile_detach();
    druse_close_all_regions();
    druse_drain_pools();
    GC_call_with_alloc_lock(unlink_thread, unused);
    /* Nothing marks these lists now, and a later destructor may still allocate. */
    memset(&druse_thread, 0, sizeof druse_thread);
}

static void forget_other_threads(void) {
    druse_thread.next = NULL;
    threads = druse_thread.attached ? &druse_thread : NULL;
}

void druse_space_collections(size_t fewest_bytes) {
    if (!user_sizes_heap) GC_set_min_bytes_allocd(fewest_bytes);
}

static void raise_stack_limit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_STACK, &limit) || limit.rlim_cur > LARGEST_RAISED_STACK / STACK_FACTOR)
        return;
    rlim_t wanted = limit.rlim_cur * STACK_FACTOR;
    limit.rlim_cur = wanted < limit.rlim_max ? wanted : limit.rlim_max;
    setrlimit(RLIMIT_STACK, &limit);
}

/* Linux maps nothing above the first stack, where these bytes are, unless it is asked to. */
static size_t measure_address_space(void) {
    return (size_t)1 << (64 - __builtin_clzl(getauxval(AT_RANDOM)));
}

static void start_collector(void) {
    if (MEASURED_SPACE) druse_address_space = measure_address_space();
    raise_stack_limit();
    if (!getenv("GC_MARKERS") && !getenv("GC_NPROCS")) GC_set_markers_count(1);
    user_sizes_heap = getenv("GC_INITIAL_HEAP_SIZE") || getenv("GC_MAXIMUM_HEAP_SIZE") ||
                      getenv("GC_FREE_SPACE_DIVISOR");
    druse_space_collections(MIN_BYTES_BETWEEN_COLLECTIONS);
    GC_set_handle_fork(1);
    GC_init();
    push_earlier_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(push_roots);
    pthread_key_create(&exit_key, detach_thread);
    pthread_atfork(NULL, NULL, forget_other_threads);
    druse_watch_finalizers();
    druse_start_counting();
    druse_start_stats();
    druse_start_checks();
    if (PROFILING) druse_follow_collections();
}

void druse_gc_init(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_collector);
}

void druse_attach_new_thread(void) {
    druse_gc_init();
    GC_call_with_alloc_lock(link_thread, NULL);
    pthread_setspecific(exit_key, &druse_thread);
    druse_thread.attached = true;
    druse_attach_counter();
    druse_profile_attach();
}

struct launch {
    void *(*start)(void *);
    void *argument;
};

/* A tally must know of every stack, even that of a thread that never allocates. */
static void *attach_and_run(void *launch) {
    attach_thread();
    return ((struct launch *)launch)->start(((struct launch *)launch)->argument);
}

int druse_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                         void *(*start)(void *), void *argument) {
    druse_gc_init();
    druse_has_threads = true;
    struct launch *launch = GC_malloc(sizeof *launch);
    if (!launch) druse_out_of_memory(sizeof *launch);
    *launch = (struct launch){start, argument};
    return GC_pthread_create(thread, attributes, attach_and_run, launch);
}

/* Address space only: a page of it takes memory once it is written. Null if it is refused. */
void *druse_reserve(size_t bytes) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    /* Linux passes over this hint. An emulator follows it, and so leaves the room to the heap. */
    void *start = mmap((void *)druse_address_space, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (start == MAP_FAILED) return NULL;
    madvise(start, bytes, MADV_DONTDUMP);
    madvise(start, bytes, MADV_NOHUGEPAGE);
    return start;
}

void druse_out_of_memory(size_t size) {
    fprintf(stderr, "out of memory: cannot allocate %zu bytes\n", size);
    abort();
}
