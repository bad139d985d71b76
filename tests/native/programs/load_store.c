/* What AArch64 and RISC-V find hard: far offsets, large constants, saved floats, and assembly. */
#include <stdarg.h>
#include <stdint.h>

#include "../../c/programs/show.h"

#define APART __attribute__((noinline))

static volatile int one = 1;

APART static long ten(long a, long b, long c, long d, long e, long f, long g, long h, short i, unsigned j) {
    return a + b + c + d + e + f + g + 8 * h + 9 * i + 10L * j;
}

#define FAR_FRAME(name, bytes, align) \
    APART static double name(long a, long b, long c, long d, long e, long f, long g, long h, int i, ...) { \
        _Alignas(align) volatile char room[bytes]; \
        volatile double after[bytes / 8 + 1]; \
        va_list list; \
        va_start(list, i); \
        room[0] = a, room[bytes - 1] = b, after[bytes / 8] = va_arg(list, double); \
        long total = ten(a, b, c, d, e, f, g, h, -i, -i) + (uintptr_t)room % align; \
        return total + room[0] + room[bytes - one] + after[bytes / 8] + va_arg(list, long) + i; \
    }
FAR_FRAME(small, 200, 1)
FAR_FRAME(middling, 2100, 8192)
FAR_FRAME(huge, 1100003, 16)

struct __attribute__((packed)) spread { char pad[70001]; long far; short near; double last; };
static struct spread spread;
APART static double reach(struct spread *p, long at) {
    p->far = -3, p->near = -4, p->last = 0.1, p->pad[4097] = 5;
    return spread.far + p[at].near + p->last + p->pad[at + 4097];
}

#define WITH(n) INT(x + n), INT(x - n), INT(x & n), INT(x ^ n), INT(x * n), INT(x < n), INT(x == n), \
    INT(w + (unsigned)n), INT(w | (unsigned)n), INT(w <= (unsigned)n), INT((int)w < (int)n)
APART static void constants(unsigned long x, unsigned w) {
    WITH(2047ul), WITH(2048ul), WITH(-2048ul), WITH(4096ul), WITH(-4097ul), WITH(0xfffffful);
    WITH(0x80000000ul), WITH(0xfffffffful), WITH(0x00ff00ff00ff00fful), WITH((1ul << 63));
    WITH(0xffff1234ffff5678ul), WITH(0x123456789abcdef0ul);
}

typedef int ints __attribute__((vector_size(16)));
APART static void spoil(void) {
#ifdef __aarch64__
    __asm__ volatile("movi v8.16b, #1; movi v9.16b, #1; mov x19, #1; mov x30, #1" ::: "v8", "d9", "x19", "x30");
#else
    __asm__ volatile("fmv.d.x fs0, zero; li s2, 1; li s1, 1; li ra, 1" ::: "f8", "s2", "x9", "ra");
#endif
}
APART static long double kept(long double whole, ints lanes, double half, long n) {
    for (int i = 0; i < n; i++) spoil(), whole = -whole / 3, lanes += lanes, half *= 1.5;
    return whole + lanes[3] + half + n;
}

/* One instruction makes both zeros, but a call keeps only half of the register of the narrower. */
APART static void fill_high_halves(void) {
#ifdef __aarch64__
    __asm__ volatile("ins v8.d[1], %0; ins v9.d[1], %0; ins v10.d[1], %0" : : "r"(-1L));
#endif
}
APART static void zeros(volatile ints *lanes, volatile double *half, long n) {
    for (long i = 0; i < n; i++) fill_high_halves(), *lanes = (ints){ 0 }, *half += 0.0;
}

struct mixed { float f; int i; };
APART static struct mixed mixed(long wide) { return (struct mixed){ 1, wide }; }
APART static int is_negative(long wide) { return (int)wide < 0; }
APART static void *caller(void) { return __builtin_return_address(0); }
APART static void *caller_of_variadic(int n, ...) { return __builtin_return_address(0); }

/* Symbols may be named as registers are. */
static volatile int x0 = 1, a0 = 2, sp = 3;
APART static int t1(void) { return x0 + a0; }
APART static int w1(void) { return t1() + sp; }

static void assembly(long n) {
    long total, cell = 40, written;
    int narrow;
    double root;
    static const char text[] = "from a system call\n";
    fflush(stdout);
#ifdef __aarch64__
    int is_less;
    __asm__("add %0, %1, %2; and %0, %0, %3; add %0, %0, %x4" : "=&r"(total) : "r"(n), "rI"(4095), "L"(0xff0), "rZ"(0));
    __asm__("ldr x16, %0; add x16, x16, %1; str x16, %0" : "+Q"(cell) : "i"(2) : "x16");
    __asm__("neg %w0, %w1" : "=r"(narrow) : "r"(n));
    __asm__("fsqrt %d0, %d1" : "=w"(root) : "w"(9.0 * n));
    __asm__("cmp %1, %2" : "=@cclt"(is_less) : "r"(n), "r"(5L));
    ints lanes = { 1, 2, 3, n };
    __asm__("add %0.4s, %0.4s, %0.4s" : "+w"(lanes));
    INT(is_less), INT(lanes[3]), fflush(stdout);
    register long number __asm__("x8") = 64, first __asm__("x0") = 1, third __asm__("x2") = sizeof text - 1;
    register const char *second __asm__("x1") = text;
    __asm__ volatile("svc #0" : "+r"(first) : "r"(number), "r"(second), "r"(third) : "memory");
    written = first;
    __asm__ goto("cbnz %0, %l1" : : "r"(n) : : taken);
#else
    __asm__("add%i2 %0, %1, %2; slli %0, %0, %3; add %0, %0, %z4" : "=&r"(total) : "r"(n), "rI"(2047), "K"(3), "rJ"(0));
    __asm__("amoadd.d zero, %1, %0" : "+A"(cell) : "r"(2L));
    __asm__("negw %0, %1" : "=r"(narrow) : "r"(n));
    __asm__("fsqrt.d %0, %1" : "=f"(root) : "f"(9.0 * n));
    register long number __asm__("a7") = 64, first __asm__("a0") = 1, third __asm__("a2") = sizeof text - 1;
    register const char *second __asm__("a1") = text;
    __asm__ volatile("ecall" : "+r"(first) : "r"(number), "r"(second), "r"(third) : "memory");
    written = first;
    __asm__ goto("bnez %0, %l1" : : "r"(n) : : taken);
#endif
    total = 0;
taken:
    INT(total), INT(cell), INT(narrow), REAL(root), INT(written);
}

int main(void) {
    REAL(small(1, 2, 3, 4, 5, 6, 7, 8, 9, 0.5, 11L));
    REAL(middling(1, 2, 3, 4, 5, 6, 7, 8, 9, 0.5, 11L));
    REAL(huge(1, 2, 3, 4, 5, 6, 7, 8, 9, 0.5, 11L));
    REAL(reach(&spread, one - 1));
    constants(-2048 * one, 0x80000000u * one), constants(0x1234567890ul * one, 4096 * one);
    REAL(kept(one, (ints){ 1, 2, 3, 4 }, 0.25, 3 * one));
    INT(mixed(0x180000000 * one).i < 0), INT(is_negative(0x80000000L * one));
    INT((uintptr_t)caller() - (uintptr_t)main < 9000);
    INT((uintptr_t)caller_of_variadic(1, 2) - (uintptr_t)main < 9000);
    volatile ints lanes;
    volatile double half = 1;
    zeros(&lanes, &half, 2 * one), INT(lanes[3]);
    INT(w1());
    assembly(4 * one);
}
