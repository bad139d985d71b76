/* SSE2 in plain C. */
#include "xmmintrin.h"

#ifndef __EMMINTRIN_H
#define __EMMINTRIN_H

__DRUSE_FLOATS(_pd, _sd, __m128d, __v2di, double)
__DRUSE_BITWISE(pd, __m128d)
__DRUSE_CONVERSIONS(sd, __m128d)
__DRUSE_HALF(loadl_pd, storel_pd, __m128d, double, 0)
__DRUSE_HALF(loadh_pd, storeh_pd, __m128d, double, 8)
__DRUSE_WHOLE(sqrt_sd, __m128d, __m128d, _mm_move_sd(__a, _mm_sqrt_pd(__b)))
__DRUSE_BINARY_WITH(shuffle_pd, __m128d, __v2di, __v2di, (__i ? __b : __a)[__n >> __i & 1])
__DRUSE_FN __m128d _mm_set_pd(double __b, double __a) { return (__m128d){__a, __b}; }
__DRUSE_FN __m128d _mm_setr_pd(double __a, double __b) { return (__m128d){__a, __b}; }
#define _mm_set_pd1 _mm_set1_pd
#define _mm_load_pd1 _mm_load1_pd
#define _mm_store_pd1 _mm_store1_pd
#define _MM_SHUFFLE2(y, x) ((y) << 1 | (x))

/* Conversions */
__DRUSE_UNARY(cvtpd_ps, __m128, __m128, __m128d, __m128d, __i < 2 ? __DRUSE_A : 0)
__DRUSE_UNARY(cvtps_pd, __m128d, __m128d, __m128, __m128, __DRUSE_A)
__DRUSE_UNARY(cvtepi32_pd, __m128d, __m128d, __m128i, __v4si, __DRUSE_A)
__DRUSE_UNARY(cvtepi32_ps, __m128, __m128, __m128i, __v4si, __DRUSE_A)
#define __DRUSE_TO_INTEGERS(name, X, mode) __DRUSE_UNARY(name, __m128i, __v4si, X, X, \
    __i < __DRUSE_COUNT(__a) ? __druse_to_32(__DRUSE_A, mode) : 0)
__DRUSE_TO_INTEGERS(cvtps_epi32, __m128, 4) __DRUSE_TO_INTEGERS(cvttps_epi32, __m128, 3)
__DRUSE_TO_INTEGERS(cvtpd_epi32, __m128d, 4) __DRUSE_TO_INTEGERS(cvttpd_epi32, __m128d, 3)
__DRUSE_FN __m128 _mm_cvtsd_ss(__m128 __a, __m128d __b) { __a[0] = __b[0]; return __a; }
__DRUSE_FN __m128d _mm_cvtss_sd(__m128d __a, __m128 __b) { __a[0] = __b[0]; return __a; }
__DRUSE_FN double _mm_cvtsd_f64(__m128d __a) { return __a[0]; }
__DRUSE_FN int _mm_cvtsi128_si32(__m128i __a) { return ((__v4si)__a)[0]; }
__DRUSE_FN long long _mm_cvtsi128_si64(__m128i __a) { return __a[0]; }
__DRUSE_FN __m128i _mm_cvtsi32_si128(int __a) { return (__m128i)(__v4si){__a}; }
__DRUSE_FN __m128i _mm_cvtsi64_si128(long long __a) { return (__m128i){__a}; }
#define _mm_cvtsi128_si64x _mm_cvtsi128_si64
#define _mm_cvtsi64x_si128 _mm_cvtsi64_si128
#define __DRUSE_CAST(name, R, X) __DRUSE_FN R _mm_cast##name(X __a) { return (R)__a; }
__DRUSE_CAST(pd_ps, __m128, __m128d) __DRUSE_CAST(pd_si128, __m128i, __m128d)
__DRUSE_CAST(ps_pd, __m128d, __m128) __DRUSE_CAST(ps_si128, __m128i, __m128)
__DRUSE_CAST(si128_ps, __m128, __m128i) __DRUSE_CAST(si128_pd, __m128d, __m128i)

/* Arithmetic on integers */
#define __DRUSE_INTEGERS(name, W, V, lane) __DRUSE_BINARY(name, __m128i, W, V, lane)
#define __DRUSE_SUMS(bits, U) \
    __DRUSE_WHOLE(add_epi##bits, __m128i, U, __a + __b) \
    __DRUSE_WHOLE(sub_epi##bits, __m128i, U, __a - __b) \
    __DRUSE_UNPACK(unpacklo_epi##bits, unpackhi_epi##bits, __m128i, U)
#define __DRUSE_ORDER(bits, S) \
    __DRUSE_WHOLE(cmpeq_epi##bits, __m128i, S, __a == __b) \
    __DRUSE_WHOLE(cmpgt_epi##bits, __m128i, S, __a > __b) \
    __DRUSE_WHOLE(cmplt_epi##bits, __m128i, S, __a < __b)
#define __DRUSE_SATURATING(suffix, V, low, high) \
    __DRUSE_INTEGERS(adds_##suffix, V, V, __druse_clamp(__DRUSE_A + __DRUSE_B, low, high)) \
    __DRUSE_INTEGERS(subs_##suffix, V, V, __druse_clamp(__DRUSE_A - __DRUSE_B, low, high))
#define __DRUSE_EXTREMES(suffix, V) \
    __DRUSE_WHOLE(min_##suffix, __m128i, V, __DRUSE_PICK(V, __a < __b)) \
    __DRUSE_WHOLE(max_##suffix, __m128i, V, __DRUSE_PICK(V, __a > __b))
#define __DRUSE_PACK(name, W, V, low, high) \
    __DRUSE_INTEGERS(name, W, V, __druse_clamp(__DRUSE_JOINED(__i), low, high))
__DRUSE_BITWISE(si128, __m128i)
__DRUSE_SUMS(8, __v16qu) __DRUSE_SUMS(16, __v8hu) __DRUSE_SUMS(32, __v4su) __DRUSE_SUMS(64, __v2du)
__DRUSE_ORDER(8, __v16qs) __DRUSE_ORDER(16, __v8hi) __DRUSE_ORDER(32, __v4si)
__DRUSE_SATURATING(epi8, __v16qs, -128, 127) __DRUSE_SATURATING(epi16, __v8hi, -32768, 32767)
__DRUSE_SATURATING(epu8, __v16qu, 0, 255) __DRUSE_SATURATING(epu16, __v8hu, 0, 65535)
__DRUSE_EXTREMES(epi16, __v8hi) __DRUSE_EXTREMES(epu8, __v16qu)
__DRUSE_PACK(packs_epi16, __v16qs, __v8hi, -128, 127)
__DRUSE_PACK(packs_epi32, __v8hi, __v4si, -32768, 32767)
__DRUSE_PACK(packus_epi16, __v16qu, __v8hi, 0, 255)
__DRUSE_INTEGERS(avg_epu8, __v16qu, __v16qu, (__DRUSE_A + __DRUSE_B + 1) >> 1)
__DRUSE_INTEGERS(avg_epu16, __v8hu, __v8hu, (__DRUSE_A + __DRUSE_B + 1) >> 1)
__DRUSE_WHOLE(mullo_epi16, __m128i, __v8hu, __a * __b)
__DRUSE_INTEGERS(mulhi_epi16, __v8hi, __v8hi, __DRUSE_A * __DRUSE_B >> 16)
__DRUSE_INTEGERS(mulhi_epu16, __v8hu, __v8hu, (unsigned)__DRUSE_A * __DRUSE_B >> 16)
__DRUSE_WHOLE(mul_epu32, __m128i, __v2du, (__a & 0xffffffff) * (__b & 0xffffffff))
__DRUSE_INTEGERS(madd_epi16, __v4su, __v8hi,
    (unsigned)(__a[2 * __i] * __b[2 * __i]) + __a[2 * __i + 1] * __b[2 * __i + 1])
__DRUSE_SIGNS(movemask_epi8, __m128i, __v16qs)

__DRUSE_FN int __druse_distance(__v16qu __a, int __in_a, __v16qu __b, int __in_b, int __count) {
    int __sum = 0;
    __DRUSE_EACH(__count) __sum += __builtin_abs(__a[__in_a + __i] - __b[__in_b + __i]);
    return __sum;
}
__DRUSE_INTEGERS(sad_epu8, __v2du, __v16qu, __druse_distance(__a, 8 * __i, __b, 8 * __i, 8))

/* Shifts. A count past the width shifts everything out. */
#define __DRUSE_SHIFT(name, bits, V, op, beyond) \
    __DRUSE_FN __m128i _mm_##name##i_epi##bits(__m128i __x, int __n) { \
        V __a = (V)__x; \
        return (__m128i)((unsigned)__n < bits ? __a op __n : (beyond)); } \
    __DRUSE_FN __m128i _mm_##name##_epi##bits(__m128i __a, __m128i __n) { \
        return _mm_##name##i_epi##bits(__a, ((__v2du)__n)[0] < bits ? __n[0] : bits); }
#define __DRUSE_SHIFTS(bits, U) \
    __DRUSE_SHIFT(sll, bits, U, <<, (U){0}) __DRUSE_SHIFT(srl, bits, U, >>, (U){0})
__DRUSE_SHIFTS(16, __v8hu) __DRUSE_SHIFTS(32, __v4su) __DRUSE_SHIFTS(64, __v2du)
__DRUSE_SHIFT(sra, 16, __v8hi, >>, __a >> 15) __DRUSE_SHIFT(sra, 32, __v4si, >>, __a >> 31)
__DRUSE_UNARY_WITH(slli_si128, __m128i, __v16qu, __i >= (__n & 255) ? __a[__i - (__n & 255)] : 0)
__DRUSE_UNARY_WITH(srli_si128, __m128i, __v16qu, __i + (__n & 255) < 16 ? __a[__i + (__n & 15)] : 0)
#define _mm_bslli_si128 _mm_slli_si128
#define _mm_bsrli_si128 _mm_srli_si128

/* Lanes */
#define __DRUSE_LANE(bits, V, T) \
    __DRUSE_FN T _mm_extract_epi##bits(__m128i __x, int __n) { \
        return ((V)__x)[__n & (128 / bits - 1)]; } \
    __DRUSE_FN __m128i _mm_insert_epi##bits(__m128i __x, T __lane, int __n) { \
        V __a = (V)__x; __a[__n & (128 / bits - 1)] = __lane; return (__m128i)__a; }
__DRUSE_LANE(16, __v8hu, int)
__DRUSE_FN __m128i _mm_shuffle_epi32(__m128i __x, int __n) {
    __v4si __a = (__v4si)__x;
    return (__m128i)(__v4si){__a[__n & 3], __a[__n >> 2 & 3], __a[__n >> 4 & 3], __a[__n >> 6 & 3]};
}
__DRUSE_UNARY_WITH(shufflelo_epi16, __m128i, __v8hi, __a[__i < 4 ? __n >> 2 * __i & 3 : __i])
__DRUSE_UNARY_WITH(shufflehi_epi16, __m128i, __v8hi,
    __a[__i < 4 ? __i : 4 + (__n >> (2 * __i - 8) & 3)])
__DRUSE_FN __m128i _mm_move_epi64(__m128i __a) { return (__m128i){__a[0]}; }

__DRUSE_FN __m128i _mm_setzero_si128(void) { return (__m128i){0}; }
__DRUSE_FN __m128i _mm_undefined_si128(void) { return (__m128i){0}; }
__DRUSE_FN __m128i _mm_set1_epi8(char __x) { return (__m128i)((__v16qi){0} + __x); }
__DRUSE_FN __m128i _mm_set1_epi16(short __x) { return (__m128i)((__v8hi){0} + __x); }
__DRUSE_FN __m128i _mm_set1_epi32(int __x) { return (__m128i)(__v4si){__x, __x, __x, __x}; }
__DRUSE_FN __m128i _mm_set1_epi64x(long long __x) { return (__m128i){__x, __x}; }
__DRUSE_FN __m128i _mm_set_epi64x(long long __b, long long __a) { return (__m128i){__a, __b}; }
#define __DRUSE_UP4(T, x) T x##0, T x##1, T x##2, T x##3
#define __DRUSE_DOWN4(T, x) T x##3, T x##2, T x##1, T x##0
#define __DRUSE_UP8(T, x) __DRUSE_UP4(T, x##0), __DRUSE_UP4(T, x##1)
#define __DRUSE_DOWN8(T, x) __DRUSE_DOWN4(T, x##1), __DRUSE_DOWN4(T, x##0)
#define __DRUSE_UP16(T, x) __DRUSE_UP8(T, x##0), __DRUSE_UP8(T, x##1)
#define __DRUSE_DOWN16(T, x) __DRUSE_DOWN8(T, x##1), __DRUSE_DOWN8(T, x##0)
#define __DRUSE_SET(bits, count, V, T) \
    __DRUSE_FN __m128i _mm_setr_epi##bits(__DRUSE_UP##count(T, __e)) { \
        return (__m128i)(V){__DRUSE_UP##count(, __e)}; } \
    __DRUSE_FN __m128i _mm_set_epi##bits(__DRUSE_DOWN##count(T, __e)) { \
        return (__m128i)(V){__DRUSE_UP##count(, __e)}; }
__DRUSE_SET(8, 16, __v16qi, char) __DRUSE_SET(16, 8, __v8hi, short) __DRUSE_SET(32, 4, __v4si, int)

/* Memory */
#define __DRUSE_ACCESS(load, store, size) \
    __DRUSE_FN __m128i _mm_##load(const void *__p) { \
        __m128i __r = {0}; __builtin_memcpy(&__r, __p, size); return __r; } \
    __DRUSE_FN void _mm_##store(void *__p, __m128i __a) { __builtin_memcpy(__p, &__a, size); }
__DRUSE_ACCESS(loadu_si16, storeu_si16, 2) __DRUSE_ACCESS(loadu_si32, storeu_si32, 4)
__DRUSE_ACCESS(loadu_si64, storeu_si64, 8) __DRUSE_ACCESS(loadl_epi64, storel_epi64, 8)
__DRUSE_FN __m128i _mm_load_si128(const __m128i *__p) { return *__p; }
__DRUSE_FN __m128i _mm_loadu_si128(const __m128i_u *__p) { return *__p; }
__DRUSE_FN void _mm_store_si128(__m128i *__p, __m128i __a) { *__p = __a; }
__DRUSE_FN void _mm_storeu_si128(__m128i_u *__p, __m128i __a) { *__p = __a; }
__DRUSE_FN void _mm_stream_si128(void *__p, __m128i __a) { *(__m128i *)__p = __a; }
__DRUSE_FN void _mm_stream_si32(void *__p, int __a) { *(int *)__p = __a; }
__DRUSE_FN void _mm_stream_si64(void *__p, long long __a) { *(long long *)__p = __a; }
__DRUSE_FN void _mm_maskmoveu_si128(__m128i __a, __m128i __mask, char *__p) {
    __DRUSE_EACH(16) if (((__v16qs)__mask)[__i] < 0) __p[__i] = ((__v16qi)__a)[__i];
}
#define _mm_clflush(address) ((void)(address))
#define _mm_lfence() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#define _mm_mfence() __atomic_thread_fence(__ATOMIC_SEQ_CST)

#endif
