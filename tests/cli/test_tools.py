"""The differential runner and the benchmarks, against stand-ins for both compilers."""

import gzip
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from druse.measure.meter import Meter, Pauses, compile_pause_watcher
from tests.cli.support import ROOT, script
from tools.crystal.benchmarks import report

# A "program" is a shell script, and $BUILT tells it which compiler built it, and how.
COMPILER = """
[ "$1" = --version ] && exec echo "Crystal 0.0"
for target; do :; done
name=$(basename "$0")
echo "$name $*" >>"$(dirname "$0")/log"
if grep -q "^# $name refuses" "$2"; then echo "Error: refused" >&2; exit 1; fi
{ echo '#!/bin/sh'; echo "BUILT='$name $*'"; cat "$2"; } >"$target"
chmod +x "$target"
"""
UNDER_DRUSE = "case $BUILT in druse*) {};; esac"
INPUTS = {
    "differential": ["programs"],
    "benchmark": ["--folder=programs", "--mm=gc,arena"],
    "benchmark-metric": ["programs/metric.cr", "--mm=gc"],
}
HOG = f"{sys.executable} -c 'b\"x\" * (80 << 20)'"


@pytest.fixture
def tool(tmp_path):
    """Runs a script of the project's on a folder that holds `files`."""
    for name in ("crystal", "druse"):
        script(tmp_path / "bin" / name, COMPILER)
    env = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "DRUSE_CACHE_DIR": f"{tmp_path}/cache"}
    (tmp_path / "programs").mkdir()

    def run(name, files, *args):
        for file, text in files.items():
            (tmp_path / "programs" / file).write_text(text)
        command = [
            sys.executable,
            ROOT / "scripts" / name,
            "--druse=bin/druse",
            *INPUTS[name],
            *args,
        ]
        return subprocess.run(
            command, cwd=tmp_path, env={**os.environ, **env}, capture_output=True, text=True
        )

    return run


def test_equal_programs_pass_in_every_variant(tool, tmp_path):
    files = {"a.cr": 'cat; echo "$1"; [ "$1" = 7 ] || exec date +%N; exit 3'}
    flags = ["--both", "--mm=gc,conservative", "--verify", "--", "7"]
    for _ in range(2):
        done = tool("differential", files, *flags)
        assert (done.returncode, done.stdout.splitlines()[-1]) == (
            0,
            "4 passed, 0 failed, 0 skipped",
        )
    log = (tmp_path / "bin/log").read_text()
    assert log.count("crystal build") == 2
    assert log.count("--release --verify --mm=gc") == 2


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("echo same; " + UNDER_DRUSE.format("echo more"), "output differs at line 2"),
        (UNDER_DRUSE.format("exit 4"), "status 4, expected status 0"),
        (UNDER_DRUSE.format("kill -KILL $$"), "signal 9"),
        ("# druse refuses", "Error: refused"),
        (f"# max-rss-mb: 64\n{HOG}", "over its ceiling of 64 MB"),
    ],
)
def test_a_difference_fails(tool, text, phrase):
    done = tool("differential", {"bad.cr": text, "good.cr": "# max-rss-mb: 8\necho fine"})
    assert done.returncode == 1
    assert phrase in done.stdout
    assert "1 passed, 1 failed, 0 skipped" in done.stdout


def test_a_hang_fails(tool):
    done = tool("differential", {"a.cr": "sleep 600", "a.out": ""}, "--expected", "--timeout=1")
    assert done.returncode == 1
    assert "timed out" in done.stdout


@pytest.mark.parametrize(
    ("text", "flags", "reason"),
    [
        ("# crystal refuses", [], "the stock compiler cannot build it: Error: refused"),
        ("date +%s%N", [], "two runs of the stock binary differ"),
        ("sleep 600", ["--timeout=1"], "the stock binary timed out"),
        ("echo", ["--expected"], "there is no a.out"),
    ],
)
def test_a_program_without_an_oracle_is_skipped(tool, text, flags, reason):
    done = tool("differential", {"a.cr": text}, *flags)
    assert reason in done.stdout
    assert "0 passed, 0 failed, 1 skipped" in done.stdout
    assert (done.returncode, done.stderr) == (1, "Error: no program was compared\n")


def test_expected_output_and_choosing_programs(tool, tmp_path):
    files = {"right.cr": "echo 1", "right.out": "1\n", "wrong.cr": "echo 1", "wrong.out": "1"}
    assert tool("differential", files, "--expected").returncode == 1
    assert tool("differential", files, "--expected", "--only=r*").returncode == 0
    assert tool("differential", files, "--expected", "--skip=wrong").returncode == 0
    assert "crystal build" not in (tmp_path / "bin/log").read_text()


def test_compressed_programs_are_unpacked(tool, tmp_path):
    (tmp_path / "programs/packed.cr.gz").write_bytes(gzip.compress(b"echo 1"))
    assert "2 passed" in tool("differential", {"plain.cr": "echo 2"}).stdout


def test_a_change_to_a_required_file_rebuilds_the_oracle(tool, tmp_path):
    for text in ("one", "one", "two"):
        tool("differential", {"a.cr": '# require "./part"', "part.cr": f": {text}"}, "--only=a")
    assert (tmp_path / "bin/log").read_text().count("crystal build") == 2


def test_the_benchmark_interleaves_its_columns(tool, tmp_path):
    text = f"""echo "done $1"
        if [ -n "$DRUSE_STATS" ]; then echo '{{"bytes": {{"gc": 1, "arena": 3}}}}' >"$DRUSE_STATS"
        else case $BUILT in *=gc*) echo g;; *=arena*) echo a;; *) echo "s$GC_MARKERS";; esac
        fi >>{tmp_path}/order"""
    flags = ["--rounds=2", "--no-pauses", "--mm-stats", "--build-times", "--json=out.json"]
    done = tool("benchmark", {"w.cr": text, "w.10.out": "done 10\n"}, *flags)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "order").read_text().split() == ["s", "s1", "g", "a", "s1", "g", "a", "s"]
    assert "| Program | stock | stock tuned | gc | arena |" in done.stdout
    metrics = json.loads((tmp_path / "out.json").read_text())["metrics"]
    assert len(metrics["cpu_seconds"]["samples"]["w"]["stock tuned"]) == 2
    assert metrics["kept_percent"]["medians"] == {"w": {"gc": 75, "arena": 75}}
    assert list(metrics["build_peak_mb"]["means"]) == ["stock", "gc", "arena"]


@pytest.mark.parametrize(
    ("text", "flags", "phrase"),
    [
        (UNDER_DRUSE.format("echo wrong"), [], "w is wrong in the column 'gc'"),
        ("# druse refuses", [], "druse cannot build w.cr"),
        (":", [], "wrote no PAUSE_REPORT"),
        (":", ["--scale=3"], "there is no w.3.out"),
        (":", ["other"], "no workload is named 'other'"),
    ],
)
def test_the_benchmark_prints_no_figure_that_it_cannot_trust(tool, text, flags, phrase):
    done = tool("benchmark", {"w.cr": text, "w.10.out": ""}, "--rounds=1", *flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert phrase in done.stderr


def test_tables_hold_ratios_of_medians_and_their_geometric_means():
    samples = {
        "a": {"stock": [4, 2, 90], "gc": [8], "arena": [0.32]},
        "b": {"stock": [8], "gc": [16], "arena": [4, 4, 50]},
    }
    lines = report.render({"cpu_seconds": samples}, ["gc", "arena"]).splitlines()
    assert lines[4:8] == [
        "| a | 4.00 | 8.00 (2.00) | 0.32 (0.08) |",
        "| b | 8.00 | 16.00 (2.00) | 4.00 (0.50) |",
        "| **Geometric mean, against stock** | **1.00** | **2.00** | **0.20** |",
        "| **Geometric mean, against gc** | **0.50** | **1.00** | **0.10** |",
    ]
    assert lines[-1] == "| CPU time | 2.00 (2.00) | 0.20 (0.50) |"


def test_pauses_are_summed_and_only_a_mode_that_counts_gets_a_column_for_it():
    results = {
        "pause_ms": {"a": {"stock": [1], "rc": [3]}, "b": {"stock": [99], "rc": [2]}},
        "kept_percent": {"a": {"arena": [40], "rc": [90]}},
        "counted_percent": {"a": {"arena": [0], "rc": [50]}},
    }
    lines = report.render(results, ["rc"]).splitlines()
    assert "| **Sum** | **100** | **5 (0.05)** |" in lines
    assert "| Program | arena | rc | by counts alone |" in lines
    assert "| a | 40.0 | 90.0 | 50.0 |" in lines


def test_the_benchmark_draws_what_it_measured(tool, tmp_path):
    files = {"w.cr": 'echo 2 5 4 >"${PAUSE_REPORT:-/dev/null}"', "w.10.out": ""}
    for flags, has_pauses in (([], True), (["--no-pauses"], False)):
        done = tool("benchmark", files, "--rounds=1", "--chart=out.svg", *flags)
        assert done.returncode == 0, done.stderr
        texts = set(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())
        assert texts >= {"w", "CPU time", "Peak memory", "--mm=gc", "--mm=arena"}
        assert ("Longest pause" in texts) == has_pauses


def test_a_failed_benchmark_leaves_the_old_chart(tool, tmp_path):
    (tmp_path / "out.svg").write_text("old")
    done = tool("benchmark", {"w.cr": "exit 1", "w.10.out": ""}, "--chart=out.svg")
    assert (done.returncode, (tmp_path / "out.svg").read_text()) == (1, "old")


@pytest.mark.parametrize("flag", ["--chart=absent/out.svg", "--chart=programs", "--json=programs"])
def test_a_file_that_cannot_be_written_is_refused_before_any_build(tool, tmp_path, flag):
    done = tool("benchmark", {"w.cr": ":", "w.10.out": ""}, flag)
    assert (done.returncode, done.stderr[:19]) == (1, "Error: cannot write")
    assert not (tmp_path / "bin/log").exists()


METRIC = """: '
class Right < Benchmark
class Odd < Benchmark
'
result=ok
[ $1 = Odd ] && result="err result=1, but expected=2"
{}
echo "$1: $result in 0.$$s, award 1.0"
[ "$result" = ok ]"""


def test_crystal_metric_marks_a_result_that_both_builds_share_but_it_does_not_expect(tool):
    done = tool("benchmark-metric", {"metric.cr": METRIC.format("")}, "--rounds=2")
    assert done.returncode == 0, done.stderr
    labels = {line.split(" | ")[0] for line in done.stdout.splitlines()[4:]}
    assert labels == {"| Right", "| Odd †", "| **Geometric mean**"}


@pytest.mark.parametrize(
    ("fault", "phrase"),
    [("result='err result=3'", "the results of Right differ"), ("exit 1", "fails under Druse")],
)
def test_crystal_metric_gives_no_figure_for_a_wrong_build(tool, fault, phrase):
    done = tool("benchmark-metric", {"metric.cr": METRIC.format(UNDER_DRUSE.format(fault))})
    assert (done.returncode, done.stdout) == (1, "")
    assert phrase in done.stderr


def test_peak_memory_is_the_programs_and_not_pythons(tmp_path):
    meter = Meter(tmp_path)
    assert meter.run(["true"], tmp_path, 300, {}).peak_mb < 8
    assert meter.run(["sh", "-c", HOG], tmp_path, 300, {}).peak_mb > 80


def test_pauses_are_seen_beside_a_programs_own_listener(tmp_path):
    source = """#include <gc/gc.h>
        static int heard;
        static void listen(GC_EventType event) { heard = 1; }
        int main(void) {
            GC_INIT();
            GC_set_on_collection_event(listen);
            GC_gcollect();
            return !heard;
        }"""
    command = ["cc", "-x", "c", "-", "-lgc", "-o", tmp_path / "collects"]
    subprocess.run(command, input=source, text=True, check=True)
    library = compile_pause_watcher(tmp_path)
    env = {"LD_PRELOAD": str(library), "PAUSE_REPORT": str(tmp_path / "pause")}
    assert Meter(tmp_path).run_program(tmp_path / "collects", [], 300, env).status == 0
    pauses = Pauses.parse((tmp_path / "pause").read_text())
    assert 0 < pauses.longest_ms <= pauses.total_ms
    assert pauses.collections >= 1
