#include <cpuid.h>
#include <pthread.h>
#include <stdint.h>
#include "show.h"

__asm__(".text\n.globl from_assembly\nfrom_assembly: leal 1(%rdi), %eax\nret");
int from_assembly(int);
__attribute__((naked)) static int bare(int x) { __asm__("leal 2(%rdi), %eax\nret"); }

static int sign(int x) {
    int doubled;
    __asm__ goto("leal (%1,%1), %0; test %1, %1; js %l[negative]; jz %l3"
                 : "=&r"(doubled) : "r"(x) : "cc" : negative, zero);
    return doubled;
negative:
    return -1;
zero:
    return 100;
}

static long system_call(long number, long a, long b, long c, long d) {
    register long fourth __asm__("r10") = d;
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(fourth) : "rcx", "r11", "memory");
    return number;
}

struct control_block { void *self; long rest[1]; };

int main(void) {
    INT(from_assembly(1)), INT(bare(1)), INT(sign(4)), INT(sign(-4)), INT(sign(0));
    int x = 5, list[3] = { 1, 2, 3 };
    uint8_t low;
    _Bool carried;
    __asm__("addl %[more], %[sum]" : [sum] "+m"(list[1]) : [more] "ir"(40));
    __asm__("movb %b1, %0" : "=q"(low) : "r"(0x1234));
    __asm__("subl $6, %0" : "+r"(x), "=@ccc"(carried));
    INT(list[1]), INT(low), INT(x), INT(carried);
    long wide;
    __asm__("jmp over%=; ud2; over%=: {addq $%c2, %0|add %0, %2}" : "=r"(wide) : "0"(7L), "i"(sizeof list));
    struct { short a, b; } pair = { 1, 2 };
    __asm__("roll $16, %0" : "+g"(pair));
    double root;
    __asm__("sqrtsd %1, %0" : "=x"(root) : "xm"(2.25));
    long double extended = -3;
    __asm__("fabs" : "+t"(extended));
    INT(wide), INT(pair.a), REAL(root), REAL(extended);
    uint64_t old_mask[1] = { 1 };
    INT(system_call(14, 0, 0, (long)old_mask, 8)), INT(system_call(14, 0, 0, (long)old_mask, 3));
    unsigned a, b, c, d;
    INT(__get_cpuid(1, &a, &b, &c, &d) && d & bit_SSE2), INT(!!__builtin_cpu_supports("sse2"));

    struct control_block __seg_fs *block = 0;
    struct control_block copy = *block;
    INT(block->self == (void *)pthread_self()), INT(copy.self == block->self);
    static long cells[2] = { 8, 9 };
    system_call(158, 0x1001, (long)cells, 0, 0); /* sets the base of gs */
    long __seg_gs *cell = 0;
    cell[1] += cell[0];
    INT(cells[1]);
}
