/* Says how deep a thread's stack may grow, for languages that throw when it would overflow. */
#define _GNU_SOURCE
#include "internal.h"

enum { SPARE_BYTES = 256 * 1024, DEEPEST_BYTES = 1 << 30 };

void *druse_stack_floor(void) {
    pthread_attr_t attributes;
    void *lowest;
    size_t size;
    if (pthread_getattr_np(pthread_self(), &attributes)) return NULL;
    pthread_attr_getstack(&attributes, &lowest, &size);
    pthread_attr_destroy(&attributes);
    if (size > DEEPEST_BYTES) return (char *)lowest + size - DEEPEST_BYTES;
    return (char *)lowest + (size > 2 * SPARE_BYTES ? SPARE_BYTES : size / 2);
}
