"""Builds emitted C with compilers that fail on any warning."""

import shutil
import subprocess

import pytest

from tests.c.support import druse_cc, output_of

STRICT = ("-Wall", "-Wextra", "-Werror")
STANDARD = ("-std=c11", "-pedantic")
SANITIZED = ("-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all")
LIBRARIES = ("-pthread", "-lm", "-latomic")
_HAS_CLANG = pytest.mark.skipif(not shutil.which("clang-19"), reason="needs clang-19")


def slow(*command):
    marks = [pytest.mark.slow, *[_HAS_CLANG] * (command[0] != "gcc")]
    return pytest.param(command, marks=marks, id=" ".join(command[:2]))


SLOW_COMPILERS = [slow("gcc", "-O2"), slow("clang-19", "-O0"), slow("clang-19", "-O2")]
CHECKING = ("gcc", "-O0", *SANITIZED)
COMPILERS = [pytest.param(CHECKING, id="gcc sanitized"), *SLOW_COMPILERS]


def build(folder, command, *words):
    done = subprocess.run([*command, *STRICT, *words], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def run_c(folder, command, text, *words):
    (folder / "emitted.c").write_text(text)
    build(folder, command, "emitted.c", *words, "-o", "actual", *LIBRARIES)
    return output_of(folder / "actual")


def emitted(folder, source, *flags):
    (folder / "source.c").write_text(source)
    druse_cc(folder, "-w", "--emit=c", *flags, "source.c", "-o", "emitted.c")
    return (folder / "emitted.c").read_text()
