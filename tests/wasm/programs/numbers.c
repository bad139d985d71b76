/* The types that WebAssembly lacks, and the instructions that stand for builtins. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#ifdef __wasm__
typedef long double quad;
#else
typedef __float128 quad;
#define __builtin_rotateleft32(a, n) (a << n | a >> (32 - n))
#define __builtin_rotateright64(a, n) (a >> n | a << (64 - n))
#endif
typedef __int128 wide;
typedef unsigned __int128 uwide;
typedef int32_t ints __attribute__((vector_size(16)));

static void show(int line, const void *at, size_t size) {
    uint64_t words[2] = {0, 0};
    memcpy(words, at, size);
    printf("%d: %llx %llx\n", line, (unsigned long long)words[1], (unsigned long long)words[0]);
}
#define SHOW(x) ({ __auto_type value = (x); show(__LINE__, &value, sizeof value); })
#define APART __attribute__((noinline))

volatile double reals[] = {0.75, -2.5, 100.125, 1e300};

APART quad quads(quad a, int n, quad b) {
    SHOW(a + b); SHOW(a - b); SHOW(a / b); SHOW(-a);
    SHOW((a < b) + 2 * (a <= b) + 4 * (a == b) + 8 * (a != b) + 16 * (a > b));
    SHOW((float)a); SHOW((double)a); SHOW((int8_t)a); SHOW((int64_t)a); SHOW((wide)a);
    SHOW((uint32_t)(a * a)); SHOW((quad)n); SHOW((quad)(uint32_t)n); SHOW((quad)(int8_t)n);
    SHOW((quad)(uint64_t)n); SHOW((quad)(uwide)n); SHOW((quad)(float)n);
    return a * b;
}

APART wide wides(wide a, int n, uwide b) {
    SHOW(a + b); SHOW(a / n); SHOW(b % 1000003); SHOW(a >> (n & 127)); SHOW((double)a);
    return a * b;
}

APART ints vectors(ints a, ints b) { return (a * b) ^ (a < b); }

APART void bits(uint32_t a, uint64_t b, int n) {
    SHOW(__builtin_clz(a)); SHOW(__builtin_ctzll(b)); SHOW(__builtin_popcountll(b));
    SHOW(__builtin_bswap32(a)); SHOW(__builtin_bswap64(b));
    SHOW(__builtin_rotateleft32(a, n)); SHOW(__builtin_rotateright64(b, n));
    int64_t product;
    SHOW((int)__builtin_mul_overflow((int64_t)b, (int64_t)n, &product)); SHOW(product);
}

APART void floats(double a, float b) {
    SHOW(__builtin_fabs(a)); SHOW(__builtin_copysignf(b, a)); SHOW(a / b); SHOW(-b * b - b);
    SHOW((int8_t)a); SHOW((int64_t)a); SHOW((uint32_t)(b * b * 300000)); SHOW((uint64_t)(a * a));
    SHOW((float)(uint64_t)(int64_t)a); SHOW((double)(uint32_t)(int)a); SHOW((float)(int16_t)a);
}

APART void atomics(int8_t step) {
    static _Thread_local int8_t cell = 100;
    int8_t expected = 0;
    SHOW(__atomic_fetch_add(&cell, step, 5)); SHOW(__atomic_nand_fetch(&cell, step, 5));
    SHOW((int)__atomic_compare_exchange_n(&cell, &expected, 1, 0, 5, 5)); SHOW(cell);
    SHOW((int)__atomic_compare_exchange_n(&cell, &expected, 1, 0, 5, 5)); SHOW(cell);
    __atomic_thread_fence(5);
    SHOW(__atomic_exchange_n(&cell, step, 5)); SHOW(__atomic_load_n(&cell, 5));
}

int main(void) {
    for (int i = 0; i < 3; i++) {
        int n = (int)reals[i] * 7 - 3;
        SHOW(quads((quad)reals[i] / 3, n, (quad)reals[1] / 3));
        SHOW(wides((wide)n << 70 | 12345, n, ~(uwide)n * 0x123456789abcdefULL));
        SHOW(vectors((ints){n, 2, -n, 4}, (ints){5, n, 7, -8}));
        bits(n * 4096, (uint64_t)n << 57, i * 9 + 1);
        floats(reals[i], reals[2 - i]);
        atomics(n);
    }
    quad missing = (quad)(reals[3] * reals[3] * 0);
    SHOW((missing < 1) + 2 * (missing <= 1) + 4 * (missing == missing) + 8 * (missing != 1));
    volatile int out_of_range = reals[3]; /* any value, but no trap */
    int hidden = 5, other;
    __asm__ volatile("" : "+r"(hidden), "=r"(other) : "1"(9) : "memory");
    SHOW(hidden * other);
    return 0;
}
