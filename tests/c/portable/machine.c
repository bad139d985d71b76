/* What differs between machines, other than how arguments are passed. */
#include <complex.h>
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define SHOW(format, value) printf("%s = " format "\n", #value, value)

struct node { char tag; struct node *next; long double weight; const char *name; short last; };
static int numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
static struct node nodes[2] = {{.last = 9, .weight = 0.1L, .next = nodes + 1}, {'b', 0, -2.5L, &"abc"[1]}};
static uintptr_t as_number = (uintptr_t)&numbers[3] + 4;
static int *pointers[] = {numbers + 7, 0, (int *)16, numbers};
static int started;
__attribute__((constructor)) static void start(void) { started = 1; }

static double sum(int count, va_list list) {
    va_list again;
    va_copy(again, list);
    double total = 0;
    while (count--) total += va_arg(list, long long) * va_arg(list, double);
    total += va_arg(again, long long);
    va_end(again);
    return total;
}
static double products(int count, ...) {
    va_list list;
    va_start(list, count);
    double total = sum(count, list);
    va_end(list);
    return total;
}

static void addresses(int count) {
    volatile size_t back = -2;
    int *middle = numbers + 4, rows[count][3], (*last)[3] = rows + count;
    SHOW("%d", middle[back]), SHOW("%d", (int)(middle + back - middle));
    SHOW("%zu", sizeof rows), SHOW("%td", rows - last), SHOW("%zu", offsetof(struct node, last));
    SHOW("%d", *(int *)as_number), SHOW("%d", *pointers[0]), SHOW("%lu", (unsigned long)pointers[2]);
    SHOW("%s", nodes->next->name), SHOW("%d", nodes->last), SHOW("%d", started);
    SHOW("%d", (char *)-1 == (char *)(uintptr_t)-1), SHOW("%d", (char *)back + 2 == 0);
    struct { int *from, *to; } span = {middle, numbers}, copy = span;
    SHOW("%d", *copy.from + *copy.to);
    _Atomic(int *) shared = numbers;
    int *expected = numbers + 2;
    SHOW("%d", *__atomic_add_fetch(&expected, sizeof(int), __ATOMIC_SEQ_CST)), SHOW("%d", *++shared);
    SHOW("%d", atomic_compare_exchange_strong(&shared, &expected, middle)), SHOW("%d", *expected);
}

__attribute__((noinline)) double halved(long double a, long double b) { return (a + b) / 2; }
__attribute__((noinline)) float narrowed(long double a) { return a; }

static void reals(void) {
    volatile long double third = 1.0L / 3, tiny = LDBL_MIN;
    SHOW("%La", 0.1L), SHOW("%La", LDBL_MAX), SHOW("%La", LDBL_TRUE_MIN), SHOW("%La", third);
    SHOW("%La", nodes[0].weight), SHOW("%La", nodes[1].weight), SHOW("%lld", (long long)(9 / third));
    SHOW("%d", !!isnormal(tiny)), SHOW("%d", !!isnormal(tiny / 2)), SHOW("%d", !!signbit(-third));
    SHOW("%g", halved(third, 1)), SHOW("%g", narrowed(third));
    volatile float complex f = 3 + 4 * I;
    volatile double complex d = 1 - 2 * I;
    volatile long double complex l = 2 + I;
    SHOW("%g", cimagf(f / (1 + I))), SHOW("%g", creal(d / f)), SHOW("%Lg", cimagl(l / d));
    SHOW("%g", products(6, 1LL, 2., 3LL, 4., 5LL, 6., 7LL, 8., 9LL, 10., 1LL << 40, 0.5));
}

int main(void) {
    volatile char letter = -1;
    SHOW("%d", letter), SHOW("%zu", sizeof(long)), SHOW("%zu", sizeof(struct node));
    volatile long long below = -5;
    unsigned long long result;
    SHOW("%d", __builtin_add_overflow(below, 6ULL, &result)), SHOW("%llu", result);
    SHOW("%d", __builtin_mul_overflow(below, 6ULL, &result)), SHOW("%llu", result);
    addresses(5);
    reals();
}
