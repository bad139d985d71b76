/* What the back end does itself, and LLVM would otherwise: frames, wide types and odd control. */
#include <alloca.h>
#include <errno.h>
#include <execinfo.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include "../../c/programs/show.h"

#define APART __attribute__((noinline))
typedef unsigned __int128 wide;

static volatile int one = 1;

APART static long eight(long a, long b, long c, long d, long e, long f, long g, char h) {
    return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h;
}

APART static long grown(int count, long a, long b, long c, long d, long e, long on_stack) {
    _Alignas(128) volatile char aligned[3] = {1, 2, 3};
    long total = (uintptr_t)aligned % 128;
    for (int round = 1; round < 4; round++) {
        volatile long items[count * round];
        for (int at = 0; at < count * round; at++) items[at] = at;
        total += eight(a, b, c, d, e, on_stack, items[1], -3) + items[0] + items[round];
    }
    char *more = alloca(count);
    memset(more, 9, count);
    return total + eight(1, 2, 3, 4, 5, 6, 7, 8) + more[0] + (uintptr_t)more % 16 + aligned[2];
}

struct large { char bytes[301]; };
APART static int by_value(int first, struct large large, long double x, ...) {
    va_list list;
    va_start(list, x);
    int total = first + large.bytes[0] + large.bytes[300] + x;
    for (int count = 0; count < 10; count++) {
        total += va_arg(list, int);
        total += 2 * va_arg(list, double);
    }
    va_end(list);
    large.bytes[0] = 0;
    return total;
}

APART static wide mixed(int a, int b, int c, int d, int e, wide stacked, int f, wide last) {
    return stacked * last + (last >> a) - (stacked << 70 * b) / (c + d + e + f);
}

static void wide_integers(void) {
    static volatile wide samples[] = {0, 1, -1, 1ul << 63, (wide)1 << 64, ((wide)77 << 100) + 5};
    for (int i = 0; i < 6; i++)
        for (int j = 1; j < 6; j++) {
            wide a = samples[i], b = samples[j], all[] = {
                a + b, a - b, a / b, a % b, (__int128)a / (__int128)b, (__int128)a >> 25 * j,
                a << 32 * (j % 4), (__int128)(long)a * (long)b, mixed(j, 1, 2, 3, 4, a, 5, b),
            };
            BYTES(all);
            INT((a < b) + 2 * ((__int128)a <= (__int128)b) + 4 * (a == b));
            INT(__builtin_mul_overflow(a, b, &all[0]));
            INT(__builtin_mul_overflow((__int128)a, (__int128)b, (__int128 *)&all[0]));
            REAL((double)a + (float)(__int128)b);
        }
}

static void conversions(void) {
    static volatile uint64_t samples[] = {3, 1ul << 63, (1ul << 63) + 1025, -4096ul << 29};
    for (int i = 0; i < 4; i++) {
        volatile long double extended = samples[i];
        volatile double plain = samples[i];
        volatile float single = samples[i];
        REAL(extended), REAL(plain), REAL(single), REAL((extended - 0.5L) / -plain);
        INT((uint64_t)extended), INT((uint64_t)plain), INT((uint64_t)single);
        INT((int)(-extended / 0x1p40L - 0.9L)), INT(extended > 4 ? extended == plain : 7);
    }
    volatile double nan = NAN, zero = -0.0;
    INT((nan == nan) + 2 * (nan != nan) + 4 * (nan < 1) + 8 * !(nan >= 1));
    REAL(nan < zero ? nan : zero), REAL(0.0 < zero ? 0.0 : zero), REAL(nan == zero ? 1.0 : 2.0);
    errno = 0;
    REAL(sqrt(one + 1.0) + sqrtf(one * 9)), INT(errno);
    INT(isnan(sqrt(-one)) != 0), INT(errno == EDOM);
}

static jmp_buf resumed;
static void *raw[5];
APART static void leave(int how) { if (how) longjmp(resumed, 1); else __builtin_longjmp(raw, 1); }

APART static long twice(long a, long b) {
    long kept = a * b, other = a - b;
    if (setjmp(resumed)) return kept + other;
    long next = kept + 1;
    for (int i = 0; i < 3; i++) next += eight(a, b, next, i, a + i, b + i, next * i, i);
    INT(next);
    leave(1);
    return 0;
}

APART static long twice_raw(long a) {
    volatile char *more = alloca(a);
    more[1] = 4;
    if (__builtin_setjmp(raw)) return a + more[1];
    leave(0);
    return 0;
}

APART static int depth(int left) {
    void *frames[64];
    volatile char room[left % 2 ? 40 : 50];
    room[0] = 0;
    return (left ? depth(left - one) : backtrace(frames, 64)) + room[0];
}

APART static int early_return(int left) {
    if (left > 100) return 1;
    return (left ? early_return(left - one) : depth(3)) * one;
}

#ifdef __x86_64__
__attribute__((naked)) static int naked(int value) { __asm__("leal 5(%rdi), %eax; ret"); }

static void assembly(void) {
    long double sine, cosine, angle = one;
    __asm__("fsincos" : "=t"(cosine), "=u"(sine) : "0"(angle));
    REAL(sine), REAL(cosine);
    double scaled;
    __asm__("fyl2x" : "=t"(scaled) : "0"(8.0 * one), "u"(2.0) : "st(1)");
    REAL(scaled);
    long total = 0, kept = one;
    for (int i = 0; i < 5; i++) {
        long early;
        __asm__("movq $1, %0; addq %1, %0; xorl %%ebx, %%ebx; xorl %%r12d, %%r12d"
                : "=&r"(early) : "r"(total + kept) : "rbx", "r12", "cc");
        total += early;
        __asm__ goto("cmpl $2, %0; je %l1; jmp .Lon%=; .Lon%=:" : : "r"(i) : "cc" : skip);
        kept += 3;
    skip:;
    }
    INT(total), INT(naked(one));
}
#else
static void assembly(void) {}
#endif

int main(void) {
    INT(grown(5 * one, 1, 2, 3, 4, 5, 6));
    struct large large = {{[0] = 7, [300] = 9}};
    INT(by_value(1, large, 2.5L, 1, 1., 2, 2., 3, 3., 4, 4., 5, 5., 6, 6., 7, 7., 8, 8., 9, 9., 10, 10.));
    INT(large.bytes[0]);
    wide_integers();
    conversions();
    INT(twice(6 * one, 7)), INT(twice_raw(20 * one));
    INT(early_return(4) - depth(0));
    assembly();
}
