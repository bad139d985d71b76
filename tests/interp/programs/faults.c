/* Each case has one fault. Its comments mark the lines that the report must name. */
#include <alloca.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int table[4], next_table[4];
int *kept;
jmp_buf place;

int get(int *p, int i) {
    return p[i]; // in get
}
void keep(void) {
    int local = 1; // in keep
    kept = &local;
}
void set_place(void) { setjmp(place); }
int format(char *to, const char *text, ...) {
    va_list list;
    va_start(list, text);
    return vsprintf(to, text, list); // in format
}
int compare(const void *a, const void *b) {
    return *kept; // in compare
}

void use_after_free(void) { // use after free
    int *p = malloc(8); // allocated
    free(p); // freed
    for (int i = 0; i < 5000; i++) free(malloc(8));
    p[1] = 0; // here
}
void late_use_after_free(void) { // use after free
    for (int i = 0; i < 50000; i++) free(malloc(100));
    char *p = malloc(100); // allocated
    free(p); // freed
    for (int i = 0; i < 5000; i++) malloc(100);
    *p = 0; // here
}
void use_after_realloc(void) { // use after free
    char *p = strdup("abc"); // allocated
    realloc(p, 5); // freed
    puts(p); // here
}
void printing_freed_text(void) { // use after free
    char *p = calloc(4, 1); // allocated
    free(p); // freed
    printf("%*d %.1f %s", 3, 4, 1.5, p); // here
}
void lending_a_freed_block(void) { // use after free
    char *p = malloc(100); // allocated
    free(p); // freed
    printf("%p", p);
    setvbuf(stdout, p, _IOFBF, 100); // here
}
void double_free(void) { // double free
    void *p = aligned_alloc(256, 256); // allocated
    free(p); // freed
    free(p); // here
}
void freeing_the_middle(void) { // invalid free
    char *p = malloc(64); // allocated
    free(p + 16); // here
}
void freeing_a_global(void) { // invalid free
    free(table); // here
}
void use_after_return(void) { // use after return, allocated in keep
    keep();
    int *first = kept;
    keep();
    *first = 2; // here
}
void use_after_scope_of_array(void) { // use after free
    int n = 3;
    {
        int numbers[n]; // allocated
        kept = numbers;
    }
    *kept = 1; // here
}
void past_the_heap_block(void) { // out-of-bounds access, here in get
    get(malloc(15), 3); // allocated
}
void before_the_heap_block(void) { // out-of-bounds access, here in get
    get(malloc(16), -1); // allocated
}
void far_past_the_heap_block(void) { // out-of-bounds access, here in get
    int *p = malloc(40); // allocated
    for (int i = 0; i < 100; i++) malloc(40);
    get(p, 48 * 20);
}
void past_a_huge_block(void) { // out-of-bounds access, here in get
    int *p = malloc(4 << 24); // allocated
    get(p, (1 << 24) - 1);
    get(p, 1 << 24);
}
void past_a_local(void) { // out-of-bounds access, here in get
    int numbers[4] = {0}; // allocated
    get(numbers, 4);
}
void into_another_local(void) { // out-of-bounds access
    char first[16]; // allocated
    char second[16];
    first[second - first] = 1; // here
}
void past_alloca(void) { // out-of-bounds access, here in get
    get(alloca(6), 1); // allocated
}
void past_a_global(void) { // out-of-bounds access, here in get
    get(table, 4);
}
void into_another_global(void) { // out-of-bounds access
    table[next_table - table] = 1; // here
}
void copying_a_struct(void) { // out-of-bounds access
    struct big { char bytes[100]; } *p = malloc(99), value = {0}; // allocated
    *p = value; // here
}
void by_memcpy(void) { // out-of-bounds access
    memcpy(table, "seventeen bytes.", 17); // here
}
void by_memset_through_a_pointer(void) { // out-of-bounds access
    void *(*volatile set)(void *, int, size_t) = memset;
    set(table, 0, -1); // here
}
void by_strcpy(void) { // out-of-bounds access
    char *p = malloc(5); // allocated
    strcpy(p, "hello"); // here
}
void by_strcat(void) { // out-of-bounds access
    char text[6] = "abc"; // allocated
    strcat(text, "def"); // here
}
void by_strlen(void) { // out-of-bounds access
    char text[3] = "abc"; // allocated
    table[0] = strlen(text); // here
}
void by_strcmp(void) { // out-of-bounds access
    char text[3] = "abc"; // allocated
    table[0] = strcmp(text, "abx") + strncmp(text, "abcd", 3) + !strchr(text, 'c');
    table[0] = strcmp(text, "abcd"); // here
}
void by_sprintf(void) { // out-of-bounds access
    char text[4]; // allocated
    snprintf(text, 100, "%d", 123);
    sprintf(text, "%d", 1234); // here
}
void by_vsprintf(void) { // out-of-bounds access, here in format
    char text[4]; // allocated
    format(text, "%s%d", "a", 12);
    if (!strcmp(text, "a12")) format(text, "%s%d", "a", 123);
}
void by_fread(void) { // out-of-bounds access
    char text[4]; // allocated
    FILE *file = fmemopen("abcdefgh", 8, "r");
    fread(text, 2, 3, file); // here
}
void in_a_callback(void) { // null access, here in compare
    qsort(table, 4, sizeof(int), compare);
}
void writing_a_literal(void) { // write to a constant
    char *text = "abc";
    text[0] = 'x'; // here
}
void wild(void) { // wild pointer, here in get
    get((int *)0xdeadbeef, 0);
}
void dividing(void) { // division by zero
    table[0] = 1 % table[1]; // here
}
void jumping_into_a_finished_call(void) { // jump to nowhere
    set_place();
    longjmp(place, 1); // here
}
void missing_variable(void) { // unsupported
    extern int nowhere;
    if (table[0]) nowhere++;
    table[1] = nowhere; // here
}
void cancelling_a_thread(void) { // unsupported
    pthread_cancel(pthread_self()); // here
}
void assembly(void) { // unsupported
    __asm__ volatile("" ::: "memory");
    __asm__ volatile("cpuid" ::: "eax", "ebx", "ecx", "edx"); // here
}
