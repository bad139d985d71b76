/* What inlining, heap-to-stack, constants across calls and the loop passes must keep. */
#include <alloca.h>
#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static volatile int one = 1;

struct big { long v[5]; };
static struct big current = {{1, 2, 3, 4, 5}};
static long spoil(struct big b) { current.v[0] = 50; b.v[1] += 7; return b.v[0] + b.v[1]; }
static struct big reversed(const struct big *b) {
    struct big r;
    for (int i = 0; i < 5; i++) r.v[i] = b->v[4 - i];
    return r;
}

static int scratch(int n) { char *p = alloca(n); memset(p, 1, n); return p[n - one]; }
static int first(int n, ...) { return n; }
static int second(int n, ...) {
    va_list list;
    va_start(list, n);
    n = va_arg(list, int);
    va_end(list);
    return n;
}
static jmp_buf back;
static void leave(int n) { longjmp(back, n); }
static int caught(int n) { if (setjmp(back)) return n; leave(1); return -1; }

struct list { int *items; int count; };
static void *checked(size_t n) { void *p = malloc(n); if (!p) abort(); return p; }
static struct list *list_new(void) {
    struct list *l = checked(sizeof *l);
    l->items = calloc(8, sizeof(int)), l->count = 0;
    return l;
}
static void list_free(struct list *l) { free(l->items); free(l); }

static int fresh_each_trip(void) {
    int sum = 0;
    for (int i = 0; i < 5 * one; i++) {
        struct list *l = list_new();
        l->items[i] += i + 1;
        for (int k = 0; k < 8; k++) sum += l->items[k];
        list_free(l);
    }
    return sum;
}
static int two_alive(void) {
    int *old = NULL, sum = 0;
    for (int i = 0; i < 5 * one; i++) {
        int *new = malloc(sizeof *new);
        *new = i;
        if (old) sum += *old * 10 + *new;
        free(old);
        old = new;
    }
    free(old);
    return sum;
}
static int deep(int n) {
    if (!n) return 0;
    char *text = malloc(4000);
    snprintf(text, 4000, "%d", n);
    int length = deep(n - 1) + strlen(text);
    free(text);
    return length;
}

static long wraps(signed char from, signed char to) {
    long sum = 0;
    for (signed char i = from; i != to; i++) sum += i * 3L;
    return sum;
}
static unsigned long wraps_unsigned(unsigned from) {
    unsigned long sum = 0;
    for (unsigned i = from; i < from + 9 || i > 9; i += 2) sum += i;
    return sum;
}
static int never_loaded(const int *p, int divisor, int n) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum += p ? *p / divisor : i;
    return sum;
}
static int aliased(int *to, const int *from, int n) {
    for (int i = 0; i < n; i++) to[i] += *from;
    return to[n - 1];
}

static int table[] = {3, 1, 4, 1, 5}, changed[] = {3, 1, 4, 1, 5};
static int *const way_in = changed + 2;

int main(void) {
    long spoilt = spoil(current);
    current = reversed(&current);
    printf("%ld %ld %ld %ld\n", spoilt, current.v[0], current.v[3], current.v[4]);
    int sum = 0;
    for (int i = 0; i < 3000; i++) sum += scratch(10000 * one);
    printf("%d %d %d %d\n", sum, first(1, 2), second(1, 2), caught(9));
    printf("%d %d %d\n", fresh_each_trip(), two_alive(), deep(5000 * one));
    printf("%ld %lu\n", wraps(120 * one, -120), wraps_unsigned(UINT_MAX - 4 * one));
    int cells[4] = {1, 2, 3, 4};
    printf("%d %d\n", never_loaded(one ? NULL : cells, one - 1, 4), aliased(cells, cells + one, 4));
    *way_in = 9;
    printf("%d %d\n", table[2 * one], changed[2]);
}
