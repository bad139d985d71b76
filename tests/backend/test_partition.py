"""How a program is cut into units, and what leaves a unit's text unchanged."""

import re

import pytest

from druse.backends.llvm.backend import CodegenOptions, Unit, compile_unit, emit_text, stream_units
from druse.ir.parser import parse_module

PRELUDE = """module mir
global @message size 3 align 1 [constant] { 0: "no" }
func @puts(ptr) -> i32
func @keep(ptr)
func @more() -> i1
"""


def function(name, body="", size=0, flags="", at=""):
    lines = [*["call i32 @puts, @message"] * size, *filter(None, body.split(" | ")), "ret"]
    place = f'at "{at}":1:1' if at else ""
    return (
        f"func @{name}() {flags and f'[{flags}]'} {place} {{\nentry:\n" + "\n".join(lines) + "\n}\n"
    )


def looping(body):
    return f"jump -> top | top: | {body} | %c = call i1 @more | branch %c -> top, end | end:"


def units_of(*functions, level=2):
    options = CodegenOptions(level, debug=True, libraries=("/lib",))
    return list(stream_units(parse_module(PRELUDE + "".join(functions)), options))


def definitions(unit):
    found = re.findall(r'define (\w+) [^@]*@"(\w+)(?:\.local)?"', unit.text)
    return {name: linkage for linkage, name in found}


def home(units, name):
    [unit] = [each for each in units if definitions(each).get(name) == "dso_local"]
    return unit


def exported(name, body):
    return function(name, body, 200, "exported")


def test_a_small_callee_is_copied_into_each_user_and_has_no_unit_of_its_own():
    units = units_of(function("small", size=5), *(exported(each, "call @small") for each in "ab"))
    assert [definitions(each) for each in units] == [
        {"a": "dso_local", "small": "internal"},
        {"b": "dso_local", "small": "internal"},
        {},
    ]


def test_a_larger_callee_is_copied_only_into_a_loop():
    units = units_of(
        function("mid", size=200), exported("a", looping("call @mid")), exported("b", "call @mid")
    )
    assert definitions(home(units, "a")).get("mid") == "internal"
    assert "mid" not in definitions(home(units, "b"))
    assert home(units, "mid").opt_level == 2


def test_a_callee_that_may_wait_is_not_copied_for_a_loop():
    units = units_of(
        function("switch", flags="switches_fiber"),
        function("mid", "call @switch", 200),
        exported("a", looping("call @mid")),
        exported("b", "call @mid"),
    )
    assert "mid" not in definitions(home(units, "a"))


@pytest.mark.parametrize(("file", "joins"), [("/app/x.cr", True), ("/lib/x.cr", False)])
def test_a_large_callee_joins_its_only_caller_unless_it_is_the_librarys(file, joins):
    units = units_of(function("big", size=500, at=file), exported("a", "call @big"))
    assert ("big" in definitions(home(units, "a"))) == joins


def test_a_function_whose_address_is_taken_has_one_definition():
    units = units_of(
        function("small", size=5), exported("a", "call @small"), exported("b", "call @keep, @small")
    )
    linkages = sorted(definitions(each).get("small", "") for each in units)
    assert [each for each in linkages if each and each != "available_externally"] == ["dso_local"]
    assert "available_externally" in linkages


def test_error_paths_and_start_up_are_not_optimised():
    units = units_of(
        function("report", size=100),
        function("fail", "call @report", flags="cold"),
        function("setup", size=100),
        function("fill", looping("call @step")),
        function("step", size=2000),
        function("recur", "call @recur", 100),
        function("table", size=100, flags="runs_once"),
        function(
            "top",
            "call @fail | call @setup | call @fill | call @recur | call @keep, @table",
            flags="exported, program",
        ),
    )
    names = ["fail", "report", "setup", "table", "fill", "step", "recur"]
    assert [home(units, name).opt_level for name in names] == [0, 0, 0, 0, 2, 2, 2]


@pytest.mark.parametrize("level", [0, 2])
def test_a_new_function_changes_few_units(level):
    old = [function(f"f{number}", size=40, flags="exported") for number in range(300)]
    before = units_of(*old, level=level)
    after = units_of(function("f150_new", size=40, flags="exported"), *old, level=level)
    assert len(before) > 10
    assert 1 <= len(set(after) - set(before)) <= 2


def test_the_optimiser_sees_a_constant_of_another_unit():
    text = "func @first() -> i8 [exported] {\nentry:\n%b = load i8 @message\nret %b\n}\n"
    assembly = compile_unit(home(units_of(text), "first"), assembly=True).decode()
    assert f"${ord('n')}" in assembly


def test_a_thread_local_whose_uses_are_optimised_away_still_links(link):
    text = """module mir
        global @mine size 8 align 8 [thread_local]
        func @unused() [exported] {
          %never = load i64 @mine
          %block = alloc ptr i64 24
          ret
        }"""
    used = function("main", "%block = alloc ptr i64 24 | store @mine, %block", 0, "exported")
    padded = text.replace("ret\n", "call i32 @getpid\n" * 200 + "ret\n")
    program = link(f"{padded}\nfunc @getpid() -> i32\n{used}", level=2)
    assert program.run().returncode >= 0


def test_one_unit_can_describe_over_a_thousand_functions():
    functions = [function(f"f{n}", flags="exported", at=f"/app/{n}.cr") for n in range(1100)]
    text = emit_text(parse_module(PRELUDE + "".join(functions)), CodegenOptions(debug=True))
    assert b"1099.cr" in compile_unit(Unit(text, 0))
