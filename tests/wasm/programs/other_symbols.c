#include <stdio.h>

int hidden(void), known_as(void);
int replaced(void) { return 11; }
int replaced_alias(void) { return 12; }
static int own(void) { return 13; }
int (*const table[])(void) = {hidden, known_as, own};
double unprototyped(int a, double b) { return a + b; }
struct pair { int a, b; } swapped(struct pair p) { return (struct pair){p.b, p.a}; }
__attribute__((used, section("listed"))) static int entry = 20;

__attribute__((constructor(200))) static void first(void) { puts("200"); }
__attribute__((destructor(400))) static void ranked(void) { puts("~400"); }
