/* The C side of bindings.cr. */
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct { int8_t a; int16_t b; } Tiny;
typedef struct { float x, y, z; } Floats;
typedef struct { double d; int32_t i; } Split;
typedef struct { int32_t i; float f; const char *text; } Shared;
typedef struct { int64_t a, b; } Pair;
typedef struct { int64_t words[4]; Tiny tiny; } Big;
typedef struct { uint8_t bytes[3]; } Bytes;
typedef struct __attribute__((packed)) { uint8_t tag; int64_t value; } Packed;
typedef union { double d; int64_t i; uint8_t bytes[8]; } Word;
typedef struct { int (*apply)(int); int operand; } Operation;

int counter = 3;
__thread int per_thread = 4;
Pair origin = {5, 6};
int (*hook)(int);

Tiny next_tiny(Tiny v) { return (Tiny){v.a + 1, v.b + 1}; }
Floats next_floats(Floats v) { return (Floats){v.x + 1, v.y + 1, v.z + 1}; }
Split next_split(Split v) { return (Split){v.d + 1, v.i + 1}; }
Shared next_shared(Shared v) { return (Shared){v.i + 1, v.f + 1, v.text + 1}; }
Bytes next_bytes(Bytes v) { return (Bytes){{v.bytes[2], v.bytes[1], v.bytes[0]}}; }
Packed next_packed(Packed v) { return (Packed){v.tag + 1, v.value + 1}; }
Word next_word(Word v) { return (Word){.i = v.i + 1}; }
Big next_big(int by, Big v) {
    v.words[3] += by;
    v.tiny.b += by;
    return v;
}

/* The second pair finds one register left, so it goes on the stack and `last` takes it. */
int64_t crowded(int a, int b, int c, Pair first, Pair second, int last) {
    return a + b * 10 + c * 100 + first.b * 1000 + second.a * 10000 + last * 100000;
}

int narrow(int8_t a, uint8_t b, int16_t c, bool d) { return a + b + c + d; }
int8_t negative(void) { return -2; }
bool is_null(void *pointer) { return !pointer; }
int first_byte(const char *text) { return text ? *text : -1; }
__int128 triple(__int128 value) { return value * 3; }

void divide(int a, int b, int *quotient, Pair *both) {
    *quotient = a / b;
    *both = (Pair){a / b, a % b};
}

double total(const char *kinds, ...) {
    va_list list;
    va_start(list, kinds);
    double sum = 0;
    for (; *kinds; kinds++) {
        if (*kinds == 'i') sum += va_arg(list, int);
        if (*kinds == 'l') sum += va_arg(list, int64_t);
        if (*kinds == 'd') sum += va_arg(list, double);
        if (*kinds == 'p') sum += !va_arg(list, void *);
    }
    va_end(list);
    return sum;
}

static int negate(int value) { return -value; }
int (*negation(void))(int) { return negate; }
int apply(int (*function)(int), int value) { return function ? function(value) : 0; }
int perform(Operation operation) { return operation.apply(operation.operand); }
int call_hook(int value) { return hook(value); }
void with_data(void (*function)(void *, int), void *data) { function(data, 7); }
double with_split(Split (*function)(Split, Floats)) {
    Split result = function((Split){1.5, 2}, (Floats){1, 2, 3});
    return result.d + result.i;
}

int crystal_sum(int count, ...);
Split crystal_split(Split value);
double call_crystal(void) { return crystal_sum(3, 10, 20, 30) + crystal_split((Split){0.25, 1}).d; }
