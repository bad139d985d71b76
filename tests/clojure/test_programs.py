"""Whole programs, against what JVM Clojure prints for them."""

from pathlib import Path

import pytest

HERE = Path(__file__).parent
AREAS = sorted((HERE / "programs").glob("*.clj"))
BENCHMARKS = sorted((HERE.parent.parent / "benchmarks" / "clojure").glob("*.clj"))
MODES = ("gc", "conservative", "balanced", "aggressive")


def check(druse, program, *flags, cwd):
    result = druse("run", program, *flags, cwd=cwd)
    assert result.returncode == 0, result.stderr
    assert result.stdout == program.with_suffix(".out").read_text()


@pytest.mark.parametrize("program", AREAS + BENCHMARKS, ids=lambda path: path.stem)
def test_prints_what_the_jvm_does(druse, program, tmp_path):
    check(druse, program, "-O0", cwd=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("program", AREAS + BENCHMARKS, ids=lambda path: path.stem)
def test_every_mode_agrees(druse, program, mode, tmp_path):
    check(druse, program, "--release", "--verify", f"--mm={mode}", cwd=tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        "state",
        *(pytest.param(each, marks=pytest.mark.slow) for each in ("macros", "text", "numbers")),
    ],
)
def test_the_interpreter_agrees(druse, name, tmp_path):
    check(druse, HERE / "programs" / f"{name}.clj", "--backend=interp", cwd=tmp_path)
