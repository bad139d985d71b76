"""Calling one function from Python, as tests of the optimiser do."""

import pytest

from druse.backends.interp.control import TRANSLATORS
from druse.backends.interp.survey import WITHOUT_EFFECT
from druse.backends.interp.traps import Exit, Kind, Trap
from druse.ir import ops

SUM = """
global @total size 8 align 8 { 0: i64 100 }
func @note(i32) -> i8
func @sum(i32 %n) -> (i32, i1) {
entry:
  jump -> loop
loop:
  %i = phi i32 i32 0, %next -> entry, loop
  %sum = phi i32 i32 0, %more -> entry, loop
  %noted = call i8 @note, %i
  %wide = sext i32 %noted
  %more = add i32 %sum, %wide
  %next = add i32 %i, i32 1
  %again = ne i1 %next, %n
  branch %again -> loop, done
done:
  store @total, %sum
  ret %more, %again
}
"""


def test_results_globals_and_externals(machine):
    seen = []
    run = machine(SUM, externals={"note": lambda i: seen.append(i) or -i})
    assert run.call("sum", 4) == (2**32 - 6, 0)
    assert seen == [0, 1, 2, 3]
    assert run.read_global("total") == (2**32 - 3).to_bytes(8, "little")


def test_the_step_limit_is_for_each_call(machine):
    run = machine(SUM, externals={"note": lambda i: 0}, steps=1 + 10 * 8 + 2)
    with pytest.raises(Trap) as caught:
        run.call("sum", 11)
    assert caught.value.kind is Kind.STEP_LIMIT
    assert run.call("sum", 10) == (0, 0)


def test_an_external_may_call_back_and_raise(machine):
    def note(i):
        if i == 7:
            raise KeyError(i)
        return run.call("twice", i)

    text = SUM + "func @twice(i32 %x) -> i32 {\nentry:\n %y = add i32 %x, %x\n ret %y\n}"
    run = machine(text, externals={"note": note})
    assert run.call("sum", 4)[0] == 12
    with pytest.raises(KeyError):
        run.call("sum", 9)


def test_machines_share_nothing(machine):
    first, second = (machine(SUM, externals={"note": lambda i: 1}) for _ in range(2))
    first.call("sum", 3)
    assert (first.read_global("total")[0], second.read_global("total")[0]) == (2, 100)


@pytest.mark.parametrize(
    ("operation", "kind"),
    [
        ("sdiv i32 %x, i32 0", Kind.DIVISION_BY_ZERO),
        ("urem i32 %x, i32 0", Kind.DIVISION_BY_ZERO),
        ("srem i32 %x, i32 -1", Kind.DIVISION_OVERFLOW),
        ("load i32 ptr 8", Kind.NULL),
        ("load i32 ptr 0x4141414141414141", Kind.WILD),
        ("load i32 ptr 0x100000000000", Kind.WILD),
        ("load i32 @small {offset=1}", Kind.OUT_OF_BOUNDS),
        ("store @small, %x", Kind.READ_ONLY),
        ("call ptr 0", Kind.NULL),
        ("call @small", Kind.WILD),
        ("call @llvm.trap", Kind.TRAP),
        ("call @no_such_function", Kind.UNSUPPORTED),
        ('asm {text="cpuid"}', Kind.UNSUPPORTED),
        ("call @f, %x", Kind.STACK_OVERFLOW),
        ("call @_Unwind_RaiseException, ptr 0", Kind.UNCAUGHT),
        ("call @_Unwind_ForcedUnwind, ptr 0, ptr 0, ptr 0", Kind.UNCAUGHT),
    ],
)
def test_traps_are_told_apart_and_placed(machine, operation, kind):
    run = machine(
        f"""
global @small size 4 align 4 [constant]
func @llvm.trap()
func @no_such_function()
func @_Unwind_RaiseException(ptr)
func @_Unwind_ForcedUnwind(ptr, ptr, ptr)
func @f(i32 %x) {{
entry:
  {operation} at "a.c":3:7
  ret at "a.c":4:1
}}""",
        depth=1000,
    )
    with pytest.raises(Trap) as caught:
        run.call("f", -(2**31))
    assert (caught.value.kind, repr(caught.value.position)) == (kind, "a.c:3:7")


@pytest.mark.parametrize("start", ["va_start", "call @llvm.va_start,"])
def test_variable_arguments(machine, start):
    skip_six = "va_arg i64 %list\n" * 6
    run = machine(f"""
func @llvm.va_start(ptr)
func @last(i32 %fixed) -> (i64, f64) [variadic] {{
entry:
  %list = slot ptr {{size=24}}
  {start} %list
  {skip_six}
  %n = va_arg i64 %list
  %x = va_arg f64 %list
  ret %n, %x
}}
func @f() -> (i64, f64) {{
entry:
  %r = call (i64, f64) @last, i32 0, f64 0.5, {", ".join(f"i64 {n}" for n in range(7))} {{fixed=1}}
  %n = extract i64 %r {{index=0}}
  %x = extract f64 %r {{index=1}}
  ret %n, %x
}}""")
    assert run.call("f") == (6, 0.5)


def test_exit_is_no_trap(machine):
    run = machine("func @exit(i32)\nfunc @f() {\nentry:\n call @exit, i32 259\n unreachable\n}")
    with pytest.raises(Exit) as caught:
        run.call("f")
    assert caught.value.status == 3


def test_names_stay_data(machine):
    name = '"x\\n);raise SystemExit#\\""'
    run = machine(f"""
func @{name}() -> i32 {{
entry:
  %s = slot ptr {{size=4, name={name}}} at {name}:1:1
  %v = load i32 %s {{offset=4}} at {name}:2:1
  ret %v
}}""")
    with pytest.raises(Trap, match="SystemExit"):
        run.call('x\n);raise SystemExit#"')


def test_every_operation_is_known():
    in_bodies = {ops.CALL, ops.GUARD, ops.PHI}
    in_bodies |= {code for code in ops.BY_NAME.values() if code.effects & ops.ENDS}
    checked = {code for name, code in ops.BY_NAME.items() if name.endswith(".checked")}
    assert set(ops.BY_NAME.values()) == {*TRANSLATORS, *WITHOUT_EFFECT, *in_bodies, *checked}
