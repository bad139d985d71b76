/* The other side of aarch64.cr. The bits above a narrow value are not defined, so these set them. */
#include <stdarg.h>

union floats { float one, three[3]; };
struct pair { double left, right; };
struct wide { char tag; __int128 value; };
struct __attribute__((packed)) tagged { char tag, *text; };

unsigned untidy_false(void) { return 0x5500; }
unsigned untidy_minus_one(void) { return 0x55ff; }
int call_untidily(int (*callback)(unsigned, unsigned)) { return callback(0x5500, 0x55fe); }
float last_of(union floats floats) { return floats.three[2]; }
struct wide widen(struct wide wide) { return (struct wide){0, wide.value << 64 | wide.tag}; }

double sum_pairs(int count, ...) {
    va_list list;
    va_start(list, count);
    double sum = 0;
    while (count--) {
        struct pair pair = va_arg(list, struct pair);
        sum += pair.left - pair.right;
    }
    va_end(list);
    return sum;
}

static char *text;
void keep(struct tagged tagged) { text = tagged.text; }
struct tagged kept(void) { return (struct tagged){1, text}; }
