"""The x86-64 code through which the interpreter meets C, and does 80-bit arithmetic.

ctypes cannot pass vectors or 128-bit integers, nor leave a callback by a jump. So calls in both
directions go through a block that holds every register, laid out as abi.py says.

`invoke(block)` makes the call that a block describes. `enter` is reached from a function's thunk
and gives a block to the handler in r10. If that returns the frame of an `invoke`, the C code
between the two is abandoned, as by `longjmp`.
"""

from __future__ import annotations

import ctypes
import mmap
from collections.abc import Callable
from functools import cache
from typing import Any, Final

from druse.backends.interp.space import PAGE, make_executable

THUNK_BYTES: Final = 32

LISTING: Final = """\
554889e553                    invoke: push rbp; mov rbp, rsp; push rbx
4154415541564157              push r12; push r13; push r14; push r15
4889fb4889abb0000000          mov rbx, rdi; mov [rbx+176], rbp
488b8bc00000004829cc          mov rcx, [rbx+192]; sub rsp, rcx
4883e4c0488db3f0000000        and rsp, -64; lea rsi, [rbx+240]
4889e7f3a4                    mov rdi, rsp; rep movsb
488b3b488b7308488b5310        mov rdi, [rbx]; mov rsi, [rbx+8]; mov rdx, [rbx+16]
488b4b184c8b43204c8b4b28      mov rcx, [rbx+24]; mov r8, [rbx+32]; mov r9, [rbx+40]
0f1043300f104b40              movups xmm0, [rbx+48]; movups xmm1, [rbx+64]
0f1053500f105b60              movups xmm2, [rbx+80]; movups xmm3, [rbx+96]
0f1063700f10ab80000000        movups xmm4, [rbx+112]; movups xmm5, [rbx+128]
0f10b3900000000f10bba0000000  movups xmm6, [rbx+144]; movups xmm7, [rbx+160]
b808000000ff93b8000000        mov eax, 8; call [rbx+184]
4889034889530848894b10        mov [rbx], rax; mov [rbx+8], rdx; mov [rbx+16], rcx
0f1143300f114b40              movups [rbx+48], xmm0; movups [rbx+64], xmm1
8b8bc8000000e30adb7b50        mov ecx, [rbx+200]; jrcxz done; fstp tbyte ptr [rbx+80]
ffc97403db7b60                dec ecx; jz done; fstp tbyte ptr [rbx+96]
0f77488d65d8                  done: emms; lea rsp, [rbp-40]
415f415e415d415c5b5dc3        pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp; ret
4889c5ebea                    abandon: mov rbp, rax; jmp done
4881ece000000048893c24        enter: sub rsp, 224; mov [rsp], rdi
48897424084889542410          mov [rsp+8], rsi; mov [rsp+16], rdx
48894c24184c89442420          mov [rsp+24], rcx; mov [rsp+32], r8
4c894c24284889e7              mov [rsp+40], r9; mov rdi, rsp
0f1147300f114f40              movups [rdi+48], xmm0; movups [rdi+64], xmm1
0f1157500f115f60              movups [rdi+80], xmm2; movups [rdi+96], xmm3
0f1167700f11af80000000        movups [rdi+112], xmm4; movups [rdi+128], xmm5
0f11b7900000000f11bfa0000000  movups [rdi+144], xmm6; movups [rdi+160], xmm7
41ffd24885c075a3              call r10; test rax, rax; jnz abandon
8b8c24c8000000e30c            mov ecx, [rsp+200]; jrcxz 2f
ffc97404db6c2460              dec ecx; jz 1f; fld tbyte ptr [rsp+96]
db6c2450                      1: fld tbyte ptr [rsp+80]
488b0424488b542408            2: mov rax, [rsp]; mov rdx, [rsp+8]
488b4c24100f10442430          mov rcx, [rsp+16]; movups xmm0, [rsp+48]
0f104c24404881c4e8000000c3    movups xmm1, [rsp+64]; add rsp, 232; ret
db2fdb6f10dec1eb1d            fadd: fld tbyte ptr [rdi]; fld tbyte ptr [rdi+16]; faddp; jmp 3f
db2fdb6f10dee9eb14            fsub: fld tbyte ptr [rdi]; fld tbyte ptr [rdi+16]; fsubp; jmp 3f
db2fdb6f10dec9eb0b            fmul: fld tbyte ptr [rdi]; fld tbyte ptr [rdi+16]; fmulp; jmp 3f
db2fdb6f10def9eb02            fdiv: fld tbyte ptr [rdi]; fld tbyte ptr [rdi+16]; fdivp; jmp 3f
dd07                          from_f64: fld qword ptr [rdi]
db3fc3                        3: fstp tbyte ptr [rdi]; ret
db2fdd1fc3                    to_f64: fld tbyte ptr [rdi]; fstp qword ptr [rdi]; ret
db2fd91fc3                    to_f32: fld tbyte ptr [rdi]; fstp dword ptr [rdi]; ret
"""


@cache
def _loaded() -> tuple[mmap.mmap, dict[str, int]]:
    page = mmap.mmap(-1, PAGE, mmap.MAP_PRIVATE)
    start = ctypes.addressof(ctypes.c_char.from_buffer(page))
    labels = {}
    for line in LISTING.splitlines():
        code, first_word = line.split()[:2]
        if first_word.endswith(":"):
            labels[first_word[:-1]] = start + page.tell()
        page.write(bytes.fromhex(code))
    make_executable(start, PAGE)
    return page, labels


@cache
def routine(label: str) -> Callable[[Any], None]:
    """It takes a ctypes buffer. Only `invoke` may block, and change errno."""
    if label == "invoke":
        return ctypes.CFUNCTYPE(None, ctypes.c_void_p, use_errno=True)(_loaded()[1][label])
    return ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(_loaded()[1][label])


def thunk(handler: int) -> bytes:
    """movabs r10, handler; movabs r11, enter; call r11. The return address tells thunks apart."""
    handler_bytes, enter = (each.to_bytes(8, "little") for each in (handler, _loaded()[1]["enter"]))
    code = b"\x49\xba" + handler_bytes + b"\x49\xbb" + enter + b"\x41\xff\xd3"
    return code.ljust(THUNK_BYTES, b"\xcc")
