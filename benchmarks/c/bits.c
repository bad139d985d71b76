/* Wide integers and bit tricks. Needs a 64-bit target. On x86-64 build with -maes.
   Uses: __int128, bit and overflow builtins, inline asm, SSE2 and AES intrinsics.
   Other targets, and -DPORTABLE, take plain C paths with the same output. */
/* { dg-options "-maes" } */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#if defined __x86_64__ && !defined PORTABLE
#define X86 1
#include <immintrin.h>
#endif

typedef unsigned long long u64;
typedef unsigned __int128 u128;

#ifdef X86
static inline u64 rotate(u64 x, int n) { __asm__("rolq %b1, %0" : "+r"(x) : "cJ"(n) : "cc"); return x; }
static inline u64 fold(u64 a, u64 b) {
    u64 lo, hi;
    __asm__("mulq %[b]" : "=a"(lo), "=d"(hi) : "0"(a), [b] "rm"(b) : "cc");
    return lo ^ hi;
}
static void scramble(uint8_t block[16], const uint8_t key[16], int rounds) {
    __m128i s = _mm_loadu_si128((const __m128i *)block), k = _mm_loadu_si128((const __m128i *)key);
    while (rounds--) {
        s = _mm_aesenc_si128(s, k);
        k = _mm_add_epi8(_mm_shuffle_epi32(k, _MM_SHUFFLE(0, 3, 2, 1)), _mm_set1_epi8(3));
    }
    _mm_storeu_si128((__m128i *)block, s);
}
#else
static inline u64 rotate(u64 x, int n) { return x << n | x >> (-n & 63); }
static inline u64 fold(u64 a, u64 b) { u128 p = (u128)a * b; return (u64)p ^ (u64)(p >> 64); }
static uint8_t twice(uint8_t x) { return x << 1 ^ (x >> 7) * 0x1b; }
static void scramble(uint8_t s[16], const uint8_t key[16], int rounds) {
    uint8_t power[255] = { 1 }, box[256] = { 0x63 }, k[16], t[16];
    for (int i = 1; i < 255; i++) power[i] = power[i - 1] ^ twice(power[i - 1]);
    for (int i = 0; i < 255; i++) {
        unsigned v = power[(255 - i) % 255], w = v ^ v << 1 ^ v << 2 ^ v << 3 ^ v << 4;
        box[power[i]] = w ^ w >> 8 ^ 0x63;
    }
    memcpy(k, key, 16);
    while (rounds--) {
        for (int i = 0; i < 16; i++) t[i] = box[s[i * 5 % 16]];
        for (int i = 0; i < 16; i++) {
            const uint8_t *c = t + (i & 12);
            s[i] = twice(t[i] ^ c[(i + 1) & 3]) ^ c[0] ^ c[1] ^ c[2] ^ c[3] ^ t[i] ^ k[i];
        }
        for (int i = 0; i < 16; i++) t[i] = k[(i + 4) & 15] + 3;
        memcpy(k, t, 16);
    }
}
#endif

static u64 power_mod(u64 base, u64 e, u64 m) {
    u64 r = 1;
    for (; e; e >>= 1, base = (u128)base * base % m)
        if (e & 1) r = (u128)r * base % m;
    return r;
}

static int is_prime(u64 n) { /* odd n above 37 */
    static const uint8_t witness[] = { 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37 };
    int twos = __builtin_ctzll(n - 1);
    for (size_t i = 0; i < sizeof witness; i++) {
        u64 x = power_mod(witness[i], (n - 1) >> twos, n);
        if (x == 1) continue;
        for (int k = 1; k < twos && x != n - 1; k++) x = (u128)x * x % n;
        if (x != n - 1) return 0;
    }
    return 1;
}

static void print128(const char *label, __int128 v) {
    char text[41], *p = text + sizeof text;
    u128 u = v < 0 ? -(u128)v : (u128)v;
    *--p = 0;
    do *--p = '0' + u % 10; while (u /= 10);
    if (v < 0) *--p = '-';
    printf("%s %s\n", label, p);
}

int main(void) {
    int primes = 0;
    for (u64 n = -1ull; n > -300001ull; n -= 2) primes += is_prime(n);
    printf("primes in the last 300000 below 2^64: %d\n", primes);

    u64 x = 1, ones = 0, zeros = 0, overflows = 0;
    __int128 sum = 0;
    for (int i = 0; i < 20000000; i++) {
        x = fold(x + i, 0x9e3779b97f4a7c15ull) ^ rotate(__builtin_bswap64(x), i & 63);
        ones += __builtin_popcountll(x);
        zeros += __builtin_clzll(x | 1);
        int32_t product;
        overflows += __builtin_mul_overflow((int32_t)x >> 14, (int16_t)(x >> 40), &product);
        sum += (__int128)(int64_t)x * (i - 10000000);
    }
    printf("x %016llx ones %llu zeros %llu overflows %llu\n", x, ones, zeros, overflows);
    print128("sum", sum);
    print128("sum / -1000003", sum / -1000003);
    print128("sum % 2^70+1", sum % (((__int128)1 << 70) + 1));
    print128("-sum >> 67", -sum >> 67);
    printf("as double %.10e\n", (double)sum);

    uint8_t block[16] = "a compiler test", key[16] = { 1, 2, 3, [15] = 0xff };
    scramble(block, key, 3000000);
    for (int i = 0; i < 16; i++) printf("%02x%s", block[i], i == 15 ? "\n" : "");
    return 0;
}
