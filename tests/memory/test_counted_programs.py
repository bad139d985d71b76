"""Reference counts in real Crystal programs."""

import json
import re
import resource
import subprocess
from pathlib import Path

from druse.ir import ops
from druse.ir.parser import parse_module

LAYOUTS = Path(__file__).with_name("layouts.cr")
BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
NOTES = dict(re.findall(r"^keep .*# (.+): (.+)$", LAYOUTS.read_text(), re.MULTILINE))


def run_with_stats(binary, *arguments, **options):
    done = subprocess.run(
        [binary, *arguments], capture_output=True, text=True, timeout=300, check=True, **options
    )
    return done.stdout, json.loads(done.stderr.splitlines()[-1])["bytes"]


def built(druse, source, binary, *flags):
    done = druse("build", source, "--mm=balanced", "--mm-stats", *flags, "-o", binary)
    assert done.returncode == 0, done.stderr
    return binary


def test_sites_say_where_their_pointers_are(druse):
    done = druse("build", LAYOUTS, "--emit=hir", "-o", "-")
    assert done.returncode == 0, done.stderr
    found = {
        op.attr.type: str(list(op.attr.pointers)) if op.attr.stride else "unknown"
        for function in parse_module(done.stdout).defined()
        for op in function.ops()
        if op.code is ops.ALLOC and op.attr.type in NOTES
    }
    assert len(NOTES) == 10
    assert found == NOTES


def test_explain_says_what_is_counted_and_why(druse):
    done = druse("explain", LAYOUTS, "--mm=balanced", "--format=json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    sites = {site["type"]: site for site in report["sites"] if site["type"] in NOTES}
    assert {type: site["strategy"] for type, site in sites.items()} == {
        type: "gc" if note == "unknown" else "arc" for type, note in NOTES.items()
    }
    assert "does not say where its pointers are" in sites["Pointer(Void)"]["reason"][-1]["text"]
    assert 0 < report["count_operations"]["kept"] < report["count_operations"]["passed"]


def test_counts_free_a_tree_unless_there_is_no_room_for_their_tags(druse, tmp_path):
    source = BENCHMARKS / "workloads" / "persistent_tree.cr"
    binary = built(druse, source, tmp_path / "tree")
    output, freed = run_with_stats(binary)
    assert output == source.with_suffix(".out").read_text()
    assert freed["arc"] > 10 * freed["gc"] and not freed["atomic_arc"]

    def limit_address_space():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 33, 1 << 33))

    same, freed = run_with_stats(binary, preexec_fn=limit_address_space)
    assert (same, freed["arc"]) == (output, 0)


def test_objects_sent_between_threads_are_freed_by_atomic_counts(druse, tmp_path):
    source = BENCHMARKS / "threads" / "relay.cr"
    output, freed = run_with_stats(built(druse, source, tmp_path / "relay", "-Dpreview_mt"), "3")
    assert output == "damaged: 0\n"
    assert freed["atomic_arc"] > freed["gc"] and not freed["arc"]
