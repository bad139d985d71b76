"""The table of x86-64 instructions.

A row has names, sizes, operands and an encoding. Of the rows that fit, the first is taken, so
they stand in the order that GNU's assembler prefers.

Sizes are the suffixes allowed, or `-`. With `b` among others, a byte's opcode is one less. `Q` is
`q` with no REX.W, and the default.

Operands are in AT&T's order. A digit after a letter fixes the size, in bytes:

    r  a general register, in ModRM's reg     x  a vector register, in reg
    m  a general register or memory, in r/m   w  a vector register or memory, in r/m
    g  a general register, in r/m             u  a vector register, in r/m
    o  a general register, in the opcode      M  memory, in r/m
    O  the same, but not the accumulator      R  a general register, in both
    a  the accumulator                        f  an x87 register, in the opcode
    i  an immediate of up to four bytes       s  a signed byte that is extended

An encoding is bytes in hex, then `W` for REX.W, `/N` for ModRM's reg, or `:NN` for a last byte.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Final

_CC: Final = "o no b,c,nae ae,nb,nc e,z ne,nz be,na a,nbe s ns p,pe np,po l,nge ge,nl le,ng g,nle"
CONDITIONS: Final = {name: n for n, names in enumerate(_CC.split()) for name in names.split(",")}

_INTEGER: Final = """
mov bwlq r,m 89 | mov bwlq m,r 8b | mov b i,o b0 | mov wl i,o b8 | mov bwlq i,m c7
mov,movabs q i8,o b8 | lea wlq M,r 8d | movbe wlq M,r 0f38f0 | movbe wlq r,M 0f38f1
movzb wlq m1,r 0fb6 | movzw lq m2,r 0fb7 | movsb wlq m1,r 0fbe | movsw lq m2,r 0fbf
movzx wlq m1,r 0fb6 | movzx lq m2,r 0fb7 | movsx wlq m1,r 0fbe | movsx lq m2,r 0fbf
movsl,movsxd,movsx q m4,r 63 | movnti lq r,M 0fc3
test bwlq i,a a9 | test bwlq i,m f7/0 | test bwlq r,m 85 | test bwlq m,r 85
xchg wQ a,a 90 | xchg wlq a,O 90 | xchg wlq O,a 90 | xchg bwlq r,m 87 | xchg bwlq m,r 87
xadd bwlq r,m 0fc1 | cmpxchg bwlq r,m 0fb1 | cmpxchg8b - M 0fc7/1 | cmpxchg16b - M 0fc7W/1
inc bwlq m ff/0 | dec bwlq m ff/1 | not bwlq m f7/2 | neg bwlq m f7/3 | mul bwlq m f7/4
imul bwlq m f7/5 | div bwlq m f7/6 | idiv bwlq m f7/7 | imul wlq m,r 0faf
imul wlq s,m,r 6b | imul wlq i,m,r 69 | imul wlq s,R 6b | imul wlq i,R 69
shld wlq i1,r,m 0fa4 | shld wlq %cl,r,m 0fa5 | shld wlq r,m 0fa5
shrd wlq i1,r,m 0fac | shrd wlq %cl,r,m 0fad | shrd wlq r,m 0fad
bt wlq r,m 0fa3 | bts wlq r,m 0fab | btr wlq r,m 0fb3 | btc wlq r,m 0fbb
bt wlq i1,m 0fba/4 | bts wlq i1,m 0fba/5 | btr wlq i1,m 0fba/6 | btc wlq i1,m 0fba/7
bsf wlq m,r 0fbc | bsr wlq m,r 0fbd | tzcnt wlq m,r f30fbc | lzcnt wlq m,r f30fbd
popcnt wlq m,r f30fb8 | bswap lq o 0fc8 | adcx lq m,r 660f38f6 | adox lq m,r f30f38f6
crc32b - m1,r4 f20f38f0 | crc32b - m1,r8 f20f38f0W | crc32 wl m,r4 f20f38f1 | crc32 q m,r f20f38f1
crc32 - g1,r4 f20f38f0 | crc32 - g1,r8 f20f38f0W | rdrand wlq g 0fc7/6 | rdseed wlq g 0fc7/7
push wQ o 50 | push wQ m ff/6 | push wQ s 6a | push wQ i 68 | pop wQ o 58 | pop wQ m 8f/0
*call Q m ff/2 | *jmp Q m ff/4 | ret Q - c3 | ret Q i2 c2 | leave Q - c9
pushf wQ - 9c | popf wQ - 9d | nop - - 90 | nop wlq m 0f1f/0 | int - $3 cc | int - i1 cd
movs bwlq - a5 | cmps bwlq - a7 | stos bwlq - ab | lods bwlq - ad | scas bwlq - af
cbtw,cbw - - 6698 | cwtl,cwde - - 98 | cltq,cdqe - - 98W | cwtd,cwd - - 6699 | cltd,cdq - - 99
cqto,cqo - - 99W | sahf - - 9e | lahf - - 9f | cmc - - f5 | clc - - f8 | stc - - f9 | cld - - fc
std - - fd | hlt - - f4 | int3 - - cc | ud2 - - 0f0b | pause - - f390 | syscall - - 0f05
cpuid - - 0fa2 | rdtsc - - 0f31 | rdtscp - - 0f01f9 | rdpmc - - 0f33 | xgetbv - - 0f01d0
endbr64 - - f30f1efa | emms - - 0f77 | vzeroupper - - c5f877 | rex64 - - 48
lfence - - 0faee8 | mfence - - 0faef0 | sfence - - 0faef8 | clflush - M 0fae/7
clflushopt - M 660fae/7 | fxsave - M 0fae/0 | fxrstor - M 0fae/1 | ldmxcsr - M 0fae/2
stmxcsr - M 0fae/3 | prefetchnta - M 0f18/0 | prefetcht0 - M 0f18/1 | prefetcht1 - M 0f18/2
prefetcht2 - M 0f18/3 | prefetch - M 0f0d/0 | prefetchw - M 0f0d/1
rdfsbase lq g f30fae/0 | rdgsbase lq g f30fae/1 | wrfsbase lq g f30fae/2 | wrgsbase lq g f30fae/3
"""
_X87: Final = """
flds - M d9/0 | fldl - M dd/0 | fldt - M db/5 | fsts - M d9/2 | fstl - M dd/2 | fstps - M d9/3
fstpl - M dd/3 | fstpt - M db/7 | filds - M df/0 | fildl - M db/0 | fildq,fildll - M df/5
fists - M df/2 | fistl - M db/2 | fistps - M df/3 | fistpl - M db/3 | fistpq,fistpll - M df/7
fisttps - M df/1 | fisttpl - M db/1 | fisttpq,fisttpll - M dd/1 | fldcw - M d9/5 | fnstcw - M d9/7
fstcw - M 9bd9/7 | fldenv - M d9/4 | fnstenv - M d9/6 | fnstsw - M dd/7 | fstsw - M 9bdd/7
fnstsw - %ax dfe0 | fstsw - %ax 9bdfe0 | fnsave - M dd/6 | frstor - M dd/4
fld - f d9c0 | fst - f ddd0 | fstp - f ddd8 | fxch - f d9c8 | ffree - f ddc0 | fxch - - d9c9
fcom - f d8d0 | fcomp - f d8d8 | fucom - f dde0 | fucomp - f dde8 | fcom - - d8d1 | fcomp - - d8d9
fucom - - dde1 | fucomp - - dde9 | fcompp - - ded9 | fucompp - - dae9
fcoms - M d8/2 | fcoml - M dc/2 | fcomps - M d8/3 | fcompl - M dc/3
fcmovb - f,%st dac0 | fcmove - f,%st dac8 | fcmovbe - f,%st dad0 | fcmovu - f,%st dad8
fcmovnb - f,%st dbc0 | fcmovne - f,%st dbc8 | fcmovnbe - f,%st dbd0 | fcmovnu - f,%st dbd8
fnclex - - dbe2 | fclex - - 9bdbe2 | fninit - - dbe3 | finit - - 9bdbe3 | fwait,wait - - 9b
"""
# From d9e0 on.
_X87_WITHOUT_OPERANDS: Final = """
fchs fabs - - ftst fxam - - fld1 fldl2t fldl2e fldpi fldlg2 fldln2 fldz - f2xm1 fyl2x fptan fpatan
fxtract fprem1 fdecstp fincstp fprem fyl2xp1 fsqrt fsincos frndint fscale fsin fcos
"""
_SSE: Final = """
movups - w,x 0f10 | movups - x,M 0f11 | movupd - w,x 660f10 | movupd - x,M 660f11
movss - w,x f30f10 | movss - x,M f30f11 | movsd - w,x f20f10 | movsd - x,M f20f11
movaps - w,x 0f28 | movaps - x,M 0f29 | movapd - w,x 660f28 | movapd - x,M 660f29
movdqa - w,x 660f6f | movdqa - x,M 660f7f | movdqu - w,x f30f6f | movdqu - x,M f30f7f
movlps - M,x 0f12 | movlps - x,M 0f13 | movlpd - M,x 660f12 | movlpd - x,M 660f13
movhps - M,x 0f16 | movhps - x,M 0f17 | movhpd - M,x 660f16 | movhpd - x,M 660f17
movhlps - u,x 0f12 | movlhps - u,x 0f16 | movntps - x,M 0f2b | movntpd - x,M 660f2b
movntdq - x,M 660fe7 | movntdqa - M,x 660f382a | lddqu - M,x f20ff0 | maskmovdqu - u,x 660ff7
movd - m4,x 660f6e | movd - x,m4 660f7e | movq - w,x f30f7e | movq - x,M 660fd6
movq,movd - g8,x 660f6eW | movq,movd - x,g8 660f7eW
movmskps lQ u,r 0f50 | movmskpd lQ u,r 660f50 | pmovmskb lQ u,r 660fd7
cvtsi2ss lq m,x f30f2a | cvtsi2sd lq m,x f20f2a | cvttss2si lq w,r f30f2c | cvttsd2si lq w,r f20f2c
cvtss2si lq w,r f30f2d | cvtsd2si lq w,r f20f2d
pextrw - i1,u,r4 660fc5 | pextrw - i1,u,r8 660fc5 | pextrw - i1,x,M 660f3a15
pextrb - i1,x,m4 660f3a14 | pextrd - i1,x,m4 660f3a16 | pextrq - i1,x,m8 660f3a16W
pinsrw - i1,m4,x 660fc4 | pinsrb - i1,m4,x 660f3a20 | pinsrd - i1,m4,x 660f3a22
pinsrq - i1,m8,x 660f3a22W | extractps - i1,x,m4 660f3a17
psrlw - i1,u 660f71/2 | psraw - i1,u 660f71/4 | psllw - i1,u 660f71/6 | psrld - i1,u 660f72/2
psrad - i1,u 660f72/4 | pslld - i1,u 660f72/6 | psrlq - i1,u 660f73/2 | psrldq - i1,u 660f73/3
psllq - i1,u 660f73/6 | pslldq - i1,u 660f73/7
pblendvb - %xmm0,w,x 660f3810 | blendvps - %xmm0,w,x 660f3814 | blendvpd - %xmm0,w,x 660f3815
"""
# For each set of operands and start of an encoding: a last byte, then the names from there on.
_SSE_RUNS: Final = {
    ("w,x", "0f"): """14 unpcklps unpckhps 2e ucomiss comiss 52 rsqrtps rcpps andps andnps
        orps xorps 5a cvtps2pd cvtdq2ps""",
    ("w,x", "f30f"): """12 movsldup 16 movshdup 52 rsqrtss rcpss 5a cvtss2sd cvttps2dq
        e6 cvtdq2pd""",
    ("w,x", "f20f"): "12 movddup 5a cvtsd2ss 7c haddps hsubps d0 addsubps e6 cvtpd2dq",
    ("w,x", "660f"): """14 unpcklpd unpckhpd 2e ucomisd comisd 54 andpd andnpd orpd xorpd
        5a cvtpd2ps cvtps2dq 60 punpcklbw punpcklwd punpckldq packsswb pcmpgtb pcmpgtw pcmpgtd
        packuswb punpckhbw punpckhwd punpckhdq packssdw punpcklqdq punpckhqdq 74 pcmpeqb pcmpeqw
        pcmpeqd 7c haddpd hsubpd d0 addsubpd psrlw psrld psrlq paddq pmullw d8 psubusb psubusw
        pminub pand paddusb paddusw pmaxub pandn pavgb psraw psrad pavgw pmulhuw pmulhw cvttpd2dq
        e8 psubsb psubsw pminsw por paddsb paddsw pmaxsw pxor f1 psllw pslld psllq pmuludq pmaddwd
        psadbw f8 psubb psubw psubd psubq paddb paddw paddd""",
    ("w,x", "660f38"): """00 pshufb phaddw phaddd phaddsw pmaddubsw phsubw phsubd phsubsw psignb
        psignw psignd pmulhrsw 10 pblendvb 14 blendvps blendvpd 17 ptest 1c pabsb pabsw pabsd
        20 pmovsxbw pmovsxbd pmovsxbq pmovsxwd pmovsxwq pmovsxdq 28 pmuldq pcmpeqq 2b packusdw
        30 pmovzxbw pmovzxbd pmovzxbq pmovzxwd pmovzxwq pmovzxdq 37 pcmpgtq pminsb pminsd pminuw
        pminud pmaxsb pmaxsd pmaxuw pmaxud pmulld phminposuw
        db aesimc aesenc aesenclast aesdec aesdeclast""",
    ("i1,w,x", "0f"): "c6 shufps",
    ("i1,w,x", "f30f"): "70 pshufhw",
    ("i1,w,x", "f20f"): "70 pshuflw",
    ("i1,w,x", "660f"): "70 pshufd c6 shufpd",
    ("i1,w,x", "660f3a"): """08 roundps roundpd roundss roundsd blendps blendpd pblendw palignr
        21 insertps 40 dpps dppd mpsadbw 44 pclmulqdq 60 pcmpestrm pcmpestri pcmpistrm pcmpistri
        df aeskeygenassist""",
}
_ARITHMETIC: Final = ("add", "or", "adc", "sbb", "and", "sub", "xor", "cmp")
_SHIFTS: Final = {"rol": 0, "ror": 1, "rcl": 2, "rcr": 3, "shl,sal": 4, "shr": 5, "sar": 7}
_ON_STACK: Final = {"add": 0, "mul": 1, "sub": 4, "subr": 5, "div": 6, "divr": 7}
_STACK_COMPARISONS: Final = {"fucomi": "dbe8", "fcomi": "dbf0", "fucomip": "dfe8", "fcomip": "dff0"}
_FLOAT_PREFIXES: Final = {"ps": "", "pd": "66", "ss": "f3", "sd": "f2"}
_ON_FLOATS: Final = "sqrt 51,add 58,mul 59,sub 5c,min 5d,div 5e,max 5f"
_PREDICATES: Final = ("eq", "lt", "le", "unord", "neq", "nlt", "nle", "ord")


def _families() -> Iterator[str]:
    for n, name in enumerate(_ARITHMETIC):
        yield f"{name} wlq s,m 83/{n} | {name} bwlq i,a {8 * n + 5:02x} | {name} bwlq i,m 81/{n}"
        yield f"{name} bwlq r,m {8 * n + 1:02x} | {name} bwlq m,r {8 * n + 3:02x}"
    for name, n in _SHIFTS.items():
        yield f"{name} bwlq $1,m d1/{n} | {name} bwlq m d1/{n} | {name} bwlq i1,m c1/{n}"
        yield f"{name} bwlq %cl,m d3/{n}"
    for name, n in CONDITIONS.items():
        yield f"set{name} b m 0f{0x90 + n:02x}/0 | cmov{name} wlq m,r 0f{0x40 + n:02x}"
    for name, n in _ON_STACK.items():
        last = 0xC0 + 8 * n
        yield f"f{name}s - M d8/{n} | f{name}l - M dc/{n} | fi{name}s - M de/{n}"
        yield f"fi{name}l - M da/{n} | f{name} - f,%st d8{last:x} | f{name} - f d8{last:x}"
        yield f"f{name} - %st,f dc{last:x} | f{name}p - %st,f de{last:x}"
        yield f"f{name}p - f de{last:x} | f{name}p - - de{last + 1:x}"
    for name, code in _STACK_COMPARISONS.items():
        yield f"{name} - f,%st {code} | {name} - f {code} | {name} - - {int(code, 16) + 1:x}"
    for n, name in enumerate(_X87_WITHOUT_OPERANDS.split()):
        yield f"{name} - - d9{0xE0 + n:x}" if name != "-" else ""
    for kind, prefix in _FLOAT_PREFIXES.items():
        for pair in _ON_FLOATS.split(","):
            yield f"{pair[:-3]}{kind} - w,x {prefix}0f{pair[-2:]}"
        for n, name in enumerate(_PREDICATES):
            yield f"cmp{name}{kind} - w,x {prefix}0fc2:0{n}"
        yield f"cmp{kind} - i1,w,x {prefix}0fc2"
    for (operands, start), run in _SSE_RUNS.items():
        last = 0
        for word in run.split():
            if len(word) == 2:
                last = int(word, 16)
            else:
                yield f"{word} - {operands} {start}{last:02x}"
                last += 1


class Form:
    __slots__ = ("extension", "last", "opcode", "operands", "prefix", "sizes", "wide")

    def __init__(self, sizes: str, operands: str, encoding: str) -> None:
        encoding, _, last = encoding.partition(":")
        encoding, _, extension = encoding.partition("/")
        code = bytes.fromhex(encoding.removesuffix("W"))
        has_prefix = len(code) > 1 and code[0] in b"\x66\xf2\xf3\x9b"
        self.sizes = sizes.strip("-")
        self.operands = [] if operands == "-" else operands.split(",")
        self.prefix = code[:has_prefix]  # it stands before REX
        self.opcode = code[has_prefix:]
        self.wide = encoding.endswith("W")
        self.extension = int(extension or 0)
        self.last = bytes.fromhex(last)


@cache
def rows() -> dict[str, list[list[str]]]:
    """For each name, the sizes, operands and encoding of its forms."""
    found: dict[str, list[list[str]]] = {}
    for row in "\n".join([_INTEGER, _X87, _SSE, *_families()]).replace("|", "\n").split("\n"):
        if row:
            names, *rest = row.split()
            for name in names.split(","):
                found.setdefault(name, []).append(rest)
    return found


@cache
def forms_of(mnemonic: str) -> list[tuple[Form, str]]:
    """Each with the suffix that the mnemonic gives it, if any."""
    stem, suffix = mnemonic[:-1], mnemonic[-1:]
    plain = [(Form(*row), "") for row in rows().get(mnemonic, [])]
    fitting = [row for row in rows().get(stem, []) if suffix in row[0].strip("-").lower()]
    return [(Form(*row), suffix) for row in fitting] + plain
