/* SSE in plain C, without MMX and the control register. The reciprocals are exact. */
#ifndef __XMMINTRIN_H
#define __XMMINTRIN_H

#include "druse_lanes.h"
#if __STDC_HOSTED__
#include <mm_malloc.h>
#endif

__DRUSE_FLOATS(_ps, _ss, __m128, __v4si, float)
__DRUSE_BITWISE(ps, __m128)
__DRUSE_CONVERSIONS(ss, __m128)
__DRUSE_HALF(loadl_pi, storel_pi, __m128, __m64, 0)
__DRUSE_HALF(loadh_pi, storeh_pi, __m128, __m64, 8)

__DRUSE_FN __m128 _mm_rcp_ps(__m128 __a) { return 1.0f / __a; }
__DRUSE_FN __m128 _mm_rsqrt_ps(__m128 __a) { return 1.0f / _mm_sqrt_ps(__a); }
__DRUSE_FN __m128 _mm_rcp_ss(__m128 __a) { return _mm_move_ss(__a, _mm_rcp_ps(__a)); }
__DRUSE_FN __m128 _mm_rsqrt_ss(__m128 __a) { return _mm_move_ss(__a, _mm_rsqrt_ps(__a)); }
__DRUSE_FN __m128 _mm_sqrt_ss(__m128 __a) { return _mm_move_ss(__a, _mm_sqrt_ps(__a)); }
__DRUSE_FN float _mm_cvtss_f32(__m128 __a) { return __a[0]; }
__DRUSE_FN __m128 _mm_setr_ps(float __a, float __b, float __c, float __d) {
    return (__m128){__a, __b, __c, __d};
}
__DRUSE_FN __m128 _mm_set_ps(float __d, float __c, float __b, float __a) {
    return (__m128){__a, __b, __c, __d};
}
__DRUSE_WHOLE(movehl_ps, __m128, __v2du, __builtin_shufflevector(__a, __b, 3, 1))
__DRUSE_WHOLE(movelh_ps, __m128, __v2du, __builtin_shufflevector(__a, __b, 0, 2))
__DRUSE_BINARY_WITH(shuffle_ps, __m128, __v4si, __v4si, (__i < 2 ? __a : __b)[__n >> 2 * __i & 3])

#define _mm_set_ps1 _mm_set1_ps
#define _mm_load_ps1 _mm_load1_ps
#define _mm_store_ps1 _mm_store1_ps
#define _mm_cvt_ss2si _mm_cvtss_si32
#define _mm_cvtt_ss2si _mm_cvttss_si32
#define _mm_cvt_si2ss _mm_cvtsi32_ss

#define _MM_HINT_NTA 0
#define _MM_HINT_T2 1
#define _MM_HINT_T1 2
#define _MM_HINT_T0 3
#define _MM_HINT_ET1 6
#define _MM_HINT_ET0 7
#define _mm_prefetch(address, hint) ((void)(address))
#define _mm_pause() __atomic_signal_fence(__ATOMIC_SEQ_CST)
#define _mm_sfence() __atomic_thread_fence(__ATOMIC_SEQ_CST)

#define _MM_SHUFFLE(z, y, x, w) ((z) << 6 | (y) << 4 | (x) << 2 | (w))
#define _MM_TRANSPOSE4_PS(a, b, c, d) do { \
    __m128 __low_ab = _mm_unpacklo_ps(a, b), __low_cd = _mm_unpacklo_ps(c, d); \
    __m128 __high_ab = _mm_unpackhi_ps(a, b), __high_cd = _mm_unpackhi_ps(c, d); \
    (a) = _mm_movelh_ps(__low_ab, __low_cd), (b) = _mm_movehl_ps(__low_cd, __low_ab); \
    (c) = _mm_movelh_ps(__high_ab, __high_cd), (d) = _mm_movehl_ps(__high_cd, __high_ab); \
} while (0)

#include "emmintrin.h"

#endif
