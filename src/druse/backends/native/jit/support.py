"""Assembly for what a linked program gets from its start files and from static archives."""

from __future__ import annotations

from typing import Final

START: Final = ".Ldruse.start"
THREAD_STATE: Final = ".Ldruse.thread_state"

# It takes argc, argv, a list of constructors and a list of destructors. Each ends with null.
_START: Final = """
.Ldruse.start:
    .cfi_startproc; .cfi_undefined %rip
    pushq %rbp; movq %rdi, %rbx; movq %rsi, %r12; movq %rdx, %r13; movq %rcx, %r14
    movq .Ldruse.libc.environ@GOTPCREL(%rip), %r15
1:  movq (%r14), %rdi; testq %rdi, %rdi; jz 2f
    xorl %esi, %esi; xorl %edx, %edx; call .Ldruse.libc.__cxa_atexit; addq $8, %r14; jmp 1b
2:  call .Ldruse.libc.__errno_location; movl $0, (%rax)
3:  movl %ebx, %edi; movq %r12, %rsi; movq (%r15), %rdx
    movq (%r13), %rax; testq %rax, %rax; jz 4f
    call *%rax; addq $8, %r13; jmp 3b
4:  xorl %ebp, %ebp; call main; movl %eax, %edi; call .Ldruse.libc.exit
    .cfi_endproc
"""

# Each thread maps its variables when it first asks for one. The state's words are a pthread key,
# the template's address, the bytes to copy of it, the bytes to map, and the alignment. A request
# is null and an offset, or the name of a library's variable. The word before a thread's variables
# is their mapping, and the one before that counts the rounds of destructors that they outlast.
_THREAD_LOCALS: Final = """
__tls_get_addr:
    movq (%rdi), %rsi; testq %rsi, %rsi; jz 1f
    xorl %edi, %edi; jmp .Ldruse.libc.dlsym
1:  pushq %rbx; pushq %r12; pushq %r13; movq 8(%rdi), %rbx
    leaq .Ldruse.thread_state(%rip), %r12
    movl (%r12), %edi; call .Ldruse.libc.pthread_getspecific; testq %rax, %rax; jnz 2f
    xorl %edi, %edi; movq 24(%r12), %rsi; movl $3, %edx; movl $0x22, %ecx; movl $-1, %r8d
    xorl %r9d, %r9d; call .Ldruse.libc.mmap; cmpq $-1, %rax; je 3f
    movq 32(%r12), %rcx; leaq 15(%rax,%rcx), %r13; negq %rcx; andq %rcx, %r13
    movq %rax, -8(%r13); movq $3, -16(%r13)
    movq %r13, %rdi; movq 8(%r12), %rsi; movq 16(%r12), %rcx; rep movsb
    movl (%r12), %edi; movq %r13, %rsi; call .Ldruse.libc.pthread_setspecific; movq %r13, %rax
2:  addq %rbx, %rax; popq %r13; popq %r12; popq %rbx; ret
3:  call .Ldruse.libc.abort
.Ldruse.end_thread:
    decq -16(%rdi); js 1f
    movq %rdi, %rsi; movl .Ldruse.thread_state(%rip), %edi; jmp .Ldruse.libc.pthread_setspecific
1:  movq -8(%rdi), %rdi; movq .Ldruse.thread_state+24(%rip), %rsi; jmp .Ldruse.libc.munmap
    .data; .balign 8
.Ldruse.thread_state: .zero 40
"""
THREAD_END: Final = ".Ldruse.end_thread"

_BY_NAME: Final = {
    START: _START,
    "__tls_get_addr": _THREAD_LOCALS,
    "atexit": "atexit: xorl %esi, %esi; xorl %edx, %edx; jmp .Ldruse.libc.__cxa_atexit",
    "at_quick_exit": "at_quick_exit: xorl %esi, %esi; jmp .Ldruse.libc.__cxa_at_quick_exit",
    "pthread_atfork": "pthread_atfork: xorl %ecx, %ecx; jmp .Ldruse.libc.__register_atfork",
    "__stack_chk_fail_local": "__stack_chk_fail_local: jmp .Ldruse.libc.__stack_chk_fail",
    "__dso_handle": ".data; .balign 8; __dso_handle: .quad 0",
}


def support_for(missing: list[str]) -> str:
    return "".join([f".text\n{_BY_NAME[name]}\n" for name in missing if name in _BY_NAME])
