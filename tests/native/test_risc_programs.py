"""Code for AArch64 and RISC-V, run under qemu beside the interpreter and the cross gcc."""

import shutil
from pathlib import Path

import pytest

from druse.backends.native.backend import target_for
from druse.backends.native.risc.operands import FIRST_FLOAT
from druse.ir import ops
from druse.ir.parser import parse_module
from druse.ir.types import F80
from druse.ir.verify import verify_module
from druse.target.machines import AARCH64, RISCV64
from tests.c.support import druse_cc, output_of
from tests.native.operation_tables import TABLES
from tests.native.pressure_programs import pressure_module
from tests.native.support import INPUTS, native_outcomes, tool_output
from tests.native.test_random_programs import compare
from tests.opt.outcomes import outcomes
from tests.opt.rich_programs import expression_module

pytestmark = pytest.mark.slow

OWN, LANGUAGE = Path(__file__).with_name("programs"), Path(__file__).parents[1] / "c" / "programs"
PROGRAMS = [OWN / "load_store.c", OWN / "machine.c"]
PROGRAMS += [each for each in sorted(LANGUAGE.glob("*.c")) if each.stem != "assembly"]
# For RISC-V, gcc 12 has no unwind tables by default, and no narrow form of this builtin.
FOR_GCC = ["-funwind-tables", "-D__sync_lock_test_and_set(p,v)=__atomic_exchange_n(p,v,5)"]


@pytest.fixture(params=[AARCH64, RISCV64], ids=lambda machine: machine.name)
def machine(request):
    for tool in (request.param.emulator, f"{request.param.tool_prefix}gcc"):
        if not shutil.which(tool):
            pytest.skip(f"needs {tool}")
    return request.param


def whole(machine):
    def choose(module):
        module.target = machine.target
        return target_for(module)

    return choose


def starved(machine):
    def choose(module):
        target = whole(machine)(module)
        integers = [each for each in target.order if each < FIRST_FLOAT]
        floats = [each for each in target.order if each >= FIRST_FLOAT]
        target.order = [*integers[:4], *integers[-3:-1], *floats[:3], floats[-1]]
        return target

    return choose


def expressions_without_f80(seed):
    module = expression_module(seed)
    for op in [op for function in module.defined() for op in function.ops()]:
        if op.type is F80:
            op.type = op.args[0].type
        if op.code in (ops.FPEXT, ops.FPTRUNC) and op.type is op.args[0].type:
            op.code = ops.BITCAST
    return module


@pytest.mark.parametrize("make", [pressure_module, expressions_without_f80])
def test_random_ir(machine, make, tmp_path):
    settings = [("no", 0, whole(machine)), ("no", 1, whole(machine)), ("all", 2, starved(machine))]
    compare(tmp_path, make, range(12), settings)


@pytest.mark.parametrize("table", TABLES)
def test_each_operation_at_each_width(machine, table, tmp_path):
    settings = [("no", level, whole(machine)) for level in (0, 1)]
    compare(tmp_path, lambda seed: table(), [0], settings)


@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: path.stem)
def test_a_program_behaves_as_under_gcc(machine, source, tmp_path):
    flags = [source, "-pthread", "-lm", "-latomic"]
    tool_output(tmp_path, f"{machine.tool_prefix}gcc", "-w", *FOR_GCC, *flags, "-o", "expected")
    # gcc gives up on a caller's return address.
    output = output_of(tmp_path / "expected", machine)
    expected = output.replace("sees_frames() = 0", "sees_frames() = 1").splitlines()
    assert expected
    for level in (["-O0"], ["-O1", "-g"], ["-O2"]):
        druse_cc(tmp_path, "-w", f"--target={machine.name}", "--verify", *level, *flags)
        assert output_of(tmp_path / "a.out", machine).splitlines() == expected, level


def test_branches_over_more_than_a_megabyte(machine, tmp_path):
    padding = "\\n".join(["nop" if machine is AARCH64 else "li t1, 0x12345"] * 270_000)
    text = """module mir
    func @main(i64 %a, i64 %b) -> i64 [exported] {
    entry:
      %bit = and i64 %a, i64 2
      %is_set = ne i1 %bit, i64 0
      branch %is_set -> last, loop
    loop:
      %n = phi i64 i64 0, %next -> entry, loop
      PADDING
      %next = add i64 %n, i64 1
      %again = ult i1 %next, i64 3
      branch %again -> loop, last
    last:
      %result = phi i64 %b, %next -> entry, loop
      ret %result
    }"""
    builds = []
    for level in (0, 2):
        module = parse_module(text.replace("PADDING", f'asm {{text="{padding}", volatile=true}}'))
        verify_module(module)
        builds.append((module, whole(machine)(module), level))
    expected = outcomes(parse_module(text.replace("PADDING", "")), INPUTS)
    assert native_outcomes(tmp_path, builds) == [expected] * 2


LIBRARY = """
extern __thread int theirs;
extern int absent(void) __attribute__((weak)), missing __attribute__((weak));
static __thread int own[3000] = {[2999] = 40};
__thread int shared = 6;
int replaced = 1;
__attribute__((weak)) int hook(void) { return 1; }
int odd(void) __asm__("a {0} b");
int odd(void) { return theirs + own[2999]++ + 100 * replaced + 1000 * hook(); }
int call_odd(int kept) { return absent || &missing ? 0 : odd() + shared * kept; }
"""
USER = """
#include <stdio.h>
extern __thread int shared;
__thread int theirs = 2;
int replaced = 3, call_odd(int);
int hook(void) { return 5; }
int main(void) { shared++, theirs++; printf("%d\\n", call_odd(10000)); }
"""


def test_a_shared_library_with_thread_locals_and_line_tables(machine, tmp_path):
    (tmp_path / "library.c").write_text(LIBRARY)
    (tmp_path / "user.c").write_text(USER)
    for level in ("-O0", "-O2"):
        flags = [f"--target={machine.name}", "--verify", level]
        druse_cc(tmp_path, *flags, "-g", "-fPIC", "-shared", "library.c", "-o", "libours.so")
        druse_cc(tmp_path, *flags, "user.c", tmp_path / "libours.so", "-o", "user")
        assert output_of(tmp_path / "user", machine) == "75343\n"
    rows = tool_output(tmp_path, f"{machine.tool_prefix}nm", "libours.so").splitlines()
    (address,) = [row.split()[0] for row in rows if row.endswith(" T call_odd")]
    command = [f"{machine.tool_prefix}addr2line", "-s", "-e", "libours.so", address]
    assert tool_output(tmp_path, *command) == "library.c:10\n"
