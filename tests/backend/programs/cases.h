/* A driver's `main`: runs the CASE named by its argument, and prints "ok" if every CHECK holds. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (printf("%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))

static struct test_case {
    const char *name;
    void (*run)(void);
    struct test_case *next;
} *cases;

#define CASE(name)                                                   \
    static void case_##name(void);                                   \
    __attribute__((constructor)) static void enlist_##name(void) {   \
        static struct test_case entry = {#name, case_##name, NULL};  \
        entry.next = cases;                                          \
        cases = &entry;                                              \
    }                                                                \
    static void case_##name(void)

static inline bool all_bytes(const void *block, int value, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (((const unsigned char *)block)[i] != value) return false;
    return true;
}

int main(int count, char **arguments) {
    for (struct test_case *each = cases; each && count == 2; each = each->next) {
        if (strcmp(each->name, arguments[1]) == 0) {
            each->run();
            puts("ok");
            return 0;
        }
    }
    return 2;
}
