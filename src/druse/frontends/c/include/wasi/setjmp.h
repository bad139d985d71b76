/* wasi-libc has no such header. The wasm back end implements these with exceptions. */
#ifndef _SETJMP_H
#define _SETJMP_H

typedef long jmp_buf[4], sigjmp_buf[4];

int setjmp(jmp_buf);
int _setjmp(jmp_buf);
int sigsetjmp(sigjmp_buf, int);
__attribute__((__noreturn__)) void longjmp(jmp_buf, int);
__attribute__((__noreturn__)) void _longjmp(jmp_buf, int);
__attribute__((__noreturn__)) void siglongjmp(sigjmp_buf, int);

#endif
