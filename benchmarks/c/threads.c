/* Four workers share jobs through atomics and leave failed jobs by longjmp.
   Uses: pthreads, _Thread_local, C11 atomics, __atomic and __sync builtins, setjmp, volatile,
   _Alignas. Build with -pthread. Only results that no schedule can change are printed. */
/* { dg-options "-pthread" } */
#include <pthread.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { WORKERS = 4, JOBS = 1200000, BATCH = 500 };
enum failure { NONE, TOO_HIGH, TOO_LONG };

struct node { struct node *next; int first, failed; };
static struct { _Alignas(64) atomic_int next; _Alignas(64) _Atomic uint64_t steps; } work;
static _Atomic(struct node *) finished;
static _Atomic uint64_t highest;
static atomic_flag claimed = ATOMIC_FLAG_INIT;
static atomic_uint winners;
static unsigned failures[3], digest;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t go = PTHREAD_COND_INITIALIZER;
static int started;
static long jobs_seen;

static _Thread_local jmp_buf *handler;
static _Thread_local enum failure reason;
static __thread long jobs_here = 1000;

static _Noreturn void fail(enum failure why) {
    reason = why;
    longjmp(*handler, 1);
}

static void raise_highest(uint64_t v) {
    uint64_t seen = atomic_load_explicit(&highest, memory_order_relaxed);
    while (seen < v && !atomic_compare_exchange_weak(&highest, &seen, v)) {}
}

__attribute__((noinline)) static int hailstone(uint64_t x) {
    uint64_t top = x;
    int steps = 0;
    for (; x != 1; steps++) {
        x = x & 1 ? 3 * x + 1 : x / 2;
        if (x > top) top = x;
        if (x > 100000000) fail(TOO_HIGH);
        if (steps > 200) fail(TOO_LONG);
    }
    raise_highest(top);
    return steps;
}

static int attempt(int job) {
    jmp_buf here, *outer = handler;
    volatile int stage = 0;
    handler = &here;
    if (setjmp(here)) {
        __atomic_fetch_add(&failures[reason], stage, __ATOMIC_RELAXED);
        handler = outer;
        return -1;
    }
    stage = 1;
    int steps = hailstone(job + 1);
    handler = outer;
    return steps;
}

static void *worker(void *id) {
    pthread_mutex_lock(&lock);
    while (!started) pthread_cond_wait(&go, &lock);
    pthread_mutex_unlock(&lock);
    if (!atomic_flag_test_and_set(&claimed)) winners++;
    for (int first; (first = atomic_fetch_add(&work.next, BATCH)) < JOBS;) {
        struct node *n = calloc(1, sizeof *n);
        unsigned mix = n->first = first;
        for (int job = first; job < first + BATCH; job++, jobs_here++) {
            int steps = attempt(job);
            if (steps < 0) n->failed++;
            else work.steps += steps;
            mix = mix * 33 + steps;
        }
        __sync_fetch_and_xor(&digest, mix);
        n->next = atomic_load(&finished);
        while (!atomic_compare_exchange_weak_explicit(&finished, &n->next, n, memory_order_release, memory_order_relaxed)) {}
    }
    pthread_mutex_lock(&lock);
    jobs_seen += jobs_here - 1000;
    pthread_mutex_unlock(&lock);
    return (void *)((intptr_t)id * 10);
}

int main(void) {
    pthread_t threads[WORKERS];
    for (intptr_t i = 0; i < WORKERS; i++)
        if (pthread_create(&threads[i], NULL, worker, (void *)(i + 1))) return 1;
    pthread_mutex_lock(&lock);
    started = 1;
    pthread_cond_broadcast(&go);
    pthread_mutex_unlock(&lock);
    long returned = 0, batches = 0, failed = 0;
    for (int i = 0; i < WORKERS; i++) {
        void *result;
        pthread_join(threads[i], &result);
        returned += (intptr_t)result;
    }
    atomic_thread_fence(memory_order_acquire);
    for (struct node *n = atomic_exchange(&finished, NULL), *next; n; n = next) {
        next = n->next, batches++, failed += n->failed;
        free(n);
    }
    printf("jobs %ld batches %ld returned %ld winners %u\n", jobs_seen, batches, returned, (unsigned)winners);
    printf("failed %ld: too high %u, too long %u\n", failed, failures[TOO_HIGH], failures[TOO_LONG]);
    printf("steps %llu highest %llu digest %08x\n", (unsigned long long)work.steps, (unsigned long long)highest, digest);
    printf("main thread's counter %ld, aligned %d\n", jobs_here, (uintptr_t)&work.steps % 64 == 0);
    return 0;
}
