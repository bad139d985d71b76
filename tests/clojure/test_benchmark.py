"""The Clojure benchmark, against stand-ins for Druse and the JVM."""

import subprocess
import sys

import pytest

from tests.cli.support import ROOT, script

# A program prints what its first line has in quotes. Druse's build then runs `fault`.
PRINT = """sed -n '1s/.*"\\(.*\\)".*/\\1/p' """
DRUSE = """
for target; do :; done
cat >"$target" <<END
#!/bin/sh
echo $({print} "$2")
echo '{{"bytes": {{"gc": 1, "arena": 3}}}}' >"\\${{DRUSE_STATS:-/dev/null}}"
{fault}
END
chmod +x "$target"
"""


def benchmark(folder, fault="", expected="one\n"):
    script(folder / "bin/druse", DRUSE.format(print=PRINT, fault=fault))
    script(folder / "bin/clojure", PRINT + '"$1"')
    (folder / "a.clj").write_text('(println "one")\n')
    if expected:
        (folder / "a.out").write_text(expected)
    flags = ["--druse=bin/druse", "--clojure=bin/clojure", "--rounds=1"]
    command = [sys.executable, ROOT / "scripts/benchmark-clojure", ".", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_runs_and_builds_each_get_a_table(tmp_path):
    done = benchmark(tmp_path)
    assert done.returncode == 0, done.stderr
    assert [line.count("|") for line in done.stdout.splitlines() if line[:4] == "| a "] == [9, 6]
    assert "Bytes kept from the collector: a 75%." in done.stdout


@pytest.mark.parametrize(
    ("fault", "expected", "phrase"),
    [
        ("exit 3", "one\n", "status 3"),
        ("", "two\n", "output differs at line 1"),
        ("", "", "there is no a.out"),
    ],
)
def test_it_prints_no_figure_that_it_cannot_trust(tmp_path, fault, expected, phrase):
    done = benchmark(tmp_path, fault, expected)
    assert (done.returncode, done.stdout) == (1, "")
    assert phrase in done.stderr
