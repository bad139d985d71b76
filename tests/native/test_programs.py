"""C programs print what gcc's builds of them print, and link with gcc's code."""

from pathlib import Path

import pytest

from tests.c.support import assert_same_as_gcc, druse_cc, gcc, output_of
from tests.native.support import tool_output

NATIVE = ("--backend=native", "--verify")
LANGUAGE = sorted((Path(__file__).parents[1] / "c" / "programs").glob("*.c"))
MACHINE = Path(__file__).with_name("programs") / "machine.c"
LIBRARIES = ["-pthread", "-lm", "-latomic"]


@pytest.mark.parametrize("level", ["-O0", pytest.param("-O1", marks=pytest.mark.slow), "-O2"])
def test_frames_wide_types_and_odd_control(level, tmp_path):
    assert_same_as_gcc(tmp_path, MACHINE, LIBRARIES, [level, *NATIVE])


@pytest.mark.slow
@pytest.mark.parametrize("source", LANGUAGE, ids=lambda path: path.stem)
def test_each_part_of_the_language(source, tmp_path):
    settings = ["-O0", *NATIVE], ["-O1", "-g", *NATIVE], ["-O2", *NATIVE]
    assert_same_as_gcc(tmp_path, source, LIBRARIES, *settings)


def test_a_flag_asks_for_frame_pointers(tmp_path):
    (tmp_path / "a.c").write_text("void leaf(void) {}")
    druse_cc(tmp_path, *NATIVE, "-O2", "-fno-omit-frame-pointer", "-S", "a.c")
    assert "movq %rsp, %rbp" in (tmp_path / "a.s").read_text()


LIBRARY = """
extern __thread int theirs;
extern int absent(void) __attribute__((weak));
static __thread int own = 40;
int replaced = 1;
int hook(void) { return 1; }
__attribute__((visibility("hidden"))) int secret(void) { return own++; }
int odd(void) __asm__("a {0} b");
__attribute__((section("my code"))) int odd(void) {
    return theirs + secret() + 100 * replaced + 1000 * hook() + (absent ? 7 : 0);
}
int call_odd(void) { return odd(); }
"""
USER = """
#include <stdio.h>
__thread int theirs = 2;
int replaced = 3, call_odd(void);
int hook(void) { return 5; }
int main(void) { printf("%d\\n", call_odd()); }
"""


def test_a_shared_library_with_line_tables(tmp_path):
    source = 'li"b \\ é.c'
    (tmp_path / source).write_text(LIBRARY)
    (tmp_path / "user.c").write_text(USER)
    druse_cc(tmp_path, *NATIVE, "-g", "-fPIC", "-shared", source, "-o", "libours.so")
    gcc(tmp_path, "user.c", tmp_path / "libours.so", "-o", "user")
    assert output_of(tmp_path / "user") == "5342\n"
    rows = tool_output(tmp_path, "nm", "-D", "--defined-only", "libours.so").splitlines()
    addresses = {row.split(" ", 2)[2]: row.split()[0] for row in rows}
    assert set(addresses) == {"replaced", "hook", "a {0} b", "call_odd"}
    found = tool_output(tmp_path, "addr2line", "-s", "-e", "libours.so", addresses["call_odd"])
    assert found == f"{source}:12\n"
