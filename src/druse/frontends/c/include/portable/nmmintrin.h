/* SSE4.2, CRC32 and POPCNT in plain C. */
#include "smmintrin.h"

#ifndef __NMMINTRIN_H
#define __NMMINTRIN_H

__DRUSE_WHOLE(cmpgt_epi64, __m128i, __v2di, __a > __b)
__DRUSE_FN int _mm_popcnt_u32(unsigned __a) { return __builtin_popcount(__a); }
__DRUSE_FN long long _mm_popcnt_u64(unsigned long long __a) { return __builtin_popcountll(__a); }

/* CRC-32C, four bits at a time. */
__DRUSE_FN unsigned __druse_crc(unsigned __crc, int __nibbles) {
    static const unsigned __table[16] = {
        0x00000000, 0x105ec76f, 0x20bd8ede, 0x30e349b1, 0x417b1dbc, 0x5125dad3,
        0x61c69362, 0x7198540d, 0x82f63b78, 0x92a8fc17, 0xa24bb5a6, 0xb21572c9,
        0xc38d26c4, 0xd3d3e1ab, 0xe330a81a, 0xf36e6f75,
    };
    while (__nibbles--) __crc = __crc >> 4 ^ __table[__crc & 15];
    return __crc;
}
__DRUSE_FN unsigned _mm_crc32_u8(unsigned __c, unsigned char __a) {
    return __druse_crc(__c ^ __a, 2);
}
__DRUSE_FN unsigned _mm_crc32_u16(unsigned __c, unsigned short __a) {
    return __druse_crc(__c ^ __a, 4);
}
__DRUSE_FN unsigned _mm_crc32_u32(unsigned __c, unsigned __a) { return __druse_crc(__c ^ __a, 8); }
__DRUSE_FN unsigned long long _mm_crc32_u64(unsigned long long __c, unsigned long long __a) {
    return _mm_crc32_u32(_mm_crc32_u32(__c, __a), __a >> 32);
}

#define _SIDD_UBYTE_OPS 0x00
#define _SIDD_UWORD_OPS 0x01
#define _SIDD_SBYTE_OPS 0x02
#define _SIDD_SWORD_OPS 0x03
#define _SIDD_CMP_EQUAL_ANY 0x00
#define _SIDD_CMP_RANGES 0x04
#define _SIDD_CMP_EQUAL_EACH 0x08
#define _SIDD_CMP_EQUAL_ORDERED 0x0c
#define _SIDD_POSITIVE_POLARITY 0x00
#define _SIDD_NEGATIVE_POLARITY 0x10
#define _SIDD_MASKED_POSITIVE_POLARITY 0x20
#define _SIDD_MASKED_NEGATIVE_POLARITY 0x30
#define _SIDD_LEAST_SIGNIFICANT 0x00
#define _SIDD_MOST_SIGNIFICANT 0x40
#define _SIDD_BIT_MASK 0x00
#define _SIDD_UNIT_MASK 0x40

__DRUSE_FN int __druse_unit(__m128i __a, int __at, int __mode) {
    if (__mode & 1) return __mode & 2 ? ((__v8hi)__a)[__at] : ((__v8hu)__a)[__at];
    return __mode & 2 ? ((__v16qs)__a)[__at] : ((__v16qu)__a)[__at];
}
__DRUSE_FN int __druse_length(__m128i __a, int __mode) {
    int __count = 0;
    while (__count < 16 >> (__mode & 1) && __druse_unit(__a, __count, __mode)) __count++;
    return __count;
}

/* Whether unit __at of the text __b matches the pattern __a. Each has that many valid units. */
__DRUSE_FN int
__druse_matches(__m128i __a, int __in_a, __m128i __b, int __in_b, int __at, int __m) {
    int __unit = __druse_unit(__b, __at, __m), __how = __m & 12;
    if (__how == _SIDD_CMP_EQUAL_EACH) {
        if (__at >= __in_a || __at >= __in_b) return __at >= __in_a && __at >= __in_b;
        return __druse_unit(__a, __at, __m) == __unit;
    }
    __DRUSE_EACH(__in_a) {
        int __wanted = __druse_unit(__a, __i, __m);
        if (__how == _SIDD_CMP_EQUAL_ORDERED) {
            if (__at + __i >= 16 >> (__m & 1)) break;
            if (__at + __i >= __in_b || __wanted != __druse_unit(__b, __at + __i, __m)) return 0;
        } else if (__how == _SIDD_CMP_EQUAL_ANY ? __unit == __wanted
                   : __i & 1 && __druse_unit(__a, __i - 1, __m) <= __unit && __unit <= __wanted) {
            return __at < __in_b;
        }
    }
    return __how == _SIDD_CMP_EQUAL_ORDERED;
}

/* The instruction's result `value`, from __bits, __units, and the lengths __in_a and __in_b. */
#define __DRUSE_STRINGS(letter, R, value) \
    __DRUSE_FN R _mm_cmpestr##letter(__m128i __a, int __in_a, __m128i __b, int __in_b, int __m) { \
        int __units = 16 >> (__m & 1), __bits = 0; \
        __in_a = __builtin_abs(__druse_clamp(__in_a, -__units, __units)); \
        __in_b = __builtin_abs(__druse_clamp(__in_b, -__units, __units)); \
        __DRUSE_EACH(__units) \
            __bits |= __druse_matches(__a, __in_a, __b, __in_b, __i, __m) << __i; \
        if (__m & 0x10) __bits ^= (1 << (__m & 0x20 ? __in_b : __units)) - 1; \
        return (value); } \
    __DRUSE_FN R _mm_cmpistr##letter(__m128i __a, __m128i __b, int __m) { \
        int __in_a = __druse_length(__a, __m), __in_b = __druse_length(__b, __m); \
        return _mm_cmpestr##letter(__a, __in_a, __b, __in_b, __m); }
__DRUSE_FN __m128i __druse_unit_mask(int __bits, int __mode) {
    __DRUSE_BODY(__m128i, __v16qs, -(__bits >> (__i >> (__mode & 1)) & 1))
}
__DRUSE_STRINGS(m, __m128i, __m & 0x40 ? __druse_unit_mask(__bits, __m) : (__m128i){__bits})
__DRUSE_STRINGS(i, int,
    !__bits ? __units : __m & 0x40 ? 31 - __builtin_clz(__bits) : __builtin_ctz(__bits))
__DRUSE_STRINGS(a, int, !__bits && __in_b == __units)
__DRUSE_STRINGS(c, int, __bits != 0)
__DRUSE_STRINGS(o, int, __bits & 1)
__DRUSE_STRINGS(s, int, __in_a < __units)
__DRUSE_STRINGS(z, int, __in_b < __units)

#endif
