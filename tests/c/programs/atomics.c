#include <pthread.h>
#include <stdatomic.h>
#include "show.h"

struct rgb { char r, g, b, a; };
static _Atomic double total;
static _Atomic unsigned char product = 1;
static atomic_long steps;
static int plain;
static _Thread_local int own = 5;

static void *work(void *unused) {
    for (int i = 0; i < 20000; i++) total += 0.5, product *= 3, steps++, own++, __sync_add_and_fetch(&plain, 2);
    return unused;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
    REAL(total), INT(product), INT(steps), INT(plain), INT(own);

    long list[4], *raw = list;
    _Atomic(long *) scaled = list;
    INT(__atomic_add_fetch(&raw, 8, __ATOMIC_RELAXED) - list), INT(++scaled - list), INT(scaled-- - list);
    _Atomic struct rgb color = (struct rgb){ 1, 2, 3, 4 };
    struct rgb seen = { 0 }, next = { 5, 6, 7, 8 };
    INT(atomic_compare_exchange_strong(&color, &seen, next)), BYTES(seen);
    INT(atomic_compare_exchange_strong(&color, &seen, next));
    seen = color;
    BYTES(seen);
    float f = 1, g = 2, old;
    __atomic_exchange(&f, &g, &old, __ATOMIC_ACQ_REL);
    __atomic_load(&f, &g, __ATOMIC_ACQUIRE);
    REAL(old), REAL(g);
    short s = 12;
    INT(__atomic_nand_fetch(&s, 10, plain ? __ATOMIC_SEQ_CST : __ATOMIC_RELAXED)), INT(__sync_fetch_and_or(&s, 8));
    INT(__sync_val_compare_and_swap(&s, 0, 1)), INT(__sync_bool_compare_and_swap(&s, -1, 1));
    INT(__sync_lock_test_and_set(&s, 3)), __sync_lock_release(&s), INT(s);
    atomic_flag flag = ATOMIC_FLAG_INIT;
    INT(atomic_flag_test_and_set(&flag)), INT(atomic_flag_test_and_set(&flag)), INT(atomic_is_lock_free(&steps));
}
