#include <complex.h>
#include <stddef.h>
#include <uchar.h>
#include <wchar.h>
#include "show.h"

struct point { int x, y; };
struct shape { char name[6]; struct point corners[2]; unsigned kind : 3; int : 2; int depth : 7; };
struct nested { int a; struct { int b; union { int c; char d[4]; struct { short e, f; }; }; }; int g; };
struct tail { int count; short items[]; };
struct empty {};
struct around { int a; struct empty e; int b; };

#define BOTH(type, name, suffix, ...) \
    do { static type s_##name suffix = __VA_ARGS__; BYTES(s_##name); \
         type name suffix = __VA_ARGS__; BYTES(name); } while (0)

int numbers[10] = { 1, 2, 3 };
struct point points[3];
int *inside = &numbers[3] + 1, *field = &points[2].y;
char *suffix = "a string" + 2;
long distance = (char *)&numbers[7] - (char *)&numbers[2];
long as_number = (long)&numbers[1] + 4;
size_t offset = (size_t)&((struct shape *)0)->corners[1].y;
int *literal = (int[]){ 4, 5, 6 };
struct point *linked[] = { &(struct point){ 7, 8 }, points + 1, [3] = 1 ? points : 0 };
int (*printer)(const char *) = puts;
struct tail tail = { 3, { 10, 20, 30 } };
const long double third = 1.0L / 3, tiny = -0x1.8p-16400L, tenth = 0.1L;
double complex turn = 1.5 + 2.0 * I;
__int128 huge = (__int128)3 << 100 | 5;
float nan_with_tag = __builtin_nanf("0x123");
int tentative[];
int tentative[4];
_Alignas(256) char aligned_a;
char _Alignas(0) _Alignas(long double) aligned_c;
char aligned_b __attribute__((aligned(sizeof(long) * 16)));

static int calls;
static int next(void) { return ++calls; }

int main(void) {
    BOTH(int, elided, [2][3], { 1, 2, 3, 4 });
    BOTH(int, ranges, [3][3], { [0 ... 1][1] = 2, 3, [2][0 ... 1] = 4 });
    BOTH(int, rows, [3][2], { [0 ... 2] = { 1, 2 }, [1] = { 9 } });
    BOTH(int, later_wins, [5], { 1, 2, 3, [1] = 7, 8, [0] = 9 });
    BOTH(int, many, [40], { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, [30] = 18 });
    BOTH(char, exact, [3], "abc");
    BOTH(char, words, [2][5], { "ab", { "c\0d" } });
    BOTH(char, patched, [1][6], { "hello", [0][1] = 'a' });
    BOTH(wchar_t, wide, [], L"a\x100" "b\u00e9\U0001F48E");
    BOTH(char16_t, pairs, [], u"a\U0001F48E\xd800");
    BOTH(char, escapes, [], "\a\"\\?\377\0011" "é");
    BOTH(struct nested, anonymous, , { .f = 5, 6, .a = 1, 2 });
    BOTH(struct nested, switched, , { .c = -1, .d[1] = 3 });
    BOTH(struct around, skipped, , { 1, {}, 2 });
    BOTH(struct point, braced, [2], { { { 1 }, 2 }, [1].y = 3 });
    static struct shape shape = { "tri", 1, 2, 3, 4, 5, -6 };
    BYTES(shape);
    struct shape local = { .corners[1] = (struct point){ next(), 9 }, 2, .name = "q", .depth = -1 };
    INT(local.corners[1].x + 10 * local.kind + 100 * local.depth);
    int once[20] = { [2 ... 19] = next() };
    INT(once[2] + once[19] + calls);

    INT(inside - numbers), INT(field - &points[0].x), TEXT(suffix), INT(distance), INT(offset);
    INT(as_number - (long)numbers), INT(literal[2]), INT(linked[0]->y), INT(linked[3] == points);
    printer("through a pointer");
    INT(tail.items[2]), INT(sizeof tentative);
    REAL(third), REAL(tiny), REAL(tenth), REAL(creal(turn)), REAL(cimag(turn));
    REAL(1e4000L), REAL(0x1.fffffffffffffffffp0L), REAL(.5L);
    BYTES(huge), BYTES(nan_with_tag);
    INT((size_t)&aligned_a % 256), INT((size_t)&aligned_b % 128), INT((size_t)&aligned_c % 16);
}
