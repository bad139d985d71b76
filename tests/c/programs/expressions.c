#include <complex.h>
#include <limits.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include "show.h"

#define KIND(x) _Generic((x), int: 1, long: 2, char *: 3, float: 4, default: 5)
#define SWAP(a, b) ({ __typeof__(a) held = a; a = b; b = held; })

struct __attribute__((packed)) tight { char a; unsigned b : 3; long long c : 62; int d : 20; char e; };
struct flags { _Bool on : 1; signed char small : 2; unsigned wide : 31; enum { NO, YES } said : 2; };
struct deep { struct { struct { struct { int leaf; }; }; }; int list[4][2]; };
union either { int i; float f; };

static volatile int seven = 7;
static int count;
static int counted(int x) { count++; return x; }
static struct deep made(void) { return (struct deep){ .leaf = 3, .list[2][1] = 8 }; }
static int promoted(c, f) char c; float f; { return c + f; }

/* libclang reports the declared types of these parameters, and of all that is made from them. */
static void decayed(char *words[], int grid[3][2], int apply(int)) {
    char **other = words + 1;
    SWAP(words, other);
    __auto_type copy = grid;
    copy++;
    TEXT(*words), TEXT((*&words)[-1]), INT((*copy)[1]), INT((seven ? grid : 0)[2][0]);
    INT((*apply)(4) + (&apply)[0](5)), INT(sizeof *grid), INT(**++grid);
}

int main(void) {
    struct tight t = { 1, 2, -3, 4, 5 };
    t.c *= 1LL << 40, t.d -= 9, t.b += 7;
    INT(t.a), INT(t.b), INT(t.c), INT(t.d), INT(t.e), INT(t.b = 9), INT(t.d++), INT(--t.c);
    struct flags f = { 0 };
    INT(f.on = 4), INT(f.on--), INT(f.on--), INT(f.small = 3), INT(f.wide - 1 < 0), INT(f.said = YES);
    INT(f.wide = -1), INT(f.wide >>= 3), INT(f.wide /= -1);

    unsigned char byte = 200;
    INT(byte += 100), INT(byte *= 1.5), INT(byte <<= 3), INT(byte /= -2), INT(-byte), INT(~byte);
    INT(counted(0) ?: counted(5)), INT(counted(6) ?: counted(7)), INT(count);
    INT(KIND(1)), INT(KIND(1L)), INT(KIND("")), INT(KIND(1.0f)), INT(KIND(t)), INT(KIND(byte + byte));
    INT(__builtin_choose_expr(0, 1, 2)), INT(__builtin_types_compatible_p(int, unsigned));
    INT(made().list[2][1] + made().leaf), INT(offsetof(struct deep, list[seven - 5][1]));
    INT(((union either)1.0f).i), INT(promoted(300, 2.5)), TEXT(__func__), INT(sizeof __func__);
    decayed((char *[]){ "one", "two" }, (int[3][2]){ 1, 2, 3, 4, 5, 6 }, counted);

    double complex z = 1 + 2 * I;
    float complex w = 3 - I;
    long double complex x = z / w;
    z *= w, z -= 1, w /= 2, x = ~x * 2 + z, __imag__ w += 1, z++;
    REAL(creal(z)), REAL(cimag(z)), REAL(crealf(w)), REAL(cimagf(w)), REAL(cimagl(x)), INT(z == w);
    INT(isinf(creal(CMPLX(INFINITY, NAN) * z))), INT(!z), REAL(cabs(3 + 4 * I));
    _Complex int whole = 7 + 9i;
    whole = whole * (2 - 1i) / 2;
    INT(__real__ whole), INT(__imag__ whole);

    unsigned __int128 big = (unsigned __int128)seven << 120;
    INT(big / 1000003 % 1000), REAL(big), INT((__int128)-1e30 >> 70), REAL((uint64_t)-seven);
    INT((uint64_t)1.8e19), INT((signed char)-3.9), REAL(16777217.0f), REAL((float)16777217);

    int narrow;
    unsigned long long wide;
    INT(__builtin_add_overflow(INT_MAX, seven, &narrow)), INT(narrow);
    INT(__builtin_mul_overflow(-seven, 2u, &wide)), INT(wide), INT(__builtin_sub_overflow(1ull, 2, &narrow));
    __int128 widest;
    for (int i = -1; i <= 1; i++) {
        INT(__builtin_mul_overflow(big, 18 * i, &widest)), INT(widest >> 100);
        INT(__builtin_add_overflow(big, -(__int128)big + i, &wide)), INT(wide);
        INT(__builtin_sub_overflow(i, big << 7, &widest)), INT(__builtin_sub_overflow(-1 | big, i, &wide));
    }
    INT(__builtin_choose_expr(!__builtin_constant_p(count), 1, 2));
    struct { struct nothing {} nothing; } hollow = { ({ count = 40; (struct nothing){}; }) };
    INT(count);
    INT(__builtin_clz(seven)), INT(__builtin_ctzl(seven << 9)), INT(__builtin_ffs(0)), INT(__builtin_clrsb(-seven));
    INT(__builtin_parity(seven)), INT(__builtin_bswap16(seven)), INT(abs(-seven)), INT(__builtin_strlen("four"));
    long double least = 0x1p-16383L * (seven - 6);
    INT(fpclassify(least)), INT(fpclassify(1e-320 * seven)), INT(isnormal(1.0f)), INT(!!signbit(-least));
    INT(isunordered(NAN, 1.0)), INT(islessgreater(1.0, 2.0f)), INT(isinf(-HUGE_VALL)), REAL(copysign(2, -0.0));
    INT(__builtin_constant_p(3 * 4)), INT(__builtin_constant_p(seven)), INT(__builtin_expect(seven, 1));
}
