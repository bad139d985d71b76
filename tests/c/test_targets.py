"""Choosing a back end and a machine, and C's meaning on each machine."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from druse.driver.destinations import choose_destination
from druse.errors import UserError
from druse.frontends.c.program import Request, compile_c
from druse.ir import ops
from druse.ir.nodes import ADDRESS_SIZES
from druse.ir.parser import parse_module
from druse.ir.types import I128, PTR
from druse.ir.verify import VerifyError, verify_module
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier
from druse.target.machines import MACHINES, WASM32, find_machine
from tests.c.support import CPU_SECONDS, FOREIGN, druse_cc, output_of
from tools.c.children import run_druse
from tools.c.oracles import oracle_for

HELLO = "int puts(const char *);\nint main(int n, char **words) { puts(words[1]); return 7; }\n"


@pytest.fixture
def druse(tmp_path):
    (tmp_path / "a.c").write_text(HELLO)
    return lambda *words: run_druse(words, tmp_path, CPU_SECONDS)


def lowered(text, name):
    """It needs none of that machine's tools."""
    request = Request(("-target", MACHINES[name].triple), text.encode(), machine=name)
    return compile_c(Path("a.c"), request).module


@pytest.mark.parametrize(
    ("flags", "backend", "name"),
    [
        ((None, None, None), "llvm", "x86_64"),
        ((None, "aarch64-unknown-linux-gnu", "asm"), "native", "aarch64"),
        (("native", "x86-64", None), "native", "x86_64"),
        ((None, "i386", "c"), "c", "i686"),
        ((None, None, "wasm"), "wasm", "wasm32"),
        ((None, "wasm32-wasip1", "obj"), "wasm", "wasm32"),
    ],
)
def test_what_is_left_out_follows_from_the_rest(flags, backend, name):
    assert choose_destination(*flags) == (backend, MACHINES[name])


@pytest.mark.parametrize(
    "triple", ["", "mips", "aarch64-apple-darwin", "x86_64-linux-musl", "wasm32-linux"]
)
def test_other_systems_are_not_taken_for_linux(triple):
    with pytest.raises(UserError, match="is unknown"):
        find_machine(triple)


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        ("cc a.c --backend=llvm --target=riscv64", "makes no code for riscv64-linux-gnu"),
        ("cc a.c --backend=wasm --target=x86_64", "makes no code for x86_64-linux-gnu"),
        ("cc a.c --backend=native --emit=llvm-ir", "cannot write 'llvm-ir'"),
        ("cc a.c --backend=native -fstack-protector", "'-fstack-protector' needs --backend=llvm"),
        ("cc a.c --target=i686 -m32 -m64", "'-m64' without --target=x86_64"),
        ("cc a.c --target=wasm -S", "writes no assembly"),
        ("run a.c --backend=c", "only writes source"),
    ],
)
def test_what_cannot_go_together(druse, command, phrase):
    done = druse(*command.split())
    assert done.status == 1 and phrase in done.stderr


def test_a_missing_toolchain_names_its_packages(druse, tmp_path, monkeypatch):
    (tmp_path / "a.s").write_text("")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "install gcc-i686-linux-gnu libc6" in druse("cc", "--target=i686", "-c", "a.s").stderr
    assert "install qemu-user" in druse("run", "--target=i686", "a.c").stderr


def test_ir_keeps_its_machine(druse, tmp_path):
    druse_cc(tmp_path, "--target=wasm32", "--emit=mir", "--binary", "a.c")
    assert "the LLVM back end cannot take a module for wasm32" in druse("build", "a.mir").stderr
    assert "the interpreter cannot take" in druse("run", "--backend=interp", "a.mir").stderr
    done = druse("run", "--backend=wasm", "a.mir", "--", "two words")
    assert (done.status, done.stdout) == (7, b"two words\n")


def test_the_native_back_end_does_without_llvm(tmp_path):
    (tmp_path / "a.c").write_text(HELLO)
    (tmp_path / "llvmlite.py").write_text("raise SystemExit('llvmlite was imported')")
    paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2] / "src")])
    command = [sys.executable, "-m", "druse.cli", "build", "--backend=native", "a.c"]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": paths}, check=True)
    assert subprocess.run([tmp_path / "a", "b"], capture_output=True).stdout == b"b\n"


def test_a_native_run_needs_no_assembler_or_linker(druse, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = druse("run", "--backend=native", "a.c", "--", "word")
    assert (done.status, done.stdout) == (7, b"word\n")
    assert "'cc'" in druse("run", "--backend=native", "a.c", "-Wl,--wrap=puts").stderr


def test_an_address_in_a_global_is_as_wide_as_the_machines():
    assert {each.target: each.pointer_size for each in MACHINES.values()} == ADDRESS_SIZES
    table = "global @t size 8 align 4 { 0: @t, 4: @t }"
    verify_module(parse_module(f'module hir\ntarget "i686"\n{table}'))
    with pytest.raises(VerifyError, match="offset 4"):
        verify_module(parse_module(f'module hir\ntarget "riscv64"\n{table}'))


def test_on_32_bits_the_optimiser_makes_no_access_to_an_address_and_no_i128():
    text = """struct span { int *from, *to; };
        void move(struct span *to, struct span *from) { struct span held = *from; *to = held; }
        int local(int n) { int *p = &n; *p += 1; return *p; }
        long long tenth(long long n) { return n / 10; }"""
    module = lowered(text, "i686")
    optimise_tier(module, PassRunner(True), 2, False)
    for op in [op for function in module.defined() for op in function.ops()]:
        assert op.code is not ops.SLOT and op.type is not I128
        assert op.code is not ops.LOAD or op.type is not PTR


RECORDS = """struct pair { long a, b; }; struct three { double a, b, c; };
    struct mixed { float f; int i; }; struct one { double d[1]; };"""


@pytest.mark.parametrize(
    ("name", "heading", "expected"),
    [
        ("aarch64", "struct three f(int a, __int128 b)", "i32 i64 i128 -> (f64, f64, f64)"),
        (
            "aarch64",
            "char f(struct three a, struct three b, struct three c, float d)",
            "f64 " * 8 + "byval:24:8 f32 -> i32",
        ),
        ("riscv64", "struct mixed f(unsigned a, struct three b)", "sext ptr -> (f32, i32)"),
        ("riscv64", "long double f(int a, long double b)", "sext i64 i64 -> (i64, i64)"),
        ("riscv64", "union { int i; } f(void)", "-> i64"),
        ("i686", "struct one f(struct pair a, long double b)", "sret:8:4 byval:8:4 f80 -> void"),
        ("i686", "_Complex float f(long a)", "i32 -> i64"),
        ("wasm32", "struct one f(struct pair a, ...)", "byval:8:4 ptr -> f64"),
    ],
)
def test_signatures(name, heading, expected):
    function = lowered(f"{RECORDS} {heading} {{ for (;;); }}", name).functions["f"]
    words = [param.passing or param.type.name for param in function.params]
    assert " ".join([*words, "->", function.result.name]) == expected


@pytest.mark.parametrize(
    ("name", "statement", "text", "constraints"),
    [
        ("aarch64", '"ld1 {v0.4s}, %1 // %w0" : "=r"(x) : "Q"(*p)', "{v0.4s}, ${1}", "=r,*m"),
        (
            "riscv64",
            '"amoadd.w %0, %z2, %1" : "=r"(x), "+A"(*p) : "rJ"(1)',
            "${2:z}",
            "=r,=*m,rJ,*m",
        ),
    ],
)
def test_inline_assembly_has_each_machines_letters(name, statement, text, constraints):
    module = lowered(f"void f(int x, int *p) {{ __asm__({statement}); }}", name)
    (found,) = [op.attr for op in module.functions["f"].ops() if op.code is ops.ASM]
    assert text in found.text and found.constraints == constraints


def test_i686_says_that_floats_are_rounded_at_each_step(druse, tmp_path):
    text = "int method[__FLT_EVAL_METHOD__ + 7]; float f(float a) { return a * a + a; }"
    (tmp_path / "a.c").write_text(text)
    made = druse("cc", "--target=i686", "-nostdinc", "-Werror", "-S", "a.c", "-o", "-").stdout
    assert b".size method, 28" in made and b"mulss" in made and b"addss" in made


def test_what_only_x86_64_or_another_convention_has_is_refused():
    with pytest.raises(UserError, match=r"a.c:1:16: .* '__builtin_ia32_pause' on i686"):
        lowered("void f(void) { __builtin_ia32_pause(); }", "i686")
    with pytest.raises(UserError, match="calling convention 'regparm'"):
        lowered("void f(void __attribute__((regparm(1))) (*g)(int)) { g(1); }", "i686")


@pytest.mark.parametrize(
    ("name", "convention", "text"),
    [
        ("i686", "stdcall", "HOW char *f(int x) { return 0; }"),
        ("i686", "stdcall", "HOW void g(); void f(void) { g(1); }"),
        ("i686", "fastcall", "typedef HOW int (*(*T)(int))(void); void f(T g) { g(1); }"),
        ("x86_64", "ms_abi", "HOW __attribute__((noreturn)) void g(int); void f(void) { g(1); }"),
        ("x86_64", "ms_abi", "void f(HOW void (*g)(int)) { g(1); }"),
    ],
)
def test_another_convention_is_refused_wherever_it_is_spelled(name, convention, text):
    with pytest.raises(UserError, match=f"calling convention '{convention}'"):
        lowered(text.replace("HOW", f"__attribute__(({convention}))"), name)


def test_what_another_convention_does_not_change_is_taken():
    text = """typedef __attribute__((fastcall, noreturn)) void (*Other)(int);
        Other same(Other g) { return g; }
        __attribute__((stdcall)) void pops_nothing(void) { same(0); }"""
    functions = lowered(text, "i686").functions
    assert "pops_nothing" in functions and "no_return" not in functions["same"].flags


@pytest.mark.parametrize(
    "machine",
    [pytest.param(m, id=m.name, marks=[pytest.mark.slow] * (m is not WASM32)) for m in FOREIGN],
)
def test_a_program_means_what_it_does_to_that_machines_compiler(machine, tmp_path):
    source = Path(__file__).with_name("portable") / "machine.c"
    expected = source.with_name("machine.wasm32.out").read_text()  # from clang, which CI lacks
    if machine is not WASM32:
        subprocess.run([*oracle_for(machine), source, "-lm", "-o", tmp_path / "gcc"], check=True)
        expected = output_of(tmp_path / "gcc", machine)
    for level in ("-O0", "-O2"):
        druse_cc(tmp_path, source, level, "--verify", f"--target={machine.name}", "-lm", "-oours")
        assert output_of(tmp_path / "ours", machine).splitlines() == expected.splitlines()


TAIL_CALLS = """int printf(const char *, ...);
    struct big { int a[9]; }; struct small { short a, b, c; };
    #define DOWN(type, name, last) type name(int n) { \\
        if (!n) return (type)last; __attribute__((musttail)) return name(n - 1); }
    DOWN(struct big, big, {.a[8] = 4}) DOWN(struct small, small, {.c = 5}) DOWN(short, narrow, -6)
    #if __aarch64__ || __riscv
    int turn(int n, struct big a, struct big b) {
        if (!n) return a.a[8];
        __attribute__((musttail)) return turn(n - 1, b, a);
    }
    #else
    #define turn(...) 4
    #endif
    int main(void) {
        int n = 3000001, turned = turn(n, (struct big){0}, big(0));
        printf("%d %d %d %d\\n", big(n).a[8], small(n).c, narrow(n), turned);
    }"""


@pytest.mark.parametrize(
    "flags",
    [
        "--backend=llvm",
        "--backend=native",
        *(pytest.param(f"--target={each.name}", marks=pytest.mark.slow) for each in FOREIGN),
    ],
)
def test_a_forced_tail_call_gives_any_kind_of_result(druse, tmp_path, flags):
    (tmp_path / "a.c").write_text(TAIL_CALLS)
    done = druse("run", "--verify", flags, "a.c")
    assert done.stdout == b"4 5 -6 4\n", done.stderr
