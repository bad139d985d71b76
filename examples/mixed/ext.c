#include <stdint.h>
#include <stdlib.h>

void scramble(uint8_t *bytes, size_t count, uint32_t seed) {
    for (size_t i = 0; i < count; i++) {
        seed = seed * 1664525 + 1013904223;
        bytes[i] = seed >> 24;
    }
}

uint32_t checksum(const uint8_t *bytes, size_t count) {
    uint32_t hash = 2166136261;
    while (count--) hash = (hash ^ *bytes++) * 16777619;
    return hash;
}

/* Small enough to be inlined into Crystal. */
uint32_t rotate(uint32_t value, int bits) {
    return value << (bits & 31) | value >> (-bits & 31);
}

/* The table's `free` is in sight, so it goes to the stack. */
int most_common(const uint8_t *bytes, size_t count) {
    int *table = calloc(256, sizeof *table);
    if (!table) return -1;
    int best = 0;
    for (size_t i = 0; i < count; i++)
        if (++table[bytes[i]] > table[best]) best = bytes[i];
    free(table);
    return best;
}
