/* Every `keep_` function hides its argument in another way, for `kept` to find again. */
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef unsigned char byte;
typedef struct { byte *data; long size; } Span;
typedef struct { long before[3]; byte *data; } Wide;
typedef struct Node { int type_id; long value; struct Node *next; } Node;

extern void crystal_keeps(byte *);
extern int crystal_twice(int);

static byte *plain, as_bytes[8], **boxed, anchor[1];
static uintptr_t as_integer;
static uint32_t halves[2];
static double as_double;
static ptrdiff_t relative;
static char printed[32];
static _Thread_local byte *per_thread;

void keep_global(byte *p) { plain = p; }
void keep_interior(byte *p) { plain = p + 5; }
void keep_bytes(byte *p) { memcpy(as_bytes, &p, sizeof p); }
void keep_integer(byte *p) { as_integer = ~(uintptr_t)p; }
void keep_integer_argument(uintptr_t address) { plain = (byte *)address; }
void keep_halves(byte *p) { halves[0] = (uintptr_t)p, halves[1] = (uintptr_t)p >> 32; }
void keep_union(byte *p) { as_double = (union { byte *p; double d; }){p}.d; }
void keep_relative(byte *p) { relative = p - anchor; }
void keep_printed(byte *p) { snprintf(printed, sizeof printed, "%p", (void *)p); }
void keep_boxed(byte *p) { boxed = realloc(boxed, sizeof *boxed), *boxed = p; }
void keep_asm(byte *p) { __asm__ volatile("movq %1, %0" : "=m"(plain) : "r"(p)); }
void keep_atomic(byte *p) { __atomic_exchange_n(&plain, p, __ATOMIC_SEQ_CST); }
void keep_thread_local(byte *p) { per_thread = p; }
void keep_found(byte *p) { plain = memchr(p, *p, 8); }
void keep_callback(byte *p, void (*callback)(byte *)) { callback(p); }
void keep_in_crystal(byte *p) { crystal_keeps(p); }
void keep_field(Span *span) { plain = span->data; }
void keep_field_bytes(const byte *span) { for (int i = 0; i < 8; i++) as_bytes[i] = span[i]; }
void keep_by_value(Span span) { plain = span.data; }
void keep_wide(Wide wide) { plain = wide.data; }
void keep_second(byte *lent, byte *p) { *lent += 0, plain = p; }
void keep_out(byte *p, byte **out) { *out = p; }
byte *give_back(byte *p) { return p; }
uintptr_t give_integer(byte *p) { return (uintptr_t)p; }
byte *give_word(byte *p) { return p; } /* Crystal takes it for an integer */
Span give_span(byte *p) { return (Span){p, 1}; }
Wide give_wide(byte *p) { return (Wide){.data = p}; }
__attribute__((weak)) void keep_weak(byte *p) { plain = p; }

void keep_bit_by_bit(byte *p) {
    as_integer = ~(uintptr_t)0;
    for (int bit = 0; bit < 64; bit++)
        if ((uintptr_t)p >> bit & 1) as_integer ^= (uintptr_t)1 << bit;
}

void keep_variadic(int count, ...) {
    va_list arguments;
    va_start(arguments, count);
    while (count--) plain = va_arg(arguments, byte *);
    va_end(arguments);
}

__attribute__((noinline)) static void descend(byte *one, byte *other, int depth);
void keep_recursive(byte *p, int depth) { descend(anchor, p, depth); }
static void descend(byte *one, byte *other, int depth) {
    if (depth) descend(other, one, depth - 1), anchor[0]++;
    else plain = one;
}

static void *in_thread(void *p) { plain = p; return NULL; }
#ifdef THREADS
void keep_thread(byte *p) {
    pthread_t thread;
    pthread_create(&thread, NULL, in_thread, p);
    pthread_join(thread, NULL);
}
#else
void keep_thread(byte *p) { in_thread(p); }
#endif

byte *kept(const char *how) {
    void *found = plain;
    if (!strcmp(how, "interior")) found = plain - 5;
    if (!strcmp(how, "bytes")) memcpy(&found, as_bytes, sizeof found);
    if (!strcmp(how, "integer")) found = (void *)~as_integer;
    if (!strcmp(how, "halves")) found = (void *)((uintptr_t)halves[1] << 32 | halves[0]);
    if (!strcmp(how, "union")) memcpy(&found, &as_double, sizeof found);
    if (!strcmp(how, "relative")) found = (void *)((uintptr_t)anchor + relative);
    if (!strcmp(how, "printed")) sscanf(printed, "%p", &found);
    if (!strcmp(how, "boxed")) found = *boxed;
    if (!strcmp(how, "thread local")) found = per_thread;
    return found;
}

/* The collector's objects are aligned to 16 bytes. */
int misalignment(byte *p) { return (uintptr_t)p % 16; }

/* These keep nothing of their own argument. */
long sum(const byte *p, long count) {
    long total = 0;
    for (const byte *end = p + count; p < end; p++) total += *p;
    return total;
}
long length(const char *text) { return strchr(text, 0) - text + ((uintptr_t)text & 7); }
byte *middle(byte *p) { return p + 8; }
long sum_around(byte *p, void (*callback)(void)) { long first = *p; callback(); return first + p[1]; }

/* These write references where no barrier sees it. */
void swap_words(void **one, void **other) { void *held = *one; *one = *other, *other = held; }
void copy_bytes(byte *to, const byte *from, long count) { while (count--) *to++ = *from++; }
void link_nodes(Node *from, Node *to) { from->next = to; }
void steal_next(Node *to, Node *from) { to->next = from->next, from->next = NULL; }

/* These ignore the types that Crystal gave the memory. */
void set_value(Node *node, long value) { node->value = value; }
void set_bits(double *number) { *(volatile uint64_t *)number = 0x4000000000000000; }

/* Linking. */
static int calls = 40;
int shared_counter = 7;
static int helper(int by) { return calls += by; }
int bump(void) { return helper(1); }
int calls_so_far(void) { return calls; }
bool is_odd(int number, bool invert) { return (number & 1) != invert; }
int widen(unsigned char value) { return value; }
int call_crystal(int value) { return crystal_twice(value) + 1; }
int call_through(int (*callback)(int), int value) { return callback(value) + 1; }
__attribute__((used)) static int named_by_assembly = 99;
__asm__(".text\n.globl from_assembly\nfrom_assembly: movl named_by_assembly(%rip), %eax\nret");
__attribute__((constructor)) static void before_main(void) { shared_counter += 100; }
int found_by_dlsym(void) { return 5; }
