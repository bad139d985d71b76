/* What is particular to i686: few registers, halves, the x87's results and a stack of arguments. */
#include <alloca.h>
#include <execinfo.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include "../../c/programs/show.h"

#define APART __attribute__((noinline))

static volatile int one = 1;
static volatile uint64_t samples[] = {
    0, 1, -1, 1u << 31, 0xffffffffu, 1ull << 32, 1ull << 63, (1ull << 63) + 1025, 0x1234567fedcba987,
};
enum { SAMPLES = sizeof samples / sizeof *samples };

static void halves(void) {
    for (int i = 0; i < SAMPLES; i++)
        for (int j = 1; j < SAMPLES; j++) {
            uint64_t a = samples[i], b = samples[j], all[] = {
                a + b, a - b, a * b, a / b, a % b, (int64_t)(a | 1) / (int64_t)b, -a,
                (int64_t)a >> 8 * (j - 1), a << (9 * j & 63), a >> 31, a << 33, a / 8, (int64_t)a % 16,
                (int64_t)(int)a * (int)b, (uint64_t)(uint32_t)a * (uint32_t)b, a + 0xffffffffu,
                __builtin_bswap64(a), __builtin_clzll(b), __builtin_ctzll(b), __builtin_popcountll(a),
            };
            BYTES(all);
            INT((a < b) + 2 * ((int64_t)a <= (int64_t)b) + 4 * (a == b) + 8 * ((int64_t)a > 5));
            INT(__builtin_mul_overflow(a, b, all) + 2 * __builtin_add_overflow(a, b, all));
            INT(__builtin_mul_overflow((int64_t)a, (int64_t)b, (int64_t *)all));
            switch (a ^ b) {
                case 0: INT(1); break;
                case 1ull << 32 ... (1ull << 32) + 1: INT(2); break;
                case 0xfffffffe: INT(3); break;
            }
        }
}

static void conversions(void) {
    for (int i = 0; i < SAMPLES; i++) {
        uint64_t wide = samples[i] & ~(samples[i] >> 1 & 1ull << 62);
        uint32_t word = wide & ~(wide >> 1 & 1u << 30);
        volatile long double extended = wide, small = word;
        volatile double plain = wide, exact = word, below = (int64_t)wide;
        volatile float single = wide, rounded = word;
        REAL(extended), REAL(plain), REAL(single), REAL(small), REAL(exact), REAL(rounded);
        INT((uint64_t)extended), INT((uint64_t)plain), INT((uint64_t)single), INT((int64_t)below);
        INT((uint32_t)small), INT((uint32_t)(exact + 0.75)), INT((uint32_t)rounded);
        union { double real; uint64_t bits; } both = {plain};
        both.bits ^= 1ull << 63 | 1;
        REAL(both.real);
    }
}

APART static int bytes(char *p, const char *q, int a, int b, int c, int d) {
    unsigned char e = a, f = b, g = c, h = d, k = a + d, m = b - c;
    for (int i = 0; i < 4; i++) {
        p[i] = e + q[i], p[i + 4] = f, p[i + 8] = g < h, p[i + 12] = k;
        e += m, f ^= e, g -= f, h += g > k, k = (signed char)h >> (e & 3), m += p[i] == q[i + 1];
    }
    return e + f + g + h + k + m;
}

#define CHANGES(type, x)                                                                \
    do {                                                                                \
        static type cells[2] __attribute__((aligned(8)));                               \
        type *at = &cells[one], expected = 5;                                           \
        __atomic_store_n(at, x, __ATOMIC_SEQ_CST);                                      \
        INT(__sync_fetch_and_add(at, x)), INT(__sync_fetch_and_sub(at, x * 3));         \
        INT(__sync_fetch_and_or(at, x >> 3)), INT(__sync_fetch_and_xor(at, x));         \
        INT(__sync_fetch_and_and(at, ~x)), INT(__sync_fetch_and_nand(at, x * 7));       \
        for (int again = 0; again < 2; again++)                                         \
            INT(__atomic_compare_exchange_n(at, &expected, x, 0, 5, 5)), INT(expected); \
        INT(__atomic_exchange_n(at, 9, 5)), INT(__atomic_load_n(at, 5));                \
    } while (0)

struct large { char bytes[301]; };
struct pair { int a, b; };

APART static struct pair swapped(struct pair pair) { return (struct pair){pair.b, pair.a}; }

APART static float by_value(char first, struct large large, long double x, ...) {
    va_list list;
    va_start(list, x);
    int total = first + large.bytes[0] + large.bytes[300] + x;
    total += va_arg(list, long long) >> 32;
    total += va_arg(list, long double);
    total += va_arg(list, struct pair).b;
    total += va_arg(list, double);
    va_end(list);
    large.bytes[0] = 0;
    return total;
}

/* The frame takes two of the seven registers. */
APART static int grown(int count, struct large large) {
    _Alignas(128) volatile char aligned[3] = {1, 2, 3};
    int total = (uintptr_t)aligned % 128;
    for (int round = 1; round < 4; round++) {
        volatile int items[count * round];
        for (int at = 0; at < count * round; at++) items[at] = at;
        struct pair pair = swapped((struct pair){round, items[2]});
        total += by_value(-3, large, 2.5L, 7ll << 32, 1.0L, pair, 4.0) + items[round];
    }
    char *more = alloca(count);
    memset(more, 9, count);
    uint64_t x = samples[SAMPLES - 1];
    CHANGES(uint64_t, x);
    CHANGES(uint8_t, (uint8_t)x);
    return total + more[0] + (uintptr_t)more % 16 + aligned[2] + large.bytes[0];
}

APART static int misalignment(void) { return ((uintptr_t)__builtin_frame_address(0) + 8) % 16; }
APART static int aligned_below(int count, ...) { return misalignment() + count * one; }
APART static double unwanted(void) { return one; }

APART static long long odd(int left, long long a, char b, double c);
APART static long long even(int left, long long a, char b, double c) {
    return left ? odd(left - 1, c, a, b) : a + b + c;
}
APART static long long odd(int left, long long a, char b, double c) {
    return even(left - 1, a * 3 + b, c, a % 100);
}

static jmp_buf resumed;
static void *raw[5];
APART static void leave(int how) { if (how) longjmp(resumed, 1); else __builtin_longjmp(raw, 1); }

APART static long long twice(long long a, int b) {
    long long kept = a * b;
    if (setjmp(resumed)) return kept + b + one;
    INT(even(4, kept, b, b));
    leave(1);
    return 0;
}

APART static int twice_raw(int a) {
    volatile char *more = alloca(a);
    more[1] = 4;
    if (__builtin_setjmp(raw)) return a + more[1] + one;
    leave(0);
    return 0;
}

APART static struct pair depth(int left) {
    void *frames[64];
    return (struct pair){(left ? depth(left - one).a : backtrace(frames, 64)) * one, left};
}

APART static int dispatch(const char *code) {
    static void *const labels[] = {&&add, &&stop, &&table};
    int total = 0;
    goto *labels[*code++];
add:
    total += 3;
    goto *labels[*code++];
table:
    switch (total) {
        case 3: total = aligned_below(4); break;
        case 4: total *= 2; break;
        case 6: total = -1; break;
        case 7: total += one; break;
        case 8: total += 90; break;
    }
    goto *labels[*code++];
stop:
    return total;
}

static void assembly(void) {
    uint64_t product, kept = samples[SAMPLES - 1];
    __asm__("mull %2" : "=A"(product) : "a"(0x87654321u), "r"(1000 * one));
    __asm__("notl %%edx" : "+A"(kept));
    double real = 0.1 * one;
    __asm__("" : "+r"(real), "+r"(product));
    __asm__("paddq %1, %0" : "+x"(kept) : "x"(product));
    INT(product), INT(kept), REAL(real);
    __asm__ goto("incl %%edx; jmp %l[taken]" : "+A"(kept) : : "cc" : taken);
    kept = 0;
taken:
    INT(kept);
    for (int i = 0; i < 3; i++) {
        int a = i, b = 2, c = 3, d = 4, e = 5, f = 6;
        __asm__("addl %1, %0; addl %3, %2; addl %5, %4"
                : "+r"(a), "+r"(b), "+r"(c), "+r"(d), "+r"(e), "+r"(f));
        __asm__("addb %h1, %b0; addl %2, %0" : "+q"(a) : "Q"(0x500), "m"(one));
        INT(a + 10 * c + 100 * e + b + d + f);
    }
    long double sine, cosine;
    __asm__("fsincos" : "=t"(cosine), "=u"(sine) : "0"((long double)one));
    REAL(sine), REAL(cosine);
    uintptr_t self;
    __asm__("movl %%gs:0, %0" : "=r"(self));
    INT(self == *(volatile uintptr_t __seg_gs *)(8 * one));
}

int main(void) {
    halves();
    conversions();
    char line[16];
    INT(bytes(line, "abcde", 200 * one, 17, 99, 130)), BYTES(line);
    CHANGES(uint16_t, 0x8765);
    CHANGES(uint32_t, 0x87654321);
    INT(grown(5 * one, (struct large){{[0] = 7, [300] = 9}}));
    INT(aligned_below(0)), INT(aligned_below(0, 1)), INT(aligned_below(0, 1.0L, 2));
    for (int i = 0; i < 20; i++) unwanted();
    REAL(unwanted() + 0.5L);
    INT(even(10 * one, 5, 6, 7.0));
    INT(twice(6 * one, 7)), INT(twice_raw(20 * one));
    INT(depth(5).a - depth(0).a);
    INT(dispatch("\0\2\0\2\2\1"));
    assembly();
}
