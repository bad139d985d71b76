"""Each fault in a C program is reported, with the lines of the access, allocation and free."""

import re
from pathlib import Path

import pytest

from druse.backends.interp.machine import Machine
from druse.backends.interp.traps import Trap
from druse.frontends.c.program import Request, compile_c

SOURCE = Path(__file__).parent / "programs" / "faults.c"
TEXT = SOURCE.read_text()
CASES = list(re.finditer(r"^void (\w+)\(void\) \{ // (.*)\n(?s:.*?)^\}", TEXT, re.M))


def line_of(mark, start=0):
    return TEXT.count("\n", 0, TEXT.index(f"// {mark}\n", start)) + 1


@pytest.fixture(scope="module")
def module():
    return compile_c(SOURCE, Request(("-w",))).module


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[1])
def test_report(module, case):
    kind, *elsewhere = case[2].split(", ")
    marks = re.findall(r"// (here|allocated|freed)$", case[0], re.M)
    expected = {mark: line_of(mark, case.start()) for mark in marks}
    expected |= {mark: line_of(place) for mark, place in (each.split(" ", 1) for each in elsewhere)}
    with Machine(module) as machine, pytest.raises(Trap) as caught:
        machine.call(case[1])
    trap = caught.value
    found = {note.split()[0]: int(note.split(":")[-2]) for note in trap.notes}
    found["here"] = trap.position.line
    assert trap.kind.value == kind
    assert {mark: found.get(mark) for mark in expected} == expected
    assert trap.calls[-1].function == case[1]
