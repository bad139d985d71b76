"""Code for i686, run under qemu beside the interpreter and the cross gcc."""

import shutil
from pathlib import Path

import pytest

from druse.backends.native.backend import target_for
from druse.ir.types import I128
from druse.target.machines import I686
from tests.c.support import druse_cc, output_of
from tests.native import pressure_programs
from tests.native.support import tool_output
from tests.native.test_operations import module_of
from tests.native.test_random_programs import compare
from tests.opt import random_expressions, rich_programs

GCC = f"{I686.tool_prefix}gcc"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which(GCC) and shutil.which(I686.emulator)), reason=f"needs {GCC} and qemu"
    ),
]

OURS = ("-w", "--target=i686", "--verify")
# Druse too rounds each result to its type, and keeps the stack aligned at every call.
ORACLE = (GCC, "-w", "-msse2", "-mfpmath=sse", "-fno-ipa-stack-alignment")
LANGUAGE = Path(__file__).parents[1] / "c" / "programs"  # most of these need __int128
PROGRAMS = [Path(__file__).with_name("programs") / "i686.c"]
PROGRAMS += [LANGUAGE / "across_calls.c", LANGUAGE / "atomics.c"]


@pytest.fixture(autouse=True)
def cross_libraries(monkeypatch):
    """The cross loader would otherwise take the host's 32-bit libc, and threads then hang."""
    monkeypatch.setenv("LD_LIBRARY_PATH", f"{I686.root}/lib")


def i686_target(module):
    module.target = I686.target
    return target_for(module)


TIERS = [("no", 0, i686_target), ("ssa", 1, i686_target), ("all", 2, i686_target)]


@pytest.mark.parametrize(
    "make", [pressure_programs.pressure_module, rich_programs.expression_module]
)
def test_random_ir(make, tmp_path, monkeypatch):
    narrow = [type for type in random_expressions.INTEGERS if type is not I128]
    for user in (pressure_programs, random_expressions, rich_programs):
        monkeypatch.setattr(user, "INTEGERS", narrow)
    compare(tmp_path, make, range(12), TIERS)


@pytest.mark.parametrize("part", ["intrinsics", "vectors"])
def test_each_operation(part, tmp_path):
    compare(tmp_path, module_of, [part], TIERS[:2])


@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: path.stem)
def test_a_program_behaves_as_under_gcc(source, tmp_path):
    flags = [source, "-pthread", "-lm", "-latomic"]
    tool_output(tmp_path, *ORACLE, *flags, "-o", "expected")
    expected = output_of(tmp_path / "expected", I686).splitlines()
    assert expected
    for setting in (["-O0"], ["-O1", "-g", "-no-pie"], ["-O2"]):
        druse_cc(tmp_path, *OURS, *setting, *flags)
        assert output_of(tmp_path / "a.out", I686).splitlines() == expected, setting


LIBRARY = """
extern __thread int theirs;
extern int absent(void) __attribute__((weak)), missing __attribute__((weak)), undefined(void);
static __thread long long own[300] = {[299] = 40};
__thread int shared = 6;
int replaced = 1;
__attribute__((weak)) int hook(void) { return 1; }
int never_called(void) { return undefined(); }
int odd(void) __asm__("a {0} b");
int odd(void) { return theirs + own[299]++ + 100 * replaced + 1000 * hook(); }
int call_odd(int kept) { return absent || &missing ? 0 : odd() + shared * kept; }
"""
USER = """
#include <stdio.h>
extern __thread int shared;
extern int absent(void) __attribute__((weak));
__thread int theirs = 2;
int replaced = 3, call_odd(int);
int hook(void) { return absent ? absent() : 5; }
int main(void) { shared++, theirs++; printf("%d\\n", call_odd(10000)); }
"""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_a_shared_library_with_thread_locals_and_line_tables(level, tmp_path):
    (tmp_path / "library.c").write_text(LIBRARY)
    (tmp_path / "user.c").write_text(USER)
    flags = [*OURS, level, "-Wl,-z,text,--allow-shlib-undefined"]
    druse_cc(tmp_path, *flags, "-g", "-fPIC", "-shared", "library.c", "-o", "libours.so")
    druse_cc(tmp_path, *flags, "user.c", tmp_path / "libours.so", "-o", "user")
    assert output_of(tmp_path / "user", I686) == "75343\n"
    rows = tool_output(tmp_path, "nm", "libours.so").splitlines()
    (address,) = [row.split()[0] for row in rows if row.endswith(" T call_odd")]
    assert tool_output(tmp_path, "addr2line", "-s", "-e", "libours.so", address) == "library.c:11\n"


ENDLESS = """
#include <stdio.h>
__attribute__((noinline)) long long pong(int left, long long a, char b, double c);
static long long (*volatile next)(int, long long, char, double) = pong;
__attribute__((noinline)) long long ping(int left, long long a, char b, double c) {
    __attribute__((musttail)) return next(left - 1, c, a, b);
}
long long pong(int left, long long a, char b, double c) {
    if (!left) return a << 32 | b << 4 | (int)c;
    __attribute__((musttail)) return ping(left - 1, a, b, c);
}
int main(void) { printf("%llx\\n", ping(2000001, 1, 2, 3)); }
"""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_forced_tail_calls_reuse_the_stack(level, tmp_path):
    (tmp_path / "a.c").write_text(ENDLESS)
    druse_cc(tmp_path, *OURS, level, "a.c")
    assert output_of(tmp_path / "a.out", I686) == "200000031\n"  # turned by 1,000,001 places
