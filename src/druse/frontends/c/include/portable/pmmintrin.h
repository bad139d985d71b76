/* SSE3 in plain C. */
#ifndef __PMMINTRIN_H
#define __PMMINTRIN_H

#include "emmintrin.h"

#define __DRUSE_HORIZONTAL(p, R) \
    __DRUSE_BINARY(addsub_##p, R, R, R, __i & 1 ? __DRUSE_A + __DRUSE_B : __DRUSE_A - __DRUSE_B) \
    __DRUSE_BINARY(hadd_##p, R, R, R, __DRUSE_ACROSS(+)) \
    __DRUSE_BINARY(hsub_##p, R, R, R, __DRUSE_ACROSS(-))
__DRUSE_HORIZONTAL(ps, __m128) __DRUSE_HORIZONTAL(pd, __m128d)
__DRUSE_UNARY(movehdup_ps, __m128, __v4si, __m128, __v4si, __a[__i | 1])
__DRUSE_UNARY(moveldup_ps, __m128, __v4si, __m128, __v4si, __a[__i & 2])
__DRUSE_UNARY(movedup_pd, __m128d, __v2di, __m128d, __v2di, __a[0])
#define _mm_loaddup_pd _mm_load1_pd
#define _mm_lddqu_si128 _mm_loadu_si128

#endif
