"""Alias analysis, and the marks that the pass `alias` makes of it."""

import zlib

import pytest

from druse.analysis.alias import region_of
from druse.backends.llvm.backend import CodegenOptions, Unit, compile_unit, emit_text
from druse.ir import ops
from tests.opt.ir_text import after, assert_becomes, function_text, module_of

GLOBALS = """global @g size 8 align 8
global @h size 8 align 8
global @outside size 8 align 8 [exported]
func @borrow(ptr %p) contract "borrows"
"""


def accesses(function):
    return [op for op in function.ops() if op.code in (ops.LOAD, ops.STORE)]


PLACES = (
    "%s = slot ptr {size=16} | %t = slot ptr {size=16} | %a = alloc ptr i64 16"
    " | %b = alloc ptr i64 16 | %u = load ptr %p | %f = field ptr %s {bytes=8}"
    " | call @use, %t | call @use, %b | call @use, @h"
)


def places(body=""):
    text = function_text("(ptr %p, ptr %q) [exported]", f"{PLACES} | {body} | ret")
    return module_of(GLOBALS + text)


def test_addresses_have_regions():
    stores = " | ".join(f"store {each}, i8 0" for each in ("%f", "%a", "@g", "%q", "%u"))
    found = [region_of(op.args[0]).kind.value for op in accesses(places(stores).functions["f"])]
    assert found[1:] == ["stack", "heap site", "global", "parameter", "unknown"]


WRITES = "store %x, i8 0 | store %y, i8 1"


@pytest.mark.parametrize(
    ("flags", "callee", "caller", "expected"),
    [
        ("", WRITES, "call @g2, %s, %t", "xy"),
        ("", WRITES, "call @g2, %s, %p", "x"),
        ("", WRITES, "call @g2, %s, %t | call @g2, @g, %t", "y"),
        ("", WRITES, "%f = field ptr %s {bytes=4} | call @g2, %s, %f", ""),
        ("", WRITES, "call @g2, %s, %t | store %p, %s", "y"),
        ("", WRITES, "%c = eq i1 %p, ptr 0 | %m = select ptr %c, %s, %p | call @g2, %s, %m", ""),
        ("", WRITES, "%a = alloc ptr i64 8 | call @g2, %a, %t", "y"),
        ("", WRITES, "call @g2, %s, %t | call @use, @g2", ""),
        ("[exported]", WRITES, "call @g2, %s, %t", ""),
        ("", "call @use, %x | call @borrow, %y", "call @g2, %s, %t", "y"),
        ("", "call @g2, %y, %x", "call @g2, %s, %t", "xy"),
        ("", "call @g2, %x, %x", "call @g2, %s, %t", ""),
        ("", "call @g2, %y, %x", "call @g2, %s, %p", ""),
    ],
)
def test_only_parameters_alone_with_their_memory_are_noalias(flags, callee, caller, expected):
    slots = "%s = slot ptr {size=8} | %t = slot ptr {size=8}"
    text = function_text(f"(ptr %x, ptr %y) {flags}", f"{callee} | ret").replace("@f(", "@g2(")
    text += function_text("(ptr %p) [exported]", f"{slots} | {caller} | ret")
    params = after("alias", GLOBALS + text).functions["g2"].params
    assert "".join(each.name for each in params if each.passing == "noalias") == expected


def test_named_memory_and_private_globals_get_sets():
    body = (
        'store %p, i8 0 {{memory="x"{0}}} | store %p, i8 0 {{offset=1, memory="y"{1}}}'
        ' | store %p, i8 1 {{memory="x"{0}}} | store @g, i8 0 {{offset=1{2}}} | store %p, i8 2'
        ' | store %p, i8 0 {{memory="x", volatile=true}} | call @borrow, @h | store @h, i8 0 | ret'
    )
    # By name, so that the same code has the same sets in every program.
    sets = [f", alias_set={zlib.crc32(name)}" for name in (b"x", b"y", b"@g")]
    assert_becomes("alias", "(ptr %p)", body.format("", "", ""), body.format(*sets), GLOBALS)


def test_nothing_moves_across_a_reset():
    body = "%r = region.open ptr | region.reset %r{} | region.close %r | ret"
    fenced = body.format(" | fence {single_thread=true}")
    assert_becomes("alias alias", "()", body.format(""), fenced)


@pytest.mark.parametrize(("passes", "folds"), [("alias", True), ("", False)])
def test_llvm_uses_the_sets(passes, folds):
    body = (
        'store %p, i32 1000 {memory="x"} | store %q, i32 7 {memory="y"}'
        ' | %v = load i32 %p {memory="x"} | %w = add i32 %v, i32 234 | ret %w'
    )
    module = after(passes, function_text("(ptr %p, ptr %q) -> i32 [exported]", body))
    assembly = compile_unit(Unit(emit_text(module, CodegenOptions(2)), 2), assembly=True)
    assert (b"1234" in assembly) is folds
