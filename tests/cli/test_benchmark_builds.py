"""The build-time benchmark, against stand-ins for both compilers."""

import json
import os
import subprocess
import sys

import pytest

from tests.cli.support import ROOT, script
from tools.crystal.benchmarks.builds import COLUMNS
from tools.crystal.benchmarks.method_edit import MARK, edit_method

# It logs whether the source is edited and what its cache holds, and then adds to the cache.
COMPILER = f"""
[ "$1" = --version ] && exec echo "Crystal 0.0"
for target; do :; done
name=$(basename "$0") program=$(basename "$2" .cr) cache=$DRUSE_CACHE_DIR/objects
[ $name = crystal ] && cache=$CRYSTAL_CACHE_DIR
mkdir -p "$cache"
held=$(cd "$cache"; ls | sed -n 's/[.]druse$//p' | paste -sd,)
echo "$program $name $4 edits=$(grep -c '{MARK}' "$2") held=$held" >>"$(dirname "$0")/log"
touch "$cache/$program.druse"
{{ printf '#!/bin/sh\\nexec echo done\\n'; grep -q stale "$2" || cat "$2"; }} >"$target"
chmod +x "$target"
"""
METHOD = "def f\n  1\nend\n"


@pytest.fixture
def benchmark(tmp_path):
    for name in ("crystal", "druse"):
        script(tmp_path / "bin" / name, COMPILER)
    env = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "DRUSE_CACHE_DIR": f"{tmp_path}/cache"}

    def run(files, *args):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        command = [sys.executable, ROOT / "scripts/benchmark-builds", "--druse=bin/druse"]
        return subprocess.run(
            [*command, "--folder=.", "--jobs=1", *args],
            cwd=tmp_path,
            env={**os.environ, **env},
            capture_output=True,
            text=True,
        )

    return run


def test_each_build_has_the_cache_and_the_source_that_its_column_names(benchmark, tmp_path):
    files = {"a.cr": METHOD, "a.out": "done\n", "b.cr": METHOD, "c.cr": METHOD}
    done = benchmark(files, "a", "b", "--json=out.json")
    assert done.returncode == 0, done.stderr
    log = (tmp_path / "bin/log").read_text().splitlines()
    assert [line[2:] for line in log if line.startswith("a ")] == [
        "crystal --release edits=0 held=",
        "druse --release edits=0 held=",
        "druse --release edits=0 held=b,warm-up",
        *["druse --release edits=1 held=a,b,warm-up"] * 6,
        "crystal -o edits=0 held=",
        "druse -o edits=0 held=",
        "crystal -o edits=1 held=a",
        "druse -o edits=1 held=a,b",
    ]
    assert (tmp_path / "a.cr").read_text() == METHOD
    seconds = json.loads((tmp_path / "out.json").read_text())["seconds"]
    assert (list(seconds), set(seconds["a"])) == (["a", "b"], set(COLUMNS))
    assert "| **Geometric mean** |" in done.stdout


@pytest.mark.parametrize(
    ("files", "phrase"),
    [
        ({"a.cr": "puts 1\n"}, "a: there is no method to edit"),
        ({"a.cr": METHOD + "# stale\n"}, "does not follow the edit"),
        ({"a.cr": METHOD, "a.out": "other\n"}, "a is wrong"),
    ],
)
def test_it_prints_no_figure_that_it_cannot_trust(benchmark, files, phrase):
    done = benchmark(files)
    assert (done.returncode, done.stdout) == (1, "")
    assert phrase in done.stderr


def test_the_edit_goes_into_the_body_of_the_last_ordinary_method():
    text = (
        "def a\nend\nclass B\n  def b(x) : Nil\n  end\n  def initialize\n  end\n  def c; end\nend\n"
    )
    assert MARK in edit_method(text).splitlines()[4]


def test_every_benchmark_program_can_be_edited():
    for folder in ("workloads", "service"):
        for source in (ROOT / "benchmarks" / folder).glob("*.cr"):
            assert MARK in edit_method(source.read_text())
