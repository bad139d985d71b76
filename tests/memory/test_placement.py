"""Where real Crystal code, through the real library, has its objects placed."""

import json
import re
import subprocess
from pathlib import Path

import pytest

PROGRAM = Path(__file__).with_name("placement.cr")
WORKLOADS = Path(__file__).parents[2] / "benchmarks" / "workloads"
NOTE = re.compile(r"\S +# (.+): ((?:stack|arena|gc|, )+)$")


def explain(druse, *flags):
    done = druse("explain", PROGRAM, "--format", "json", *flags)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["sites"]


def line_with(text):
    (number,) = [n for n, line in enumerate(PROGRAM.read_text().splitlines(), 1) if text in line]
    return number


def test_sites_are_placed_and_explained_as_their_lines_say(druse):
    sites = explain(druse)
    expected = {
        (number, note[1]): set(note[2].split(", "))
        for number, line in enumerate(PROGRAM.read_text().splitlines(), 1)
        if (note := NOTE.search(line))
    }
    assert len(expected) > 20
    placed = {
        key: {site["strategy"] for site in sites if (site["line"], site["type"]) == key}
        for key in expected
    }
    assert placed == expected
    assert {site["file"] for site in sites} == {str(PROGRAM)}
    assert {site["strategy"] for site in sites if site["type"] == "closure"} == {"stack", "gc"}

    def at(text, type):
        return next(s for s in sites if (s["line"], s["type"]) == (line_with(text), type))

    assert at("Point.new(n, 2).x", "Point")["escape"] == "StackLocal"
    assert at("Cell.new(n, chain", "Cell")["escape"] == "Returns"
    assert at("Handle.new", "Handle")["escape"] == "GlobalEscape"
    reason = at("holder.point = ", "Point")["reason"]
    assert line_with("|point| KEPT << point") in [step["line"] for step in reason]


def test_gc_mode_places_nothing_but_still_says_what_escapes(druse):
    sites = explain(druse, "--mm=gc")
    assert {site["strategy"] for site in sites} == {"gc"}
    assert {"StackLocal", "Returns", "GlobalEscape"} <= {site["escape"] for site in sites}


@pytest.mark.parametrize("name", ["log_lines", "json_roundtrip", "pipelines", "graph_search"])
def test_most_bytes_are_kept_from_the_collector(druse, tmp_path, name):
    stats = tmp_path / "stats.json"
    source = WORKLOADS / f"{name}.cr"
    done = druse("run", source, "--mm-stats", "--", "1", env={"DRUSE_STATS": str(stats)})
    assert done.stdout == source.with_suffix(".out").read_text()
    counted = json.loads(stats.read_text())["bytes"]
    assert counted["stack"] + counted["arena"] >= counted["gc"]


def test_fewer_collections_do_not_starve_finalizers(druse, tmp_path):
    source, binary = tmp_path / "files.cr", tmp_path / "files"
    source.write_text('puts 20_000.times.count { !File.open("/dev/null").closed? }\n')
    assert druse("build", source, "-o", binary).returncode == 0
    command = ["sh", "-c", 'ulimit -n 1024 && exec "$0"', binary]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "20000\n"
