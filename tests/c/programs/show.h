/* Each program prints values, and gcc's build of it says which are right. */
#include <stdio.h>
#include <string.h>

#define INT(x) printf("%d: %s = %lld\n", __LINE__, #x, (long long)(x))
#define REAL(x) printf("%d: %s = %La\n", __LINE__, #x, (long double)(x))
#define TEXT(x) printf("%d: %s = %s\n", __LINE__, #x, x)
#define BYTES(x) show_bytes(__LINE__, #x, &(x), sizeof(x))

static inline void show_bytes(int line, const char *name, const volatile void *at, size_t size) {
    printf("%d: %s =", line, name);
    for (size_t i = 0; i < size; i++) printf(" %02x", ((const volatile unsigned char *)at)[i]);
    printf("\n");
}
