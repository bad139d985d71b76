#include "show.h"

typedef int ints __attribute__((vector_size(16)));
typedef unsigned char bytes __attribute__((vector_size(16)));
typedef float floats __attribute__((vector_size(16)));
typedef short four __attribute__((vector_size(8)));
typedef double wide __attribute__((vector_size(32)));

#define LANES(type, x) do { type lanes = (type)(x); BYTES(lanes); } while (0)

static ints global = { 1, -2, 3 };
__attribute__((noinline)) static four halved(four v, floats unused) { return v >> 1; }
__attribute__((noinline)) static ints scaled(ints v, int by) { return v * by; }

int main(void) {
    ints a = { 7, -8, 9, 1 << 30 }, b = global + 1;
    floats f = { 1.5f, -0.0f, 3, 4 };
    four s = { 2, -4, 6, 8 };
    wide w = { 1, 2, 3, 4 };
    LANES(ints, a / b + a % b);
    LANES(ints, -a ^ ~b);
    LANES(ints, a >> 2 | 1 << (b & 3));
    LANES(ints, a > b);
    LANES(ints, f != 3);
    LANES(bytes, (bytes)a + 200);
    LANES(bytes, (bytes)a < (bytes)b);
    LANES(floats, -f);
    LANES(floats, 2 / (f + 1));
    LANES(four, halved(s, f) == 1);
    LANES(four, s * s - 1);
    LANES(ints, scaled(a, 3));
    LANES(wide, w * w + 0.5);
    LANES(floats, __builtin_convertvector(a, floats));
    LANES(ints, __builtin_shufflevector(a, b, 7, 0, 5, 2));
    for (int i = 0; i < 4; i++) a[i] += i, w[i] *= s[i];
    a <<= 1;
    BYTES(a), BYTES(w), INT((long long)s), INT((a + b)[3]), INT((__int128)a >> 64);
}
