/* With other_symbols.c: what the linker decides, and what runs around `main`. */
#include <stdio.h>
#include <stdlib.h>

int shared[4] = {1, 2, 3, 4}, *inside = &shared[2], *before = shared - 1;
extern int absent __attribute__((weak)), other_name[4] __attribute__((alias("shared")));
void absent_function(void) __attribute__((weak));
extern int (*const table[])(void), __start_listed[], __stop_listed[];
double unprototyped();
struct pair { int a, b; } swapped();

__attribute__((weak)) int replaced(void) { return 1; }
__attribute__((visibility("hidden"))) int hidden(void) { return 2; }
static int own(void) { return 3; }
int known_as(void) __attribute__((alias("own")));
int replaced_alias(void) __attribute__((weak, alias("own")));
__attribute__((used, section("listed"))) static int entry = 10;

static void at_exit(void) { puts("at exit"); }
__attribute__((constructor)) static void last(void) { puts("unranked"), atexit(at_exit); }
__attribute__((constructor(300))) static int second(int argc) { return puts("300"); }
__attribute__((destructor)) static void unranked(void) { puts("~unranked"); }
__attribute__((destructor(300))) static void ranked(void) { puts("~300"); }

int main(void) {
    printf("%d %d %d\n", *inside, before[1], other_name[3]);
    printf("%d %d\n", &absent == 0, absent_function == 0);
    printf("%d %d %d %g\n", replaced(), replaced_alias(), own(), unprototyped(2, 0.25));
    printf("%d\n", swapped((struct pair){4, 5}).a);
    for (int i = 0; i < 3; i++) printf("%d\n", table[i]());
    for (int *each = __start_listed; each < __stop_listed; each++) printf("%d\n", *each);
    return table[1] != known_as;
}
