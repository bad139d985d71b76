"""C through the wasm back end, against gcc's builds for this machine."""

import subprocess
from pathlib import Path

import pytest

from tests.c.support import CPU_SECONDS, druse_cc, gcc, output_of
from tests.wasm.support import run_module
from tools.c.children import run_druse

PROGRAMS = Path(__file__).with_name("programs")
WASM = ("--backend=wasm", "--verify", "-w", "-Wl,--fatal-warnings")


@pytest.mark.parametrize("names", ["numbers", "frames", "symbols other_symbols"])
def test_a_program_behaves_as_under_gcc(names, tmp_path):
    sources = [PROGRAMS / f"{name}.c" for name in names.split()]
    gcc(tmp_path, *sources, "-o", "expected")
    expected = output_of(tmp_path / "expected")
    for level in ("-O0", "-O2"):
        druse_cc(tmp_path, *WASM, level, *sources, "-o", "a.wasm")
        done = run_module(tmp_path / "a.wasm")
        assert (done.returncode, done.stderr) == (0, "")
        assert done.stdout.splitlines() == expected.splitlines(), level


def _run(folder, text, *arguments):
    (folder / "a.c").write_text(text)
    druse_cc(folder, *WASM, "a.c", "-o", "a.wasm")
    return run_module(folder / "a.wasm", *arguments)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("int main(int n, char **v) { return n + v[2][0]; }", 3 + ord("B")),
        ("extern char **environ; int main(int n, char **v, char **e) { return e == environ; }", 1),
    ],
)
def test_main_gets_its_arguments(tmp_path, text, status):
    assert _run(tmp_path, text, "A", "B").returncode == status


def test_a_trap_names_its_function(tmp_path):
    done = _run(tmp_path, "static void doomed(void) { __builtin_trap(); } int main() { doomed(); }")
    assert done.returncode == 134
    assert "doomed" in done.stderr


@pytest.mark.slow
def test_calls_cross_to_clangs_code_and_back(tmp_path):
    shared = """struct big { short items[9]; };
    long double %s(signed char a, struct big b, __int128 c, long double d, ...) {
        __builtin_va_list rest;
        __builtin_va_start(rest, d);
        return a + b.items[8]++ + (c >> 64) + d + __builtin_va_arg(rest, double);
    }
    long double %s(signed char, struct big, __int128, long double, ...);
    int %s(void) {
        struct big b = {{[8] = 20}};
        return %s(-1, b, (__int128)3 << 64, 0.5L, 1.5) + b.items[8];
    }
    """
    (tmp_path / "theirs.c").write_text(shared % ("theirs", "ours", "they_call", "ours"))
    main = "int they_call(void); int main(void) { return we_call() + they_call(); }"
    (tmp_path / "a.c").write_text(shared % ("ours", "theirs", "we_call", "theirs") + main)
    command = ["clang-19", "--target=wasm32-wasi", "-O2", "-c", "theirs.c"]
    subprocess.run(command, cwd=tmp_path, check=True)
    druse_cc(tmp_path, *WASM, "a.c", "theirs.o", "-o", "a.wasm")
    assert run_module(tmp_path / "a.wasm").returncode == 2 * 44


@pytest.mark.parametrize(
    ("text", "place", "what"),
    [
        ('void f(void) {\n  __asm__("nop"); }', "a.c:2:3", "inline assembly"),
        ('__asm__(".text");', "a.c", "assembly outside functions"),
        ("void *f(void) { return\n__builtin_return_address(0); }", "a.c:2:1", "return addresses"),
        ("int fork(void); int f(void) { return\nfork(); }", "a.c:2:1", "processes ('fork')"),
    ],
)
def test_what_it_cannot_express_is_refused(tmp_path, text, place, what):
    (tmp_path / "a.c").write_text(text)
    done = run_druse(["cc", "--backend=wasm", "-c", "a.c"], tmp_path, CPU_SECONDS)
    assert done.status == 1
    assert f"{place}: error: Druse does not support {what} in WebAssembly" in done.stderr
