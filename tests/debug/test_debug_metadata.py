"""Debug information made from IR text, with no front end."""

import re
import subprocess

import pytest

from druse.backends.llvm.backend import CodegenOptions, Unit, compile_unit, emit_text, stream_units
from druse.ir.lexer import quote
from druse.ir.parser import parse_module
from druse.ir.verify import VerifyError, verify_module
from druse.opt.pipeline import run_passes
from druse.opt.runner import PassRunner
from tests.debug.subject import debug

AWKWARD = 'a"b\\22 é), !dbg !0\nret void'

NESTED = """module mir
func @work(i32) -> i32
func @fail() [no_return]
func @inner(i32 %n) -> i32 named "in" at "a":1:1 {
  %sum = sadd.checked i32 %n, %n, @fail at "a":2:5
  %r = call i32 @work, %sum at "a":3:7 returns 3
  ret %r
}
func @middle(i32 %n) -> i32 at "b":10:1 {
  %r = call i32 @inner, %n
  ret %r
}
func @outer(i32 %n) -> i32 [exported] {
  %r = call i32 @middle, %n at "c":20:1
  ret %r
}
"""


def after(passes):
    module = parse_module(NESTED)
    run_passes(module, passes, PassRunner(verify=True))
    return module


def stand_ins_behind(function):
    """The name and place of each, and the function that they lead to."""
    chain = []
    while "stands_in" in function.flags:
        call = function.blocks[0].ops[0]
        chain.append(f"{function.source_name} {call.pos}")
        function = call.args[0]
    return [*chain, function.name]


@pytest.mark.parametrize("times", [1, 2])
def test_inlined_frames_come_back_as_stand_ins(times):
    check, call, _ = after(["inline", *["restore-frames"] * times]).functions["outer"].ops()
    assert stand_ins_behind(check.args[-1]) == ["middle b:10:1", "in a:2:5", "fail"]
    assert stand_ins_behind(call.args[0]) == ["middle b:10:1", "in a:3:3", "work"]


def test_optimised_code_is_the_same_with_line_tables(tmp_path):
    listings = []
    for with_lines in (False, True):
        unit = Unit(emit_text(after(["inline"]), CodegenOptions(3, debug=with_lines)), 3)
        (tmp_path / "unit.o").write_bytes(compile_unit(unit))
        listings.append(subprocess.check_output(["objdump", "-d", tmp_path / "unit.o"]))
    assert listings[0] == listings[1]


def test_names_stay_text(tmp_path):
    name = quote(AWKWARD)
    module = parse_module(f"""module mir
        source {name}
        type {name} {{kind="signed", size=4}}
        func @main() -> i32 [exported] named {name} at {name}:1:1 {{
          %s = slot ptr {{size=4}}
          store %s, i32 42
          declare %s {{name={name}, type={name}, argument=1}} at {name}:1:1
          ret i32 0 at {name}:2:1
        }}""")
    verify_module(module)
    (unit,) = stream_units(module, CodegenOptions(debug=True))
    (tmp_path / "unit.o").write_bytes(compile_unit(unit))
    subprocess.run(["cc", tmp_path / "unit.o", "-o", tmp_path / "program"], check=True)
    output = debug(tmp_path / "program", "break main", "run", "info args")
    assert f"{AWKWARD} = 42" in output


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('type "t" {kind="odd"}', "unknown kind 'odd'"),
        ('type "t" {kind="array"}', "the type '' is not declared"),
        ('type "t" {names=["a"], types=["u"], numbers=[0]}', "the type 'u' is not declared"),
        ('type "t" {kind="enum", target="t"}', "must be an integer"),
        ('type "t" {kind="variant", target="t"}', "must be an integer or an enum"),
        ('type "t" {names=["a"]}', "differ in length"),
        ('type "t" {size=-1}', "is negative"),
        ('func @f(ptr %p) {\ndeclare %p {type="t"}\nret\n}', "the type 't' is not declared"),
    ],
)
def test_the_verifier_checks_source_types(text, cause):
    with pytest.raises(VerifyError, match=cause):
        verify_module(parse_module(f"module mir\n{text}"))


def test_what_only_undescribed_functions_call_is_undescribed():
    module = parse_module("""module mir
        func @shared() { ret }
        func @private() { ret }
        func @reader() [no_debug] {
          call @shared
          call @private
          ret
        }
        func @main() [exported] {
          call @reader
          call @shared
          ret
        }""")
    run_passes(module, ["spread-no-debug"], PassRunner())
    text = emit_text(module, CodegenOptions(debug=True))
    assert re.findall(r'DISubprogram\(name: "(\w+)"', text) == ["shared", "main"]
