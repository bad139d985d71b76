#include <alloca.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include "show.h"

#define FOR(start, test, step) for (start; test; step)
#define TWICE(x) ({ __label__ again; int n = 0; again: if (n++ < 1) goto again; n * (x); })

typedef struct { double d; long l; } mixed;
typedef struct { char c[3]; } odd;
typedef struct { _Alignas(32) long v[3]; } roomy;

static jmp_buf back;
static void *builtin_back[5];
static void leaving(int *which) { printf("leaving %d\n", *which); }
__attribute__((noinline)) static void fail(void) { longjmp(back, 4); }
__attribute__((noinline)) static void fail_quickly(void) {
    void *copy[5];
    memcpy(copy, builtin_back, sizeof copy);
    __builtin_longjmp(copy, 1);
}
__attribute__((constructor(200))) static void second(void) { puts("second"); }
__attribute__((constructor(101))) static void first(void) { puts("first"); }
__attribute__((destructor)) static void last(void) { puts("last"); }

__attribute__((noinline)) static void *callers_return(void) { return __builtin_return_address(1); }
__attribute__((noinline)) static int sees_frames(void) {
    return __builtin_frame_address(0) && callers_return() == __builtin_return_address(0);
}

int original(void) { return 11; }
int another_name(void) __attribute__((alias("original")));
extern int absent(void) __attribute__((weak));
extern size_t length_of(const char *) __asm__("strlen");
#pragma weak also_absent
extern int also_absent;
static const int listed __attribute__((used, section("entries"))) = 21;
extern const int __start_entries[], __stop_entries[];
inline int only_inline(int x) { return x + 1; }
extern int only_inline(int);

static int cleaned(int way) {
    for (int i = 0; i < 3; i++) {
        int outer __attribute__((cleanup(leaving))) = i;
        {
            int inner __attribute__((cleanup(leaving))) = 10 + i;
            if (way == 0) continue;
            if (way == 1) break;
            if (way == 2) goto out;
            return inner++;
        }
    }
out:
    return -1;
}

static int threaded(const char *code) {
    static void *const table[] = { &&add, &&twice, &&stop };
    static const int relative[] = { &&add - &&add, &&twice - &&add };
    int value = 1;
    goto *table[*code++ - '0'];
add:
    value += 3;
    goto *table[*code++ - '0'];
twice:
    value *= 2;
    if (*code == '2') goto stop;
    goto *(&&add + relative[*code++ - '0']);
stop:
    return value;
}

static int classify(long long x) {
    switch (x) {
        int skipped;
    case -5 ... -1: return 1;
    case 100 ... 1LL << 40: skipped = 2; return skipped;
    default: if (x > 50) { case 0: return 3; }
    }
    return 4;
}

static long matrices(int n, int m, long given[n][m]) {
    typedef long row[m++];
    row *rows = given;
    const row *same = given;
    long copy[n][2][m], (*heap)[n] = malloc(sizeof(long[m][n]));
    n = m = 1;
    copy[1][1][2] = heap[2][1] = rows[1][1] + same[1][0];
    INT(sizeof copy), INT(sizeof(row)), INT(sizeof *heap), INT(sizeof(char[3][n + 4])), INT(&rows[2] - rows);
    long total = copy[1][1][2] + heap[2][1] + ((long (*)[n + 1])given)[1][1];
    free(heap);
    return total;
}

/* Unless each array is given back, this takes a gigabyte of stack. */
static int reused_stack(int size) {
    int turns = 0;
again:;
    volatile char room[size];
    room[size - 1] = 1;
    if ((turns += room[size - 1]) < 1000) goto again;
    return turns;
}

static void varied(int count, ...) {
    va_list list;
    va_start(list, count);
    while (count--) {
        mixed m = va_arg(list, mixed);
        REAL(m.d + m.l), INT(va_arg(list, odd).c[2]), INT(va_arg(list, __int128) >> 64);
        REAL(va_arg(list, long double)), REAL(__imag__ va_arg(list, _Complex double));
    }
    va_end(list);
}

int main(void) {
    for (int way = 0; way < 4; way++) INT(cleaned(way));
    INT(threaded("01102")), INT(TWICE(3) + TWICE(4));
    INT(classify(-3)), INT(classify(1 << 30)), INT(classify(0)), INT(classify(60)), INT(classify(7));
    int i = 0;
    FOR(, i < 3, ) i++;
    FOR(i *= 2, , ) break;
    FOR(, , i++) if (i > 8) break;
    INT(i);
    INT(matrices(2, 3, (long[2][3]){ 1, 2, 3, 4, 5, 6 }));
    INT(reused_stack(1 << 20)), INT((uintptr_t)alloca(i) % 16);
#define ONE(n) (mixed){ n + 0.5, n }, (odd){ { 1, 2, n } }, (__int128)n << 64, n + 0.25L, n * 1.0i
    varied(4, ONE(1), ONE(2), ONE(3), ONE(4));
    roomy r = { { 1 } };
    INT((uintptr_t)&r % 32);

    volatile int stage = 0;
    int code = setjmp(back);
    if (!stage++) fail();
    INT(code), INT(stage);
    if (!__builtin_setjmp(builtin_back)) fail_quickly();
    INT(sees_frames());
    INT(another_name()), INT(absent == 0), INT(&also_absent == 0), INT(length_of("five."));
    INT(__stop_entries - __start_entries), INT(__start_entries[0]), INT((&only_inline)(1));
}
