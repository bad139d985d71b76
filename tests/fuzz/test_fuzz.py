"""The generator of random programs, and the command that compares them."""

import os
import subprocess
import sys

from tests.cli.support import ROOT, script
from tools.fuzz.program import module_of

# Its "binary" prints the seed that it is given, but not under Druse's default mode if that is 12.
# It cannot build the program of seed 11.
COMPILER = """
for target; do :; done
grep -q Program11 "$2" && exit 1
case "$0 $*" in *druse*conservative*) wrong=12;; esac
printf '#!/bin/sh\\n[ "$1" = "%s" ] || echo "$1"\\n' "$wrong" >"$target"
chmod +x "$target"
"""


def fuzz(*words, cwd, **env):
    command = [sys.executable, ROOT / "scripts/fuzz", *words]
    return subprocess.run(
        command, cwd=cwd, env={**os.environ, **env}, capture_output=True, text=True
    )


def test_a_seed_gives_one_program_in_any_batch_and_process(tmp_path):
    batch = fuzz("--print", "--count=40", cwd=tmp_path, PYTHONHASHSEED="1").stdout
    for seed in range(1, 41):
        assert module_of(seed) in batch


def test_a_difference_names_its_seed_and_keeps_that_program_alone(tmp_path):
    for name in ("crystal", "druse"):
        script(tmp_path / "bin" / name, COMPILER.replace('"$0 $*"', f'"{name} $*"'))
    words = ["--druse=bin/druse", "--seed=10", "--count=5", "--batch=3", "--keep=kept"]
    done = fuzz(*words, cwd=tmp_path, PATH=f"{tmp_path}/bin:{os.environ['PATH']}")
    assert done.returncode == 1
    assert "FAILED seed 12 with --mm=conservative" in done.stdout
    assert "skipped seed 11" in done.stdout
    assert done.stdout.endswith("3 passed, 1 failed, 1 skipped\n")
    [kept] = (tmp_path / "kept").iterdir()
    assert kept.read_text() == fuzz("--print", "--seed=12", "--count=1", cwd=tmp_path).stdout


def test_generated_programs_behave_as_under_the_stock_compiler(tmp_path):
    done = fuzz("--count=40", "--mm=conservative", "--mm-stats", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    *_, placed, verdict = done.stdout.splitlines()
    assert verdict == "40 passed, 0 failed, 0 skipped"
    shares = dict(each.rstrip("%").split() for each in placed.partition(": ")[2].split(", "))
    assert int(shares["gc"]) < 50, "programs whose objects escape do not test the planner"
