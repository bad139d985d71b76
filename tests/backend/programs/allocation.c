/* Tests the runtime and its inline fast paths, through the functions of allocation.mir. */
#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc/gc.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>

#include "cases.h"
#include "druse.h"
#include "tuning.h"
#include "unwinder.h"

typedef struct druse_region region;
typedef void body(region *);
struct node {
    struct node *next;
    int64_t value;
};

void *new_scanned(size_t), *new_plain(size_t), *new_zeroed(size_t), *without_region(size_t);
struct node *new_node(struct node *, int64_t);
void *resize(void *, size_t), release(void *);
void *arena_object(region *), *arena_scanned(region *, size_t), *arena_plain(region *, size_t);
void *arena_resize(region *, void *, size_t), reset(region *);
region *no_region(void);
void with_region(body *), with_bare_region(body *), rescue_in_region(body *, body *);
void switch_fiber(void *swap, ucontext_t *from, ucontext_t *to);
void stack_objects(int64_t), with_stack_buffer(void (*)(char *));

/* Runs with room in the frame, and without. */
static void in_regions(body *test) {
    druse_gc_init();
    with_region(test);
    with_bare_region(test);
}

void inspect(void *object, size_t size) {
    CHECK(all_bytes(object, 0, size));
    memset(object, 0xff, size);
}

/* Overwrites whatever the collector wrongly takes to be free. */
static void churn(void) {
    GC_gcollect();
    for (int i = 0; i < 20000; i++) {
        memset(new_plain(24), 0xee, 24);
        new_node(NULL, -1);
    }
}

static int kind_of(void *block) { return GC_get_kind_and_size(block, NULL); }

/* How much a region can take before the collector has to serve it. */
static size_t fill_region(region *r) {
    size_t bytes = 0;
    while (!GC_is_heap_ptr(arena_plain(r, 1000))) bytes += 1000;
    return bytes;
}

static void check_whole_budget(region *r) {
    size_t bytes = fill_region(r);
    CHECK(bytes > REGION_BUDGET * 0.9 && bytes <= REGION_BUDGET);
}

/* The collector */

CASE(every_size_has_its_kind_and_a_spare_byte) {
    for (int round = 0; round < 20; round++) {
        for (size_t size = 0; size < 700; size++) {
            char *scanned = new_scanned(size), *zeroed = new_zeroed(size), *plain = new_plain(size);
            CHECK(GC_base(scanned + size) == scanned && GC_base(plain + size) == plain);
            CHECK(kind_of(scanned) == GC_I_NORMAL && kind_of(zeroed) == GC_I_PTRFREE);
            inspect(scanned, size);
            inspect(zeroed, size);
            memset(plain, 0xff, size);
        }
    }
    CHECK(GC_get_gc_no() > 2);
}

CASE(listed_cells_are_not_handed_out_twice) {
    druse_gc_init();
    int64_t **kept = new_scanned(3000 * sizeof *kept);
    for (int i = 0; i < 3000; i++) {
        *(kept[i] = new_plain(24)) = i;
        if (i % 100 == 0) GC_gcollect();
        memset(GC_malloc_atomic(24), 0xee, 24);
    }
    for (int i = 0; i < 3000; i++) CHECK(*kept[i] == i);
}

CASE(settings_follow_the_environment) {
    druse_gc_init();
    GC_start_mark_threads();
    CHECK((GC_get_parallel() > 0) == (getenv("GC_MARKERS") != NULL));
    CHECK((GC_get_min_bytes_allocd() == 1) == (getenv("GC_FREE_SPACE_DIVISOR") != NULL));
}

CASE(collections_are_rare) {
    for (int i = 0; i < 1000000; i++) new_node(NULL, i);
    CHECK(GC_get_gc_no() >= 3 && GC_get_gc_no() <= 4 + 32 * MB / MIN_BYTES_BETWEEN_COLLECTIONS);
    CHECK(GC_get_heap_size() < 2 * MIN_BYTES_BETWEEN_COLLECTIONS);
}

CASE(collector_blocks_keep_their_kind_and_contents) {
    char *plain = memset(new_plain(10), 1, 10), *scanned = memset(resize(NULL, 10), 1, 10);
    for (size_t size = 10; size < 100000; size += size / 2) {
        plain = resize(plain, size);
        scanned = arena_resize(no_region(), scanned, size);
        CHECK(kind_of(plain) == GC_I_PTRFREE && kind_of(scanned) == GC_I_NORMAL);
        CHECK(all_bytes(plain, 1, 10) && all_bytes(scanned, 1, 10));
        CHECK(all_bytes(scanned + 10, 0, size - 10) && GC_size(scanned) > size);
    }
    CHECK(resize(plain, 0));
    release(scanned);
    release(NULL);
}

CASE(collector_blocks_shrink) {
    char *block = memset(new_scanned(77), 1, 77);
    CHECK(resize(block, 50) == block && resize(block, 77) == block);
    CHECK(all_bytes(block, 1, 50) && all_bytes(block + 50, 0, 27));
    char *small = resize(block, 20);
    CHECK(GC_size(small) == 32 && all_bytes(small, 1, 20) && all_bytes(small + 20, 0, 12));
    CHECK(new_scanned(77) == block && all_bytes(block, 0, 80));
}

static void close_file(void *object, void *unused) {
    (void)unused;
    close(*(int *)object);
    new_plain(sizeof(int)); /* from the list that may be in the middle of a refill */
}

CASE(dropped_files_are_closed_in_time) {
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){1024, 1024}) == 0);
    for (int i = 0; i < 20000; i++) {
        int *file = new_plain(sizeof *file);
        CHECK((*file = open("/dev/null", O_RDONLY)) >= 0);
        druse_register_finalizer_ignore_self(file, close_file, NULL, NULL, NULL);
        new_plain(i < 10000 ? 0 : 3000);
    }
}

static void do_nothing(void *object, void *data) { (void)object, (void)data; }

CASE(live_finalizers_bring_few_collections) {
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){1024, 1024}) == 0);
    struct node *list = NULL;
    for (int i = 0; i < 100000; i++)
        druse_register_finalizer(list = new_node(list, i), do_nothing, NULL, NULL, NULL);
    CHECK(GC_get_gc_no() < 30);
    druse_finalizer old;
    druse_register_finalizer(list, NULL, NULL, &old, NULL);
    CHECK(old == do_nothing);
}

/* The stack */

CASE(stack_objects_are_zeroed_each_time) { stack_objects(3); }

static void resize_stack_buffer(char *buffer) {
    inspect(buffer, 40);
    release(buffer);
    CHECK(resize(buffer, 16) == buffer);
    char *moved = resize(buffer, 100);
    CHECK(GC_is_heap_ptr(moved) && kind_of(moved) == GC_I_NORMAL);
    CHECK(all_bytes(moved, 0xff, 16) && all_bytes(moved + 16, 0, 84));
}

CASE(stack_buffers_move_to_the_collector) { with_stack_buffer(resize_stack_buffer); }

/* Regions */

static void use_frame_first(region *r) {
    char *object = arena_object(r), *buffer = arena_plain(r, 120);
    CHECK(object == (char *)(r + 1) && buffer == object + 128 + 8 && !r->record);
    reset(r);
    CHECK(arena_object(r) == object && arena_plain(r, 120) == buffer && !r->record);
    CHECK(!GC_is_heap_ptr(arena_plain(r, 0)) && r->record);
}

CASE(the_frame_is_used_first) { with_region(use_frame_first); }

static void reuse(region *r) {
    for (int round = 0; round < 3; round++) {
        char *previous = NULL;
        for (size_t size = 0; size < 6000; size += 1 + size / 50) {
            char *block = arena_scanned(r, size), *empty = arena_scanned(r, 0);
            char *object = arena_object(r);
            CHECK(!GC_is_heap_ptr(block) && (uintptr_t)block % 8 == 0);
            CHECK(block != previous && block != empty && empty != object);
            inspect(block, size);
            inspect(previous = object, 20);
            release(block);
        }
        reset(r);
    }
}

CASE(reused_memory_is_zero_and_addresses_differ) { in_regions(reuse); }

static void hold_references(region *r) {
    enum { COUNT = 20000 };
    struct node **large = arena_scanned(r, COUNT * sizeof *large), *list = NULL;
    for (int i = 0; i < COUNT; i++) {
        struct node *link = arena_object(r);
        *link = (struct node){list, (intptr_t)new_node(NULL, i)};
        list = link;
        large[i] = new_node(NULL, i);
    }
    large = arena_resize(r, large, 4 * COUNT * sizeof *large);
    churn();
    for (int i = COUNT; i--; list = list->next)
        CHECK(((struct node *)list->value)->value == i && large[i]->value == i);
}

CASE(references_from_arenas_survive) { in_regions(hold_references); }

static int finalized;

static void count_finalized(void *object, void *data) { (void)object, (void)data, finalized++; }

static void *watched_object(void) {
    void *object = new_plain(8);
    druse_register_finalizer(object, count_finalized, NULL, NULL, NULL);
    return object;
}

static void drop_references(region *r) {
    finalized = 0;
    for (int i = 0; i < 1000; i++) *(void **)arena_object(r) = watched_object();
    reset(r);
    for (int i = 0; i < 1000; i++) arena_object(r), *(void **)arena_plain(r, 8) = watched_object();
    reset(r);
    for (int i = 0; i < 1000; i++) *(void **)arena_plain(r, 8) = watched_object();
    GC_gcollect();
    CHECK(finalized > 2950);
}

CASE(plain_and_reset_memory_pins_nothing) { in_regions(drop_references); }

static void resize_in_place(region *r) {
    arena_plain(r, 200); /* leaves the frame */
    char *text = memset(arena_plain(r, 77), 1, 77);
    CHECK(arena_resize(r, text, 256) == text && arena_resize(r, text, 20) == text);
    char *next = arena_plain(r, 8);
    CHECK(next == text + 24 + 8);
    CHECK(arena_resize(r, text, 10) == text);
    char *moved = arena_resize(r, text, 100);
    CHECK(moved == next + 8 + 8 && all_bytes(moved, 1, 10));

    char *scanned = memset(arena_resize(r, NULL, 200), 1, 200);
    CHECK(arena_resize(r, scanned, 3) == scanned && arena_resize(r, scanned, 300) == scanned);
    CHECK(all_bytes(scanned, 1, 3) && all_bytes(scanned + 3, 0, 297));
    CHECK(kind_of(resize(moved, 200)) == GC_I_PTRFREE);
    CHECK(GC_is_heap_ptr(arena_resize(r, new_plain(8), 64)));
}

CASE(blocks_on_top_resize_in_place) { in_regions(resize_in_place); }

static void grow_past_budget(region *r) {
    char *blocks[2] = {NULL, NULL};
    size_t size = 0;
    for (size_t next = 8; next <= 2 * REGION_BUDGET; size = next, next *= 2) {
        for (int i = 0; i < 2; i++) {
            blocks[i] = arena_resize(r, blocks[i], next);
            CHECK(all_bytes(blocks[i], i + 1, size) && all_bytes(blocks[i] + size, 0, next - size));
            CHECK(next > REGION_BUDGET / 4 || !GC_is_heap_ptr(blocks[i]));
            memset(blocks[i], i + 1, next);
        }
    }
    CHECK(GC_is_heap_ptr(blocks[0]) && GC_is_heap_ptr(blocks[1]));
    CHECK(mallinfo2().uordblks < MB);
}

CASE(large_blocks_grow_and_then_leave) { in_regions(grow_past_budget); }

static region *outer;
static char *carried[2];

static void lend_blocks(region *inner) {
    carried[0] = arena_resize(outer, memset(arena_plain(inner, 16), 1, 16), 32);
    carried[1] = arena_resize(outer, memset(arena_plain(inner, 9000), 2, 9000), 20000);
    reset(inner);
    memset(arena_plain(inner, 32), 0, 32);
    memset(arena_plain(inner, 9000), 0, 9000);
}

static void borrow_blocks(region *r) {
    outer = r;
    with_region(lend_blocks);
    CHECK(all_bytes(carried[0], 1, 16) && all_bytes(carried[1], 2, 9000));
}

CASE(blocks_move_between_regions) { in_regions(borrow_blocks); }

CASE(no_region_is_the_collector) {
    CHECK(GC_is_heap_ptr(arena_object(no_region())) && GC_is_heap_ptr(without_region(0)));
    inspect(arena_scanned(no_region(), 5000), 5000);
    CHECK(kind_of(arena_plain(no_region(), 9)) == GC_I_PTRFREE);
}

static void ask_for_everything(region *r) { arena_plain(r, (size_t)-8); }

CASE(a_negative_size_does_not_wrap) {
    int status;
    if (!fork()) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        with_region(ask_for_everything);
        _exit(0);
    }
    wait(&status);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
}

/* Budgets */

static void exhaust(region *r) {
    check_whole_budget(r);
    CHECK(GC_is_heap_ptr(arena_object(r)));
    reset(r);
    check_whole_budget(r);
}

CASE(a_full_region_falls_back_until_reset) { in_regions(exhaust); }

static size_t taken, depth;

static void nest(region *r) {
    size_t bytes = fill_region(r);
    CHECK(depth < 2 || bytes <= REGION_ALLOWANCE);
    taken += bytes;
    if (++depth < 1000) with_bare_region(nest);
}

CASE(the_process_has_a_cap) {
    with_bare_region(nest);
    CHECK(taken > PROCESS_CAP * 0.9 && taken <= PROCESS_CAP);
    with_region(check_whole_budget);
}

static void pin(region *r) {
    for (int i = 0; i < 2000; i++) *(void **)arena_object(r) = new_plain(200 * KB);
    CHECK(GC_get_heap_size() < 8 * PINNING_BUDGET);
}

CASE(dead_objects_pin_bounded_memory) { in_regions(pin); }

static void refill(region *r) {
    struct rusage before, after;
    for (int round = 0; round < 50; round++) {
        if (round == 2) getrusage(RUSAGE_SELF, &before);
        size_t size = round % 2 ? 2000 : 200 * KB;
        for (size_t bytes = 0; bytes < 4 * MB; bytes += size) arena_scanned(r, size);
        reset(r);
    }
    getrusage(RUSAGE_SELF, &after);
    CHECK(after.ru_minflt - before.ru_minflt < 2000);
}

CASE(refilling_faults_no_pages_in) { in_regions(refill); }

/* Unwinding, fibers, threads and forks */

static void fill_and_raise(region *r) {
    arena_object(r);
    carried[0] = memset(arena_plain(outer, 64), 1, 64); /* the live record is the newer one */
    check_whole_budget(r);
    raise_id(1);
}

static void raise_from_region(region *r) {
    outer = r;
    with_bare_region(fill_and_raise);
}

static void after_raise(region *r) {
    with_bare_region(check_whole_budget);
    CHECK(r->record && all_bytes(carried[0], 1, 64));
    depth++;
}

CASE(unwinding_closes_only_dead_regions) {
    for (int i = 0; i < 5; i++) rescue_in_region(raise_from_region, after_raise);
    CHECK(depth == 5);
}

static ucontext_t main_fiber, other_fiber;
static struct node **held_by_fiber;

static void hold_and_yield(region *r) {
    *(held_by_fiber = arena_object(r)) = new_node(NULL, 77);
    switch_fiber(swapcontext, &other_fiber, &main_fiber);
    depth += r->record != NULL;
}

static void run_fiber(void) {
    with_bare_region(hold_and_yield);
    with_bare_region(hold_and_yield);
}

CASE(suspended_fibers_keep_their_regions) {
    enum { STACK = 256 * KB };
    churn(); /* so that nothing collects on a stack that libgc does not know */
    GC_gcollect();
    char *stack = mmap(NULL, STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    getcontext(&other_fiber);
    other_fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK};
    makecontext(&other_fiber, run_fiber, 0);
    switch_fiber(swapcontext, &main_fiber, &other_fiber);
    rescue_in_region(raise_from_region, after_raise);
    churn();
    CHECK(*held_by_fiber && (*held_by_fiber)->value == 77);
    GC_gcollect();
    switch_fiber(swapcontext, &main_fiber, &other_fiber);
    CHECK(depth == 2);
    munmap(stack, STACK);
    churn();
    CHECK((*held_by_fiber)->value == 77);
}

static void build_and_check(region *r) {
    for (int round = 0; round < 60; round++, reset(r)) {
        int64_t **values = NULL;
        struct node *list = NULL;
        for (int i = 0; i < 2000; i++) {
            values = arena_resize(r, values, (i + 1) * sizeof *values);
            *(values[i] = new_plain(8 + i % 200)) = i;
            struct node *link = arena_object(r);
            *link = (struct node){list, (intptr_t)new_node(NULL, i)};
            list = link;
        }
        for (int i = 2000; i--; list = list->next)
            CHECK(*values[i] == i && ((struct node *)list->value)->value == i);
    }
}

static void exit_inside(region *r) {
    for (int i = 0; i < 1000; i++) arena_plain(r, 1000);
    pthread_exit(NULL);
}

static void *work(void *unused) {
    with_region(build_and_check);
    with_region(exit_inside);
    return unused;
}

CASE(threads_come_and_go_under_collections) {
    for (int wave = 0; wave < 3; wave++) {
        pthread_t threads[3];
        for (int i = 0; i < 3; i++) CHECK(druse_pthread_create(&threads[i], NULL, work, NULL) == 0);
        with_region(build_and_check);
        for (int i = 0; i < 3; i++) GC_pthread_join(threads[i], NULL);
    }
    CHECK(GC_get_gc_no() > 10);
    with_region(check_whole_budget);
}

static pthread_barrier_t barrier;

static void *allocate_and_wait(void *unused) {
    new_node(NULL, 0);
    pthread_barrier_wait(&barrier);
    pause();
    return unused;
}

CASE(a_forked_child_forgets_other_threads) {
    pthread_t thread;
    int status;
    pthread_barrier_init(&barrier, NULL, 2);
    druse_pthread_create(&thread, NULL, allocate_and_wait, NULL);
    pthread_barrier_wait(&barrier);
    if (!fork()) {
        alarm(60);
        druse_pthread_create(&thread, NULL, work, NULL); /* on the vanished thread's stack */
        GC_pthread_join(thread, NULL);
        with_region(build_and_check);
        _exit(0);
    }
    wait(&status);
    CHECK(status == 0);
}

/* For the statistics, which test_llvm_allocation.py reads. */

static void allocate_known_amounts(region *r) {
    arena_object(r);
    char *text = arena_resize(r, arena_plain(r, 30), 50);
    arena_resize(r, text, 10);
    resize(text, 100);
}

CASE(known_amounts) {
    stack_objects(2);
    with_region(allocate_known_amounts);
    new_node(NULL, 0);
    arena_plain(no_region(), 7);
    GC_gcollect();
    puts("ok");
    exit(0);
}
