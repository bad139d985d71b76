"""What a failing program prints, beside stock Crystal's build of it."""

import re
import subprocess

import pytest

from tests.debug.subject import place_of

CASES = """
    initialize field getter overflow inlined conversion second_sum virtual index nil division
    file block proc closure pointer always macro assigned default ensure caller fiber
"""
BUILDS = [
    pytest.param((), id="lines"),
    pytest.param(("--debug",), id="debug"),
    pytest.param(("--backend=native",), id="native", marks=pytest.mark.slow),
]


def crash_frames(report):
    """The names alone. Stock's stop at an `@`, and a stand-in's ends in a number."""
    names = re.findall(r"^\[0x\w+\] (.*) \+\d+ in ", report, re.M)
    return [re.sub(r"~\d+$|\.\w+\.cr:\d+$", "", name) for name in names]


@pytest.mark.parametrize("flags", BUILDS)
@pytest.mark.parametrize("case", CASES.split())
def test_a_backtrace_is_stocks(built, case, flags):
    expected = built("stock").run(case)
    assert "subject.cr:" in expected[1]
    assert built("druse", *flags).run(case) == expected


@pytest.mark.parametrize(
    ("case", "method"), [("ignored", "ignores_result"), ("cast", "as_integer")]
)
def test_a_call_with_no_code_after_it_keeps_its_line(built, case, method):
    """Stock shows the line of whatever was laid out next."""
    _, report = built("druse").run(case)
    assert f"from {place_of(case)}:3 in '{method}'" in report


@pytest.mark.parametrize("flags", BUILDS)
@pytest.mark.parametrize("case", ["recursion", "bad_address"])
def test_a_crash_names_stocks_frames(built, case, flags):
    expected_status, expected = built("stock").run(case)
    status, report = built("druse", *flags).run(case)
    assert (status, report.splitlines()[0]) == (expected_status, expected.splitlines()[0])
    assert "__crystal_main" in crash_frames(report)
    assert crash_frames(report) == crash_frames(expected)


@pytest.mark.parametrize("case", ["ensure", "block"])
def test_release_shows_the_line_that_raised(built, case):
    status, report = built("druse", "--release").run(case)
    assert status == 1
    assert re.search(r"from (\S+):\d+ in", report)[1] == place_of("raise")


def test_no_debug_writes_no_dwarf(built):
    program = built("druse", "--no-debug")
    sections = subprocess.run(["readelf", "-S", program.path], capture_output=True, check=True)
    assert b".debug_" not in sections.stdout
    status, report = program.run("ensure")
    assert status == 1
    assert "in 'fail<String>:String" in report
    assert ".cr:" not in report
