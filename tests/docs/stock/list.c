#include <stdlib.h>

int second(int *p) { return p[1]; }
int main(void) {
    int *p = malloc(8);
    p[1] = 0;
    free(p);
    return second(p);
}
