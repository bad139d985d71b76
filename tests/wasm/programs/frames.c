/* The shadow stack, calls that C allows and WebAssembly does not, and long jumps. */
#include <alloca.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define APART __attribute__((noinline))

int puts_twice();
struct big { int items[30]; };

APART uintptr_t address_of(void *volatile at) { return (uintptr_t)at; }
APART uintptr_t depth(void) { char here; return address_of(&here); }

APART struct big changed(struct big a, struct big b) {
    a.items[3] += b.items[29]++;
    return a;
}

APART int growing(int n) {
    _Alignas(256) char aligned[3] = "ab";
    int sum = address_of(aligned) % 256;
    for (int i = 0; i < 3000; i++) { /* 12 MB, if none were given back */
        char row[n + i % 2];
        memset(row, i, sizeof row);
        sum += ((char *)address_of(row))[n - 1] + address_of(row) % 16;
    }
    char *more = alloca(n);
    memset(more, 7, n);
    return sum + (depth() < address_of(more)) + aligned[1];
}

APART void moves(int n) {
    char text[100] = "abcdefghijklmnopqrstuvwxyz0123456789";
    __builtin_memmove(text + 3, text, 23);
    __builtin_memmove(text, text + n, 2 * n);
    __builtin_memset(text + 14, '-', 15);
    __builtin_memset(text + n, 'A' + n, n);
    puts(text);
}

APART int pair(int a, long long b) { return a + b; }
APART void *as_address(void *at) { return at; }
APART signed char narrow(signed char a, unsigned short b) { return a + b / 256; }

static jmp_buf outer, inner;

APART void leap(jmp_buf to, int value, int levels) {
    char taken[1000];
    address_of(taken);
    if (!levels) longjmp(to, value);
    leap(to, value, levels - 1);
    puts("never");
}

APART void middle(int again) {
    volatile int turns = 0;
    jmp_buf own;
    int value = setjmp(own);
    printf("middle %d: %d after %d\n", again, value, turns);
    if (again && !turns) memcpy(inner, own, sizeof own);
    if (!turns++) again ? middle(0) : leap(own, 0, 2);
    leap(again ? outer : inner, 7 + again, 3);
}

APART void jumps(void) {
    uintptr_t before = depth();
    for (volatile int round = 0; round < 2; round++) {
        switch (setjmp(outer)) {
        case 0: middle(1); break;
        case 8: printf("outer %d\n", depth() == before);
        }
    }
}

static void *short_buffer[5];
APART void builtin_leap(void) { __builtin_longjmp(short_buffer, 1); }

APART void builtin_jumps(void) {
    if (__builtin_setjmp(short_buffer)) puts("back");
    else builtin_leap();
}

int main(void) {
    uintptr_t before = depth();
    struct big a = {{[3] = 5, [29] = 6}}, b = changed(a, a);
    printf("%d %d %d %d\n", a.items[3], a.items[29], b.items[3], b.items[29]);
    printf("%d\n", growing(4000));
    moves(5);
    printf("%d\n", ((int (*)(int, long long, double))pair)(1, 2, 3.0));
    ((void (*)(int))pair)(1);
    printf("%d\n", ((int (*)(uintptr_t))as_address)(-5) < 0);
    printf("%d %d\n", narrow(-100, 65000), puts_twice("twice", 2.5));
    jumps();
    builtin_jumps();
    printf("%d\n", depth() == before);
}

int puts_twice(const char *text, double number) { return printf("%s %s %g\n", text, text, number); }
