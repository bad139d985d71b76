"""The in-memory assembler makes the bytes that GNU's does."""

import itertools
import random
import subprocess

import pytest

from druse.backends.native.jit.assembler import Assembler
from druse.backends.native.jit.instructions import rows
from druse.errors import UserError
from tests.c.support import druse_cc
from tests.c.test_language import PROGRAMS

GENERAL = {
    1: "al cl bl sil spl r8b r15b",
    2: "ax cx sp r9w",
    4: "eax edx esp ebp r12d",
    8: "rax rbx rsp rbp r13",
}
ADDRESSES = """(%rax) (%rsp) (%rbp) (%r12) (%r13) -8(%rbp) 127(%rsp) 128(%r9) -129(%rdi,%r12,4)
    (%r13,%rax) 4(,%r10,8) 16(%rip) %fs:40 %gs:(%rcx) 8(%eax,%ebx,2) (2+3)*4(%rdx)"""
SIZES = {"b": 1, "w": 2, "l": 4, "q": 8, "Q": 8, "-": 0}


def gnu_as(folder, text, section=".text"):
    (folder / "in.s").write_text(text + "\n")
    done = subprocess.run(["as", "in.s", "-o", "in.o"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    subprocess.run(["objcopy", "-Obinary", "-j", section, "in.o", "out"], cwd=folder, check=True)
    return (folder / "out").read_bytes()


def ours(text, name=".text"):
    """The bytes, and the offsets of those that wait for the loader."""
    assembler = Assembler()
    assembler.feed(text)
    assembler.image.lay_out()
    section = assembler.image.sections[name]
    data = bytearray(section.size)
    for offset, run in section.contents():
        data[offset : offset + len(run)] = run
    holes = [(label.offset + hole.offset, hole.size) for label, hole in section.holes]
    return bytes(data), [at for start, size in holes for at in range(start, start + size)]


def assert_same_bytes(folder, text, section=".text"):
    data, waiting = ours(text, section)
    expected = bytearray(gnu_as(folder, text, section))
    for at in waiting:
        expected[at] = 0
    assert data.hex(" ", -8) == expected.hex(" ", -8)


def operand_for(rng, pattern, size):
    letter = pattern[0]
    if letter in "%$":
        return pattern
    size = int(pattern[1]) if pattern[1:] else size
    if letter in "is":
        top = 1 << 8 * (1 if letter == "s" else size if pattern[1:] else min(size, 4)) - 1
        unsigned = [2 * top - 1] * (letter == "i" and size < 8)
        return f"${rng.choice([2, top - 1, *unsigned, *[-top, -1] * (pattern != 'i1')])}"
    if letter == "M" or (letter in "mw" and rng.random() < 0.6):
        return rng.choice(ADDRESSES.split())
    if letter in "xwu":
        return f"%xmm{rng.choice([0, 5, 8, 15])}"
    if letter == "f":
        return f"%st({rng.randrange(1, 8)})"
    return "%" + rng.choice(GENERAL[size].split()[: 1 if letter == "a" else None])


def samples(rng, count):
    for name, forms in rows().items():
        for sizes, operands, _ in forms:
            patterns = operands.split(",") if operands != "-" else []
            for suffix, _ in itertools.product(sizes, range(count)):
                words = [operand_for(rng, each, SIZES[suffix]) for each in patterns]
                # Where the registers tell the size, some instructions take no suffix.
                is_told = name in ("movzx", "movsx", "movsxd") or "g" in patterns or "u" in patterns
                spelled = name.lstrip("*") + suffix.lower().strip("-") * (not is_told)
                yield f"{spelled} {'*' * name.startswith('*')}{', '.join(words)}"


@pytest.mark.parametrize("count", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_every_row_of_the_table(count, tmp_path):
    lines = list(dict.fromkeys(samples(random.Random(count), count)))
    text = "".join(f"{line}\n.balign 16, 0xcc\n" for line in lines)
    data, expected = ours(text)[0], gnu_as(tmp_path, text)
    spans = [slice(16 * index, 16 * index + 16) for index in range(len(lines))]
    pairs = [
        (line, data[at].hex(), expected[at].hex()) for line, at in zip(lines, spans, strict=True)
    ]
    assert [each for each in pairs if each[1] != each[2]] == []
    assert len(lines) > 1000


def test_what_people_write_by_hand(tmp_path):
    text = r"""
        WIDTH = 4; .equ MASK, (1 << WIDTH) - 1 | 0x100  # a comment; with a semicolon
        start: MOV $MASK, %EAX /* one that
        spans lines */ ; add $-WIDTH*2, %rsp; mov %ah, (%rbx); mov $';', %al; mov $'#', %bl
        lock; incl (%rdi); lock xaddw %ax, %fs:(%rdi); rep movsw; rep; nop; repne scasb
        xchg %eax, %eax; xchg %rcx, %rax; shl $1, %eax; movq $0xffffffffffffffff, %rax
        mov $0x80000000, %rax; and $0xfffffff0, %eax; cmp $017, %al; push $1000; setc %al
        1: dec %ecx; jnz 1b; jmp 1f; .rept 3; .rept 2; nop; .endr; int3; .endr
        1: jmp .+2; loop 1b; call *8(%rax); jmp *%r11; call elsewhere@PLT; cmpl $5, start(%rip)
        .pushsection .rodata; .long 1; .popsection; .section .data; .byte 2; .previous
        .set WIDTH, WIDTH + 1; add $-WIDTH*2, %rsp; crc32 %bl, %eax; cvtsi2sd %rax, %xmm1
        .p2align 4,,3; .p2align 5; .byte 1, -1; .short 0b101; .quad ~0; .fill 2, 2, 7; .skip 3, 9
        .asciz "a;#\"\101\x42\n/*"; .double 1.5; .uleb128 300; .sleb128 -200; .zero 2; ret
    """
    assert_same_bytes(tmp_path, text)


@pytest.mark.parametrize("seed", range(3))
def test_jumps_are_short_where_they_reach(seed, tmp_path):
    rng = random.Random(seed)
    lines = [
        f".L{n}: {rng.choice(['jmp', 'jne'])} .L{min(max(n + rng.randrange(-9, 10), 0), 299)}\n"
        f".skip {rng.randrange(28)}, 0x90"
        for n in range(300)
    ]
    assert_same_bytes(tmp_path, "\n".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: path.stem)
def test_all_that_the_back_end_writes(source, level, tmp_path):
    druse_cc(tmp_path, "-w", "-g", "--backend=native", level, "-S", source, "-o", "code.s")
    # Padding, and a jump to what a library might replace, leave GNU's assembler a choice.
    text = (tmp_path / "code.s").read_text().replace(".p2align", "#").replace(".globl", "#")
    assert_same_bytes(tmp_path, text)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("vaddps %ymm0, %ymm1, %ymm2", "the instruction 'vaddps'"),
        ("addl %rax, %ebx", "no 'addl' with these operands"),
        ("addq $0x80000000, %rax", "no 'addq' with these operands"),
        ("movb %ah, %sil", "a high byte"),
        ("mov (%rax,%rsp), %rax", "not an address"),
        ("paddb %mm0, %mm1", "the register '%mm0'"),
        (".macro twice", "the directive '.macro'"),
        ("f:", "'f' is already defined"),
        (".byte 1 +", "malformed"),
        (".rept 2", "no '.endr'"),
    ],
)
def test_anything_else_is_refused_by_name_and_position(line, complaint):
    with pytest.raises(UserError, match=f"^a.c:3:5: error: .*, in 'f': .*{complaint}"):
        Assembler().feed(f'.file 1 "a.c"\nf:\n.loc 1 3 5\n{line}')
