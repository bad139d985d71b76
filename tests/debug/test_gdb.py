"""Breakpoints, frames and values in gdb."""

import re

import pytest

from tests.debug.subject import place_of

VALUES = {
    "count": "3",
    "*text": '{type_id = String, bytesize = 6, length = 5, c = ADDRESS "héllo"}',
    "point": "{x = 1, y = 2.5}",
    "either": "{type = Int32, Int32 = 9}",
    "wide": str(1 << 100),
    "ratio": "2.5",
    "flag": "true",
    "letter": "233 U'é'",
    "colour": "green",
    "huge": "top",
    "symbol": ":hello",
    "*pet": "{type_id = Dog, name = ADDRESS, legs = 4}",
    "pet.name.c": 'ADDRESS "Rex"',
    "absent.type": "Nil",
    "object.String.bytesize": "8",
    "pair": "{_0 = 1, _1 = 2.5}",
    "*list.buffer@list.size": "{10, 20, 30}",
    "fixed": "{1, 2, 3}",
    "captured": "70",
}


def printed(output):
    values = re.findall(r"^\$\d+ = (.*)", output, re.M)
    return [re.sub(r"0x\w+( <.*?>)?", "ADDRESS", value) for value in values]


def frames(output):
    return re.findall(r"^#\d+ +(?:0x\w+ in )?(\S+) \(.*\) at .*/(subject\.cr:\d+)", output, re.M)


@pytest.mark.parametrize("flags", [(), ("--debug",)], ids=["lines", "debug"])
@pytest.mark.parametrize(("label", "depth"), [("increment", 0), ("wrapper", 1)])
def test_a_breakpoint_in_a_small_method_shows_its_callers(built, flags, label, depth):
    output = built("druse", *flags).debug("inlined", f"break {place_of(label)}", "run", "bt")
    stack = [
        ("increment", place_of("increment")),
        ("wrapper", place_of("wrapper")),
        ("__crystal_main", place_of("inlined")),
    ]
    assert frames(output) == stack[depth:], output


def test_values(built):
    commands = [f"print {expression}" for expression in VALUES]
    output = built("druse", "--debug").debug(
        "values", f"break {place_of('all set')}", "run", *commands
    )
    assert printed(output) == list(VALUES.values()), output


def test_a_breakpoint_on_a_method_sees_its_arguments(built):
    output = built("druse", "--debug").debug(
        "values", "break paws", "run", "print count", "print self.legs", "up", "print count"
    )
    assert printed(output) == ["71", "4", "3"], output


def test_each_run_of_a_block_has_its_own_variables(built):
    stops = [f"break {place_of(label)}" for label in ("first block", "second block", "proc")]
    visits = ["print item", "continue"] * 5
    output = built("druse", "--debug").debug(
        "values", *stops, "run", *visits, "print number", "print captured"
    )
    assert printed(output) == ["10", "20", "30", "1", "2", "1", "70"], output
