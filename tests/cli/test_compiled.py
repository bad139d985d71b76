"""The modules that mypyc compiled: when a checkout uses them, and that they change no output."""

import os
import shutil
import subprocess
import sys

import pytest

from druse.compiled import is_copy_of
from tests.cli.support import ROOT

PACKAGE = ROOT / "src/druse"
PROBE = """
import druse.compiled
{first}
print(druse.compiled.use_compiled_copy(), end=" ")
import druse.opt.fold
print(druse.opt.fold.__file__.rpartition(".")[2])
"""

needs_copy = pytest.mark.skipif(
    os.environ.get("DRUSE_PLAIN") == "1" or not is_copy_of(ROOT / "build/compiled/druse", PACKAGE),
    reason="scripts/compile has not been run since the sources changed",
)


def test_a_copy_is_stale_once_a_source_changes_comes_or_goes(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "cli/main.py").write_text("")  # nothing compiled depends on it
    assert is_copy_of(copy, PACKAGE)
    for name in ("opt/fold.py", "frontends/crystal/export.py"):
        text = (copy / name).read_bytes()
        (copy / name).write_bytes(text + b"\n")
        assert not is_copy_of(copy, PACKAGE)
        (copy / name).unlink()
        assert not is_copy_of(copy, PACKAGE)
        (copy / name).write_bytes(text)


@needs_copy
@pytest.mark.parametrize(
    ("first", "plain", "expected"),
    [("", "", "True so"), ("", "1", "False py"), ("import druse.ir.nodes", "", "False py")],
)
def test_the_checkout_uses_all_of_the_copy_or_none(first, plain, expected):
    command = [sys.executable, "-P", "-c", PROBE.format(first=first)]
    said = subprocess.check_output(command, env={**os.environ, "DRUSE_PLAIN": plain}, text=True)
    assert said.strip() == expected


@needs_copy
@pytest.mark.parametrize(
    ("source", "flags"),
    [
        pytest.param(
            "benchmarks/workloads/json_roundtrip.cr",
            "--release --mm=balanced",
            marks=pytest.mark.slow,
        ),
        ("examples/hello.cr", "--debug"),
    ],
)
def test_compiled_and_plain_write_the_same_code(druse, source, flags):
    command = "build", ROOT / source, *flags.split(), "--emit=llvm-ir", "-o", "-"
    compiled, plain = (druse(*command, env={"DRUSE_PLAIN": value}) for value in (None, "1"))
    assert "define" in plain.stdout
    assert compiled.stdout == plain.stdout


@needs_copy
def test_compiled_and_plain_make_the_same_of_c(druse, tmp_path):
    """The other tests of C run in this process, which has loaded the plain modules."""
    sources = sorted((ROOT / "tests/c/programs").glob("*.c"))
    command = "cc", "-w", "-O2", "--disable-pass=llvm", "--emit=llvm-ir", *sources
    texts = []
    for value in (None, "1"):
        folder = tmp_path / str(value)
        folder.mkdir()
        done = druse(*command, cwd=folder, env={"DRUSE_PLAIN": value})
        assert done.returncode == 0, done.stderr
        texts.append([path.read_bytes() for path in sorted(folder.iterdir())])
    assert len(texts[0]) == len(sources)
    assert texts[0] == texts[1]
