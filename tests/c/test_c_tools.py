"""The runners and the benchmark for C, with gcc standing in for Druse where it can."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.cli.support import ROOT, script
from tools.c.programs import Program
from tools.c.trials import without_particulars

PRINTS = '#include <stdio.h>\nint main(void) { puts("%s"); }\n'


@pytest.fixture
def tool(tmp_path):
    """Runs a script of the project's, after putting `files` in the folder `suite`."""
    (tmp_path / "suite").mkdir()

    def run(name, *words, files=None):
        for file, text in (files or {}).items():
            (tmp_path / "suite" / file).write_text(text)
        return subprocess.run(
            [sys.executable, ROOT / "scripts" / name, *words],
            cwd=tmp_path,
            env={**os.environ, "DRUSE_CACHE_DIR": f"{tmp_path}/cache"},
            capture_output=True,
            text=True,
        )

    return run


def test_failures_are_grouped_by_cause_and_can_be_run_again(tool):
    files = {
        "good.c": PRINTS % "yes",
        "good.c.expected": "yes\n",
        "wrong.c": PRINTS % "no",
        "wrong.out": "yes\n",
        "aborts.c": "int main(void) { __builtin_abort(); }",
        "hangs.c": "int main(void) { for (;;); }",
        "one.c": "int main(void) { return first; }",
        "two.c": "\nint main(void) { return second; }",
    }
    words = ["c-suite", "suite", "--cc=gcc", "--levels=0", "--timeout=1"]
    done = tool(*words, "--jobs=2", files=files)
    assert done.returncode == 1
    assert done.stdout.splitlines() == [
        "    2  build: error: _ undeclared (first use in this function)",
        "       one (-O0), two (-O0)",
        "    1  run: signal 6 (Aborted)",
        "       aborts (-O0)",
        "    1  run: timed out",
        "       hangs (-O0)",
        "    1  run: wrong output",
        "       wrong (-O0)",
        "-O0: 1 of 6 passed (16.6%)",
        "1 passed, 5 failed",
    ]
    again = [*words, "--failed", "--only", "good", "wrong.c", "one", "-Dfirst=0"]
    assert tool(*again).stdout.endswith("1 passed, 1 failed\n")
    assert tool(*again).stdout.endswith("0 passed, 1 failed\n")


def test_only_what_the_oracle_passes_counts_and_it_is_asked_once(tool, tmp_path):
    script(tmp_path / "oracle", f'echo "$1" >>{tmp_path}/log; exec gcc "$@"')
    files = {"a.c": "int main(void) {\n#ifdef __OPTIMIZE__\nreturn 1;\n#endif\n}"}
    for _ in range(2):
        done = tool("c-suite", "suite", "--cc=gcc", "--oracle=./oracle", files=files)
        assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "1 passed, 0 failed")
        files = {}
    assert (tmp_path / "log").read_text().split() == ["--version", "-O0", "-O2", "--version"]


@pytest.mark.parametrize(
    ("directive", "flags"),
    [
        ('{ dg-options "-O2 -fwrapv -ftree-vectorize -std=gnu89" }', ("-fwrapv", "-std=gnu89")),
        ('{ dg-options { "-fwrapv" } }', ("-fwrapv",)),
        ('{ dg-additional-options "-fgnu89-inline" }', ("-fgnu89-inline",)),
        ('{ dg-additional-options "-DSIGNAL_SUPPRESS" { target { ! signal } } }', ()),
    ],
)
def test_directives_give_flags(tmp_path, directive, flags):
    (tmp_path / "a.c").write_text(f"/* {directive} */")
    assert Program.read(tmp_path / "a.c", "a").flags == flags


def test_a_cause_keeps_the_pass_and_the_types():
    message = "druse: internal error in pass 'gvn' on function 'f1': %12 is i32, in block 7"
    assert without_particulars(message) == (
        "druse: internal error in pass 'gvn' on function _: _ is i32, in block N"
    )


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["c-suite", "nowhere"], "'nowhere' is not a folder with C files"),
        (["c-suite", "suite", "--only", "b"], "no program is named 'b'"),
        (["csmith", "--seeds=9-3"], "FIRST-LAST"),
    ],
)
def test_bad_input_is_explained(tool, words, phrase):
    done = tool(*words, files={"a.c": ""})
    assert done.returncode
    assert phrase in done.stderr


@pytest.mark.skipif(not shutil.which("csmith"), reason="needs csmith")
def test_csmith_keeps_the_programs_on_which_a_compiler_is_wrong(tool, tmp_path):
    words = ["csmith", "--seeds=5", "--bytes=1-9999", "--cache=made", "--keep=kept", "--levels=0"]
    assert tool(*words, "--cc=gcc").stdout.endswith("1 passed, 0 failed\n")
    assert not (tmp_path / "kept").exists()
    (cached,) = tmp_path.glob("made/*/5.out")
    cached.write_text("checksum = 1234\n")
    assert "1  run: wrong output" in tool(*words, "--cc=gcc").stdout
    assert sorted(os.listdir(tmp_path / "kept")) == ["5.c", "5.out"]


SUMS = """#include <stdio.h>
#include <stdlib.h>
static int twice(int n) { return 2 * n; }
int main(int count, char **words) {
    int total = 0;
    for (int i = atoi(words[1]); i; i--) total += twice(i);
    printf("%d\\n", total);
}"""
SUMS_FILES = {"sums.c": SUMS, "sums.arg": "echo 4", "sums.expect": "20\n", "other.c": ""}


def cells(output):
    return [line.strip("| ").split(" | ") for line in output.splitlines() if line[:2] == "| "][1:]


def test_druse_is_what_runs_by_default(tool):
    words = ["c-suite", "suite", "--levels=2", "--verify"]
    assert tool(*words, files={"a.c": PRINTS % "a", "a.out": "a\n"}).returncode == 0
    assert "no pass is named" in tool(*words, "--disable-pass=nothing").stdout


def test_the_benchmark_leaves_out_a_program_that_one_build_gets_wrong(tool):
    differs = '#ifdef __clang__\n#define puts(text) 0\n#endif\nint main() { puts("a"); }'
    files = {**SUMS_FILES, "differs.c": differs, "differs.out": "a\n"}
    done = tool("benchmark-c", "suite", "--full", "--runs=1", files=files)
    assert done.returncode == 1
    assert [row[0] for row in cells(done.stdout)] == ["sums 4", "**Geometric mean**"]
    assert "Left out: differs, `-O2`: output differs at line 1" in done.stdout


@pytest.mark.slow
def test_the_table_of_passes_tells_which_change_the_binary(tool):
    done = tool("benchmark-c", "suite", "--passes", "--full", files=SUMS_FILES)
    changed = {row[0]: row[1] for row in cells(done.stdout)}
    assert (changed["`inline-calls`"], changed["`heap-to-stack`"]) == ("1", "0")


@pytest.mark.slow
def test_every_shape_is_compiled_at_each_size(tool):
    done = tool("benchmark-c", "--scaling", "--operations=800")
    assert done.stdout.startswith("| Operations | 100 | 200 | 400 | 800 | Slowest")
    assert [sum(" + " in cell for cell in row) for row in cells(done.stdout)] == [4] * 5


@pytest.mark.slow
def test_refusals_are_listed_apart_from_failures(tool):
    files = {"good.c": PRINTS % "a", "wrong.c": "int main(void) { return 1; }"}
    files["refused.c"] = 'int main(void) { __asm__("nop"); }'
    done = tool("c-suite", "suite", "--backend=wasm", "--levels=0", files=files)
    lines = done.stdout.splitlines()
    assert (lines[0], lines[2], lines[3]) == ("Refused:", "       refused (-O0)", "Failed:")
    assert lines[-1] == "1 passed, 1 failed, 1 refused"


@pytest.mark.parametrize(
    "flag",
    [
        "--backend=native",
        *(
            pytest.param(flag, marks=pytest.mark.slow)
            for flag in ("--backend=c", "--backend=wasm", "--target=i686")
        ),
    ],
)
def test_a_batch_passes_only_what_passes_alone(tool, flag):
    files = {
        "good.c": "int shared = 1;\n" + PRINTS % "yes",
        "good.out": "yes\n",
        "wrong.c": "int shared = 2;\n" + PRINTS % "no",
        "wrong.out": "yes\n",
        "exits.c": "int main(void) { return 3; }",
        "unlinked.c": "extern int shared; int main(void) { return !shared; }",
        "invalid.c": "int main(void) { return unknown; }",
    }
    done = tool("c-suite", "suite", flag, "--levels=0", "--batch=9", files=files)
    assert "-O0: 1 of 5 passed" in done.stdout and "good" not in done.stdout


@pytest.mark.slow
def test_each_machine_has_its_own_checksums(tool, tmp_path):
    words = ["csmith", "--seeds=5", "--bytes=1-9999", "--cache=made", "--levels=0", "--keep=kept"]
    words += ["--target=i686", "--cc=i686-linux-gnu-gcc"]
    assert tool(*words).stdout.endswith("1 passed, 0 failed\n")
    (for_x86_64,) = tmp_path.glob("made/*/5.out")
    for_x86_64.write_text("checksum = 1234\n")
    assert tool(*words).stdout.endswith("1 passed, 0 failed\n")
    (cached,) = tmp_path.glob("made/*/5.i686.out")
    cached.write_text("checksum = 5678\n")
    assert "1  run: wrong output" in tool(*words).stdout


@pytest.mark.slow
def test_the_native_tiers_are_measured(tool):
    done = tool("benchmark-c", "suite", "--native", "--full", "--runs=1", files=SUMS_FILES)
    assert "| `-O0` | `-O1` | `-O2` |" in done.stdout and len(cells(done.stdout)[0]) == 6
    done = tool("benchmark-c", "--compile-time", "suite/sums.c")
    assert {row[0]: row[2] for row in cells(done.stdout)}["gcc `-O2`"] == "1.00"
    done = tool("benchmark-c", "--ladders", "--top=16")
    assert [row[1] for row in cells(done.stdout)] == ["`-O0`", "`-O1`", "`-O2`"] * 4
