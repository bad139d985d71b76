/* SSE4.1 in plain C. As with gcc and clang, it brings SSE4.2 along. */
#ifndef __SMMINTRIN_H
#define __SMMINTRIN_H

#include "tmmintrin.h"

#define _MM_FROUND_TO_NEAREST_INT 0
#define _MM_FROUND_TO_NEG_INF 1
#define _MM_FROUND_TO_POS_INF 2
#define _MM_FROUND_TO_ZERO 3
#define _MM_FROUND_CUR_DIRECTION 4
#define _MM_FROUND_RAISE_EXC 0
#define _MM_FROUND_NO_EXC 8
#define _MM_FROUND_NINT 0
#define _MM_FROUND_FLOOR 1
#define _MM_FROUND_CEIL 2
#define _MM_FROUND_TRUNC 3
#define _MM_FROUND_RINT 4
#define _MM_FROUND_NEARBYINT 12

#define __DRUSE_ROUNDING(name, p, s, R, mode) \
    __DRUSE_FN R _mm_##name##p(R __a) { return _mm_round##p(__a, mode); } \
    __DRUSE_FN R _mm_##name##s(R __a, R __b) { return _mm_round##s(__a, __b, mode); }
#define __DRUSE_ROUND(p, s, R) \
    __DRUSE_UNARY_WITH(round##p, R, R, __druse_round(__DRUSE_A, __n)) \
    __DRUSE_FN R _mm_round##s(R __a, R __b, int __n) { \
        return _mm_move##s(__a, _mm_round##p(__b, __n)); } \
    __DRUSE_ROUNDING(floor, p, s, R, 1) __DRUSE_ROUNDING(ceil, p, s, R, 2)
__DRUSE_ROUND(_ps, _ss, __m128) __DRUSE_ROUND(_pd, _sd, __m128d)

#define __DRUSE_BLEND(name, R, V) \
    __DRUSE_BINARY_WITH(blend_##name, R, V, V, __n >> __i & 1 ? __DRUSE_B : __DRUSE_A)
#define __DRUSE_BLEND_BY_SIGN(name, R, V) \
    __DRUSE_FN R _mm_blendv_##name(R __b, R __a, R __mask) { \
        return (R)__DRUSE_PICK(V, (V)__mask < 0); }
__DRUSE_BLEND(ps, __m128, __v4si) __DRUSE_BLEND_BY_SIGN(ps, __m128, __v4si)
__DRUSE_BLEND(pd, __m128d, __v2di) __DRUSE_BLEND_BY_SIGN(pd, __m128d, __v2di)
__DRUSE_BLEND(epi16, __m128i, __v8hi) __DRUSE_BLEND_BY_SIGN(epi8, __m128i, __v16qs)

__DRUSE_FN __m128 _mm_dp_ps(__m128 __a, __m128 __b, int __n) {
    __m128 __zero = {0}, __products = _mm_blend_ps(__zero, __a * __b, __n >> 4);
    __m128 __pairs = _mm_hadd_ps(__products, __products);
    return _mm_blend_ps(__zero, _mm_hadd_ps(__pairs, __pairs), __n);
}
__DRUSE_FN __m128d _mm_dp_pd(__m128d __a, __m128d __b, int __n) {
    __m128d __zero = {0}, __products = _mm_blend_pd(__zero, __a * __b, __n >> 4);
    return _mm_blend_pd(__zero, _mm_hadd_pd(__products, __products), __n);
}

__DRUSE_EXTREMES(epi8, __v16qs) __DRUSE_EXTREMES(epu16, __v8hu)
__DRUSE_EXTREMES(epi32, __v4si) __DRUSE_EXTREMES(epu32, __v4su)
__DRUSE_PACK(packus_epi32, __v8hu, __v4si, 0, 65535)
__DRUSE_WHOLE(cmpeq_epi64, __m128i, __v2di, __a == __b)
__DRUSE_WHOLE(mullo_epi32, __m128i, __v4su, __a * __b)
__DRUSE_INTEGERS(mul_epi32, __v2di, __v4si, (long long)__a[2 * __i] * __b[2 * __i])
__DRUSE_BINARY_WITH(mpsadbw_epu8, __m128i, __v8hu, __v16qu,
    __druse_distance(__a, (__n & 4) + __i, __b, 4 * (__n & 3), 4))
__DRUSE_FN __m128i _mm_minpos_epu16(__m128i __x) {
    __v8hu __a = (__v8hu)__x;
    unsigned short __at = 0;
    __DRUSE_EACH(8) if (__DRUSE_A < __a[__at]) __at = __i;
    return (__m128i)(__v8hu){__a[__at], __at};
}

__DRUSE_LANE(8, __v16qu, int) __DRUSE_LANE(32, __v4si, int) __DRUSE_LANE(64, __v2di, long long)
__DRUSE_FN int _mm_extract_ps(__m128 __a, int __n) { return ((__v4si)__a)[__n & 3]; }
__DRUSE_BINARY_WITH(insert_ps, __m128, __v4si, __v4si,
    __n >> __i & 1 ? 0 : __i == (__n >> 4 & 3) ? __b[__n >> 6 & 3] : __DRUSE_A)
#define _MM_EXTRACT_FLOAT(target, vector, lane) ((void)((target) = (vector)[lane]))
#define _MM_MK_INSERTPS_NDX(from, to, zeros) ((from) << 6 | (to) << 4 | (zeros))
#define _mm_stream_load_si128(address) _mm_load_si128((const __m128i *)(address))

#define __DRUSE_WIDEN(from, to, W, S, U) \
    __DRUSE_UNARY(cvtepi##from##_epi##to, __m128i, W, __m128i, S, __DRUSE_A) \
    __DRUSE_UNARY(cvtepu##from##_epi##to, __m128i, W, __m128i, U, __DRUSE_A)
__DRUSE_WIDEN(8, 16, __v8hi, __v16qs, __v16qu) __DRUSE_WIDEN(8, 32, __v4si, __v16qs, __v16qu)
__DRUSE_WIDEN(8, 64, __v2di, __v16qs, __v16qu) __DRUSE_WIDEN(16, 32, __v4si, __v8hi, __v8hu)
__DRUSE_WIDEN(16, 64, __v2di, __v8hi, __v8hu) __DRUSE_WIDEN(32, 64, __v2di, __v4si, __v4su)

__DRUSE_FN int _mm_testz_si128(__m128i __a, __m128i __b) {
    return !((__a[0] & __b[0]) | (__a[1] & __b[1]));
}
__DRUSE_FN int _mm_testc_si128(__m128i __a, __m128i __b) { return _mm_testz_si128(~__a, __b); }
__DRUSE_FN int _mm_testnzc_si128(__m128i __a, __m128i __b) {
    return !_mm_testz_si128(__a, __b) && !_mm_testc_si128(__a, __b);
}
__DRUSE_FN int _mm_test_all_ones(__m128i __a) { return (__a[0] & __a[1]) == -1; }
#define _mm_test_all_zeros _mm_testz_si128
#define _mm_test_mix_ones_zeros _mm_testnzc_si128

#include "nmmintrin.h"

#endif
