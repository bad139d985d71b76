"""The text for AArch64 and RISC-V, judged without their assemblers."""

import random
import re

import pytest

from druse.backends.native.aarch64.immediates import is_logical, moves_for
from druse.backends.native.backend import NativeOptions, emit_assembly
from druse.errors import UserError
from tests.native.operation_tables import TABLES
from tests.native.pressure_programs import pressure_module
from tests.native.support import assembly_of, instructions_of

TARGETS = ("aarch64", "riscv64")
EXTERNALS = """func @g(i64 %x) -> i64
global @outside size 8 align 8 [external]
global @own size 8 align 8 [thread_local]
"""


def function(target, body, params="ptr %p, i64 %n", result="i64"):
    lines = body.replace("; ", "\n")
    heading = f"func @f({params}) -> {result} [exported]"
    return f'target "{target}"\n{EXTERNALS}{heading} {{\nentry:\n{lines}\n}}'


def code(target, body, *signature, **options):
    return "; ".join(instructions_of(function(target, body, *signature), **options))


@pytest.mark.parametrize(
    ("body", "on_aarch64", "on_riscv"),
    [
        (
            "%a = index ptr %p, %n {bytes=8}; %x = load i64 %a; ret %x",
            "ldr x0, [x0, x1, lsl #3]; ret",
            "slli a1, a1, 3; add a0, a0, a1; ld a0, 0(a0); ret",
        ),
        (
            "%x = load i16 %p {offset=6}; %y = sext i64 %x; %z = sub i64 %y, i64 7; ret %z",
            "ldrsh x0, [x0, #6]; sub x0, x0, #7; ret",
            "lh a0, 6(a0); addi a0, a0, -7; ret",
        ),
        (
            "store %p, i64 0 {offset=40000}; ret i64 0",
            "mov x16, #40000; str xzr, [x0, x16]; mov x0, #0; ret",
            "li t1, 40960; add t1, t1, a0; sd zero, -960(t1); li a0, 0; ret",
        ),
        ("%x = call i64 @g, %n; ret %x", "mov x0, x1; b g", "mv a0, a1; tail g@plt"),
    ],
)
def test_addresses_immediates_and_tail_calls_need_no_frame(body, on_aarch64, on_riscv):
    assert [code(target, body) for target in TARGETS] == [on_aarch64, on_riscv]


@pytest.mark.parametrize(
    ("target", "test", "start"),
    [
        ("aarch64", "%c = eq i1 %n, i64 0", "cbnz x1, "),
        ("aarch64", "%m = and i64 %n, i64 32; %c = eq i1 %m, i64 0", "tbnz x1, #5, "),
        ("aarch64", "%c = slt i1 %n, i64 -9", "cmn x1, #9; b.ge "),
        ("riscv64", "%c = slt i1 %n, i64 0", "bge a1, zero, "),
    ],
)
def test_a_comparison_is_fused_with_its_branch(target, test, start):
    body = f"{test}; branch %c -> yes, no; yes:; store %p, %n; jump -> no; no:; ret"
    assert code(target, body, "ptr %p, i64 %n", "void").startswith(start)


@pytest.mark.parametrize(("target", "far"), [("aarch64", ".+8; b "), ("riscv64", "8f; jump ")])
def test_only_a_branch_that_may_not_reach_is_stretched(target, far):
    def over(count):
        padding = "\\n".join(["nop"] * count)
        body = f'%c = slt i1 %n, i64 0; branch %c -> yes, no; yes:; asm {{text="{padding}"}}; '
        return code(target, body + "store %p, %n; jump -> no; no:; ret %n")

    assert far in over(40_000)
    assert far not in over(1000)


@pytest.mark.parametrize(
    ("target", "table", "fixed", "dynamic"),
    [("aarch64", ":got:", "tprel_hi12", "tlsdesc"), ("riscv64", "%got_", "tprel_hi", "la.tls.gd")],
)
def test_a_library_finds_its_thread_locals_when_it_runs(target, table, fixed, dynamic):
    assert table in code(target, "ret @outside", "", "ptr")
    assert fixed in code(target, "ret @own", "", "ptr")
    assert dynamic in code(target, "ret @own", "", "ptr", shared=True)


def test_riscv_extends_a_word_unless_its_caller_did():
    body = "%x = sext i64 %n; ret %x"
    assert code("riscv64", body, "i32 %n") == "sext.w a0, a0; ret"
    assert code("riscv64", body, 'i32 %n passing "sext"') == "ret"


def test_aarch64_keeps_only_half_a_vector_across_a_call():
    body = "call i64 @g, i64 1; ret %v"
    assert "v8." in code("aarch64", body, "f64 %v", "f64")
    assert "str q0" in code("aarch64", body, "f128 %v", "f128")


def test_zeros_of_two_widths_do_not_share_a_register_in_a_loop():
    body = "jump -> loop; loop:; call i64 @g, %n; store %p, v128 0; %x = load f64 %p; "
    body += "%y = fadd f64 %x, f64 0.0; store %p, %y; %c = feq i1 %x, %y; "
    text = code("aarch64", body + "branch %c -> loop, done; done:; ret %n")
    assert "movi v8.2d" in text and "str q8" not in text


def test_aarch64_copies_the_stack_pointer_before_it_spills_it():
    body = '%x = asm i64 {text="", constraints="={sp}"}; jump -> next; next:; ret %x'
    assert "mov x0, sp; str x0" in code("aarch64", body, level=0)


@pytest.mark.parametrize("target", TARGETS)
def test_quads_call_libgcc(target):
    assert "__multf3" in code(target, "%x = fmul f128 %a, %a; ret %x", "f128 %a", "f128")


@pytest.mark.parametrize(("target", "link"), [("aarch64", "x30"), ("riscv64", "ra")])
def test_the_unwind_table_follows_a_large_frame(target, link):
    body = "%s = slot ptr {size=70000}; %a = ptrtoint i64 %s; %x = call i64 @g, %a; ret %x"
    text = assembly_of(function(target, body))
    assert f".cfi_offset {link}, -8" in text
    assert re.findall(r"cfa_offset (\d+)", text) == ["16", "70016", "16", "0"]


@pytest.mark.parametrize("target", TARGETS)
def test_allocations_pass_the_checker(target):
    for level, make in enumerate([lambda: pressure_module(1), *TABLES[::2]]):
        module = make()
        module.target = target
        assert "\nret\n" in emit_assembly(module, NativeOptions(level, check=True))


@pytest.mark.parametrize(
    ("target", "body", "phrase"),
    [
        ("aarch64", "%x = load f80 %p; store %p, %x", "the type f80"),
        ("riscv64", 'asm %n {text="", constraints="{t1}"}', "in 't1', its scratch register"),
        ("aarch64", 'asm %n {text="${0:k}", constraints="r"}', "the operand modifier 'k'"),
        ("riscv64", 'asm i64 2048 {text="$0", constraints="I"}', "the constraint 'I'"),
    ],
)
def test_what_is_refused(target, body, phrase):
    with pytest.raises(UserError, match=phrase):
        code(target, f"{body}; ret %n")


def test_logical_immediates_are_those_that_aarch64_encodes():
    encodable = {
        ((run << turn | run >> period - turn) & (1 << period) - 1) * (2**64 - 1) // (2**period - 1)
        for period in (2, 4, 8, 16, 32, 64)
        for run in [(1 << length) - 1 for length in range(1, period)]
        for turn in range(period)
    }
    assert len(encodable) == 5334
    for number in [0, 2**64 - 1, *encodable, *[each ^ 1 << each % 61 for each in encodable]]:
        assert is_logical(number, 64) == (number in encodable)


def test_aarch64_builds_any_number_from_its_parts():
    rng = random.Random(1)
    for _ in range(300):
        parts = [rng.choice([0, 0xFFFF, rng.randrange(1 << 16)]) for _ in range(4)]
        number, held = sum(part << 16 * at for at, part in enumerate(parts)), 0
        for line in moves_for("x", number):
            part, shift = [*map(int, re.findall(r"#(-?\d+)", line)), 0][:2]
            if line.startswith("movk"):
                held = held & ~(0xFFFF << shift) | part << shift
            else:
                held = ~(part << shift) if line.startswith("movn") else part << shift
        assert held % 2**64 == number
