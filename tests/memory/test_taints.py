"""The taints that `explain` shows, and whether a program has threads."""

import json
import re
from pathlib import Path

import pytest

from druse.analysis.taint import has_threads
from druse.ir.parser import parse_module

PROGRAM = Path(__file__).with_name("taints.cr")
NOTE = re.compile(r"\S +# (\S+): ([A-Za-z ]+)$")


@pytest.mark.parametrize("threads", [True, False])
def test_sites_are_tainted_as_their_lines_say(druse, threads):
    done = druse("explain", PROGRAM, "--format", "json", *["-Dthreads"] * threads)
    assert done.returncode == 0, done.stderr
    sites = json.loads(done.stdout)["sites"]
    absent = {"none"} if threads else {"none", "ThreadShared"}
    expected = {
        (number, note[1]): {tuple(name for name in note[2].split() if name not in absent)}
        for number, line in enumerate(PROGRAM.read_text().splitlines(), 1)
        if (note := NOTE.search(line))
    }
    assert len(expected) >= 10
    found = {
        key: {tuple(site["taints"]) for site in sites if (site["line"], site["type"]) == key}
        for key in expected
    }
    assert found == expected
    (captured,) = [site["taints"] for site in sites if site["type"] == "Captured"]
    assert ("ThreadShared" in captured) is threads


def test_the_text_report_lists_them_last(druse):
    text = druse("explain", PROGRAM).stdout
    assert ": Ring: stack (StackLocal) [Cyclic, Mutable]\n" in text
    assert ": Local: stack (StackLocal)\n" in text


@pytest.mark.parametrize(
    ("callee", "flags", "expected"),
    [
        ("druse_pthread_create", "[exported]", True),
        ("GC_register_my_thread", "[exported]", True),
        ("pthread_create", "", False),
        ("pthread_self", "[exported]", False),
    ],
)
def test_threads_come_only_from_reachable_code(callee, flags, expected):
    text = f"module mir\nfunc @{callee}()\nfunc @f() {flags} {{\nentry:\ncall @{callee}\nret\n}}\n"
    assert has_threads(parse_module(text)) is expected
