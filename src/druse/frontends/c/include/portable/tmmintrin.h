/* SSSE3 in plain C. */
#ifndef __TMMINTRIN_H
#define __TMMINTRIN_H

#include "pmmintrin.h"

#define __DRUSE_SIGNED(bits, U, S) \
    __DRUSE_WHOLE(sign_epi##bits, __m128i, U, \
        (__a & (U)((S)__b > 0)) | (-__a & (U)((S)__b < 0))) \
    __DRUSE_FN __m128i _mm_abs_epi##bits(__m128i __a) { return _mm_sign_epi##bits(__a, __a); }
__DRUSE_SIGNED(8, __v16qu, __v16qs) __DRUSE_SIGNED(16, __v8hu, __v8hi)
__DRUSE_SIGNED(32, __v4su, __v4si)
__DRUSE_INTEGERS(hadd_epi16, __v8hu, __v8hu, __DRUSE_ACROSS(+))
__DRUSE_INTEGERS(hsub_epi16, __v8hu, __v8hu, __DRUSE_ACROSS(-))
__DRUSE_INTEGERS(hadd_epi32, __v4su, __v4su, __DRUSE_ACROSS(+))
__DRUSE_INTEGERS(hsub_epi32, __v4su, __v4su, __DRUSE_ACROSS(-))
__DRUSE_INTEGERS(hadds_epi16, __v8hi, __v8hi, __druse_clamp(__DRUSE_ACROSS(+), -32768, 32767))
__DRUSE_INTEGERS(hsubs_epi16, __v8hi, __v8hi, __druse_clamp(__DRUSE_ACROSS(-), -32768, 32767))
__DRUSE_INTEGERS(maddubs_epi16, __v8hi, __v16qs, __druse_clamp(
    (__a[2 * __i] & 255) * __b[2 * __i] + (__a[2 * __i + 1] & 255) * __b[2 * __i + 1],
    -32768, 32767))
__DRUSE_INTEGERS(mulhrs_epi16, __v8hi, __v8hi, (__DRUSE_A * __DRUSE_B + 0x4000) >> 15)
__DRUSE_INTEGERS(shuffle_epi8, __v16qs, __v16qs, __DRUSE_B < 0 ? 0 : __a[__DRUSE_B & 15])
__DRUSE_BINARY_WITH(alignr_epi8, __m128i, __v16qu, __v16qu,
    __i + (__n & 255) > 31 ? 0 : (__i + (__n & 255) < 16 ? __b : __a)[(__i + __n) & 15])

#endif
