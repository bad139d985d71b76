/* What the portable forms of x86's intrinsics share. They need no libm. */
#ifndef __DRUSE_LANES_H
#define __DRUSE_LANES_H

#define __DRUSE_VECTOR(lane, name) typedef lane name __attribute__((__vector_size__(16)));
__DRUSE_VECTOR(float, __m128) __DRUSE_VECTOR(double, __m128d) __DRUSE_VECTOR(long long, __m128i)
__DRUSE_VECTOR(float, __v4sf) __DRUSE_VECTOR(double, __v2df) __DRUSE_VECTOR(char, __v16qi)
__DRUSE_VECTOR(signed char, __v16qs) __DRUSE_VECTOR(unsigned char, __v16qu)
__DRUSE_VECTOR(short, __v8hi) __DRUSE_VECTOR(unsigned short, __v8hu)
__DRUSE_VECTOR(int, __v4si) __DRUSE_VECTOR(unsigned, __v4su)
__DRUSE_VECTOR(long long, __v2di) __DRUSE_VECTOR(unsigned long long, __v2du)
typedef float __m128_u __attribute__((__vector_size__(16), __aligned__(1)));
typedef double __m128d_u __attribute__((__vector_size__(16), __aligned__(1)));
typedef long long __m128i_u __attribute__((__vector_size__(16), __aligned__(1)));
typedef long long __m64 __attribute__((__vector_size__(8))); /* only for loads and stores */

#define __DRUSE_FN static __inline__
#define __DRUSE_COUNT(vector) (int)(16 / sizeof(vector)[0])
#define __DRUSE_EACH(count) for (int __i = 0; __i < (count); __i++)

/* A function of type R whose result is `value`, from its operands seen as __a and __b of type V. */
#define __DRUSE_WHOLE(name, R, V, value) \
    __DRUSE_FN R _mm_##name(R __x, R __y) { V __a = (V)__x, __b = (V)__y; return (R)(value); }

/* Lane __i of the result, seen as W, is `lane`. */
#define __DRUSE_BODY(R, W, lane) \
    W __r = {0}; __DRUSE_EACH(__DRUSE_COUNT(__r)) __r[__i] = (lane); return (R)__r;
#define __DRUSE_UNARY(name, R, W, X, V, lane) \
    __DRUSE_FN R _mm_##name(X __x) { V __a = (V)__x; __DRUSE_BODY(R, W, lane) }
#define __DRUSE_BINARY(name, R, W, V, lane) \
    __DRUSE_FN R _mm_##name(R __x, R __y) { V __a = (V)__x, __b = (V)__y; __DRUSE_BODY(R, W, lane) }
#define __DRUSE_UNARY_WITH(name, R, V, lane) \
    __DRUSE_FN R _mm_##name(R __x, int __n) { V __a = (V)__x; __DRUSE_BODY(R, V, lane) }
#define __DRUSE_BINARY_WITH(name, R, W, V, lane) \
    __DRUSE_FN R _mm_##name(R __x, R __y, int __n) { \
        V __a = (V)__x, __b = (V)__y; __DRUSE_BODY(R, W, lane) }

#define __DRUSE_A __a[__i]
#define __DRUSE_B __b[__i]
#define __DRUSE_MIN (__DRUSE_A < __DRUSE_B ? __DRUSE_A : __DRUSE_B)
#define __DRUSE_MAX (__DRUSE_A > __DRUSE_B ? __DRUSE_A : __DRUSE_B)
/* A lane of __a and __b, laid end to end. */
#define __DRUSE_JOINED(at) ((at) < __DRUSE_COUNT(__a) ? __a[at] : __b[(at) - __DRUSE_COUNT(__a)])
#define __DRUSE_ACROSS(op) (__DRUSE_JOINED(2 * __i) op __DRUSE_JOINED(2 * __i + 1))
#define __DRUSE_UNPACK(low, high, R, V) \
    __DRUSE_BINARY(low, R, V, V, (__i & 1 ? __b : __a)[__i / 2]) \
    __DRUSE_BINARY(high, R, V, V, (__i & 1 ? __b : __a)[(__i + __DRUSE_COUNT(__a)) / 2])
#define __DRUSE_SIGNS(name, X, V) \
    __DRUSE_FN int _mm_##name(X __x) { \
        V __a = (V)__x; int __r = 0; \
        __DRUSE_EACH(__DRUSE_COUNT(__a)) __r |= (__DRUSE_A < 0) << __i; \
        return __r; }
#define __DRUSE_BITWISE(suffix, R) \
    __DRUSE_WHOLE(and_##suffix, R, __v2du, __a & __b) \
    __DRUSE_WHOLE(andnot_##suffix, R, __v2du, ~__a & __b) \
    __DRUSE_WHOLE(or_##suffix, R, __v2du, __a | __b) \
    __DRUSE_WHOLE(xor_##suffix, R, __v2du, __a ^ __b)

__DRUSE_FN int __druse_clamp(int __x, int __low, int __high) {
    return __x < __low ? __low : __x > __high ? __high : __x;
}

/* The mode is that of _mm_round_pd: nearest, down, up, towards zero, or from 4 the current one. */
__DRUSE_FN double __druse_round(double __x, int __mode) {
    if (!(__builtin_fabs(__x) < 4503599627370496.0)) return __x;
    double __whole = (double)(long long)__x, __rest = __builtin_fabs(__x - __whole);
    double __one = __builtin_copysign(1, __x);
    if (__mode & 4) {
        volatile double __sum = __x + __one * 4503599627370496.0;
        __whole = __sum - __one * 4503599627370496.0;
    } else if ((__mode & 3) == 0) {
        if (__rest > 0.5 || (__rest == 0.5 && (long long)__x & 1)) __whole += __one;
    } else if (__rest != 0 && (__mode & 3) == (__x < 0 ? 1 : 2)) {
        __whole += __one;
    }
    return __builtin_copysign(__whole, __x);
}

/* What does not fit becomes the least integer. */
__DRUSE_FN int __druse_to_32(double __x, int __mode) {
    __x = __druse_round(__x, __mode);
    return __builtin_fabs(__x) < 2147483648.0 ? (int)__x : -2147483647 - 1;
}
__DRUSE_FN long long __druse_to_64(double __x, int __mode) {
    __x = __druse_round(__x, __mode);
    return __builtin_fabs(__x) < 9223372036854775808.0 ? (long long)__x : (long long)(1ULL << 63);
}

/* All that floats and doubles have alike. `p` and `s` end the names for all lanes and the first. */
#define __DRUSE_BOTH(name, p, s, R, value) \
    __DRUSE_WHOLE(name##p, R, R, value) \
    __DRUSE_FN R _mm_##name##s(R __a, R __b) { return _mm_move##s(__a, _mm_##name##p(__a, __b)); }
#define __DRUSE_PICK(V, mask) (((V)__a & (V)(mask)) | ((V)__b & ~(V)(mask)))
#define __DRUSE_COMPARE(name, op, s, R) \
    __DRUSE_FN int _mm_comi##name##s(R __a, R __b) { return __a[0] op __b[0]; } \
    __DRUSE_FN int _mm_ucomi##name##s(R __a, R __b) { return __a[0] op __b[0]; }
#define __DRUSE_FLOATS(p, s, R, V, T) \
    __DRUSE_FN R _mm_move##s(R __x, R __y) { \
        V __a = (V)__x; __a[0] = ((V)__y)[0]; return (R)__a; } \
    __DRUSE_BOTH(add, p, s, R, __a + __b) __DRUSE_BOTH(sub, p, s, R, __a - __b) \
    __DRUSE_BOTH(mul, p, s, R, __a * __b) __DRUSE_BOTH(div, p, s, R, __a / __b) \
    __DRUSE_BOTH(min, p, s, R, __DRUSE_PICK(V, __a < __b)) \
    __DRUSE_BOTH(max, p, s, R, __DRUSE_PICK(V, __a > __b)) \
    __DRUSE_BOTH(cmpeq, p, s, R, __a == __b) __DRUSE_BOTH(cmpneq, p, s, R, ~(__a == __b)) \
    __DRUSE_BOTH(cmplt, p, s, R, __a < __b) __DRUSE_BOTH(cmpnlt, p, s, R, ~(__a < __b)) \
    __DRUSE_BOTH(cmple, p, s, R, __a <= __b) __DRUSE_BOTH(cmpnle, p, s, R, ~(__a <= __b)) \
    __DRUSE_BOTH(cmpgt, p, s, R, __a > __b) __DRUSE_BOTH(cmpngt, p, s, R, ~(__a > __b)) \
    __DRUSE_BOTH(cmpge, p, s, R, __a >= __b) __DRUSE_BOTH(cmpnge, p, s, R, ~(__a >= __b)) \
    __DRUSE_BOTH(cmpord, p, s, R, (__a == __a) & (__b == __b)) \
    __DRUSE_BOTH(cmpunord, p, s, R, ~((__a == __a) & (__b == __b))) \
    __DRUSE_COMPARE(eq, ==, s, R) __DRUSE_COMPARE(neq, !=, s, R) __DRUSE_COMPARE(lt, <, s, R) \
    __DRUSE_COMPARE(le, <=, s, R) __DRUSE_COMPARE(gt, >, s, R) __DRUSE_COMPARE(ge, >=, s, R) \
    __DRUSE_UNARY(sqrt##p, R, R, R, R, __builtin_elementwise_sqrt(__DRUSE_A)) \
    __DRUSE_UNPACK(unpacklo##p, unpackhi##p, R, V) \
    __DRUSE_SIGNS(movemask##p, R, V) \
    __DRUSE_FN R _mm_setzero##p(void) { return (R){0}; } \
    __DRUSE_FN R _mm_undefined##p(void) { return (R){0}; } \
    __DRUSE_FN R _mm_set##s(T __x) { return (R){__x}; } \
    __DRUSE_FN R _mm_set1##p(T __x) { __DRUSE_BODY(R, R, __x) } \
    __DRUSE_FN R _mm_load##s(const T *__p) { \
        R __r = {0}; __builtin_memcpy(&__r, __p, sizeof(T)); return __r; } \
    __DRUSE_FN R _mm_load1##p(const T *__p) { \
        V __a = (V)_mm_load##s(__p); __DRUSE_BODY(R, V, __a[0]) } \
    __DRUSE_FN R _mm_load##p(const T *__p) { return *(const R *)__p; } \
    __DRUSE_FN R _mm_loadu##p(const T *__p) { return *(const R##_u *)__p; } \
    __DRUSE_FN R _mm_loadr##p(const T *__p) { \
        V __a = *(const V *)__p; __DRUSE_BODY(R, V, __a[__DRUSE_COUNT(__a) - 1 - __i]) } \
    __DRUSE_FN void _mm_store##s(T *__p, R __a) { __builtin_memcpy(__p, &__a, sizeof(T)); } \
    __DRUSE_FN void _mm_store##p(T *__p, R __a) { *(R *)__p = __a; } \
    __DRUSE_FN void _mm_stream##p(void *__p, R __a) { *(R *)__p = __a; } \
    __DRUSE_FN void _mm_storeu##p(T *__p, R __a) { *(R##_u *)__p = __a; } \
    __DRUSE_FN void _mm_store1##p(T *__p, R __a) { *(R *)__p = _mm_load1##p((T *)&__a); } \
    __DRUSE_FN void _mm_storer##p(T *__p, R __a) { *(R *)__p = _mm_loadr##p((T *)&__a); }

#define __DRUSE_CONVERSIONS(s, R) \
    __DRUSE_FN int _mm_cvt##s##_si32(R __a) { return __druse_to_32(__a[0], 4); } \
    __DRUSE_FN int _mm_cvtt##s##_si32(R __a) { return __druse_to_32(__a[0], 3); } \
    __DRUSE_FN long long _mm_cvt##s##_si64(R __a) { return __druse_to_64(__a[0], 4); } \
    __DRUSE_FN long long _mm_cvtt##s##_si64(R __a) { return __druse_to_64(__a[0], 3); } \
    __DRUSE_FN R _mm_cvtsi32_##s(R __a, int __b) { __a[0] = __b; return __a; } \
    __DRUSE_FN R _mm_cvtsi64_##s(R __a, long long __b) { __a[0] = __b; return __a; }

/* Half a vector, from or to memory. */
#define __DRUSE_HALF(load, store, R, T, offset) \
    __DRUSE_FN R _mm_##load(R __a, const T *__p) { \
        __builtin_memcpy((char *)&__a + offset, __p, 8); return __a; } \
    __DRUSE_FN void _mm_##store(T *__p, R __a) { __builtin_memcpy(__p, (char *)&__a + offset, 8); }

#endif
