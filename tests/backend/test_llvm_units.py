"""How a module is divided and named, and what LLVM is told about it."""

import pickle
import subprocess

import pytest

from druse.backends.llvm.backend import CodegenOptions, Unit, compile_unit, emit_text, stream_units
from druse.backends.llvm.body import TRANSLATORS
from druse.errors import InternalError, UserError
from druse.ir import ops
from druse.ir.builder import Builder
from druse.ir.nodes import Function, Global, Module, Param, const
from druse.ir.parser import parse_module
from druse.ir.types import I32, I64, PTR, VOID

LOCAL_NAMES = [
    *('a"b', "a\\b", "a\\22", "a\0b", "a\nb", "a.b", "a@b", "a@@b", "a b; c", "é", "\udcff"),
    *("\ud800", "\1a", "", "0", "llvm.trap", ".Ltmp0", ".text", "malloc", "memcpy", "druse_alloc"),
    *("druse.arena.alloc", "malloc.local", "*Array(Int32)@Indexable(T)#[]<Int32>:Int32"),
]
EXPORTED_NAMES = ['x"y', "\1x", "llvm.x", "x\udcfe", "x y"]
ALL_BYTES = bytes(range(256))

SPLIT = """module mir
global @message size 3 align 1 [constant] { 0: "no" }
func @puts(ptr) -> i32
func @"shared helper"() {
entry:
  call i32 @puts, @message
  ret
}
func @"hot helper"() -> ptr [no_inline] {
entry:
  %block = alloc ptr i64 24
  ret %block
}
func @"cold path"() [cold] {
entry:
  call @"shared helper"
  ret
}
func @work() -> ptr [exported] {
entry:
  call @"shared helper"
  call @"cold path"
  %unused = alloc ptr i64 4096
  store %unused, i64 1
  %block = call ptr @"hot helper"
  ret %block
}
"""


def awkward_module():
    """Each function writes its number and every byte. Half are cold, so units refer across."""
    module = Module()
    write = module.add_function(Function("write", [Param(I32), Param(PTR), Param(I64)], I64))
    main = Builder(module.add_function(Function("main", [], I32, ["exported"])))
    for number, name in enumerate(LOCAL_NAMES + EXPORTED_NAMES):
        flags = ["no_inline", *["cold"] * (number % 2), *["exported"] * (name in EXPORTED_NAMES)]
        function = module.add_function(Function(name, [], VOID, flags))
        data = module.add_global(Global(name, 257, 1, ["constant"]))
        data.contents = [(0, bytes([number])), (1, ALL_BYTES)]
        builder = Builder(function)
        builder.call(write, [const(I32, 1), data, const(I64, 257)], I64)
        builder.ret()
        main.call(function, [], VOID)
    main.ret([const(I32, 0)])
    return module


def test_names_and_strings_stay_text(link, level):
    program = link(awkward_module(), level=level)
    count = len(LOCAL_NAMES + EXPORTED_NAMES)
    assert program.run().stdout == b"".join(bytes([n]) + ALL_BYTES for n in range(count))
    listing = subprocess.run(["nm", program.path], capture_output=True, check=True).stdout
    symbols = {line[19:] for line in listing.split(b"\n")}
    assert {b"*Array(Int32).Indexable(T)#[]<Int32>:Int32", b"_.Ltmp0", b'a"b'} <= symbols
    assert {name.encode("utf-8", "surrogateescape") for name in EXPORTED_NAMES} <= symbols


def test_long_names_are_cut_and_stay_apart():
    module = Module()
    for ending in "ab":
        Builder(module.add_function(Function("*" * 50_000 + ending, [], VOID))).ret()
    text = emit_text(module, CodegenOptions())
    assert len(text) < 5000
    assert compile_unit(Unit(text, 0))


def test_a_linker_symbol_cannot_hold_nul():
    module = Module()
    module.add_function(Function("a\0b", [], VOID))
    with pytest.raises(UserError, match="linker symbol"):
        list(stream_units(module, CodegenOptions()))


def test_allocation_is_inline_and_removed_when_unused():
    text = emit_text(parse_module(SPLIT), CodegenOptions(2))
    assembly = compile_unit(Unit(text, 2), assembly=True).decode()
    assert "druse_thread@TPOFF" in assembly
    assert "druse_alloc_scanned" not in assembly
    assert "4096" not in assembly


def test_output_is_deterministic():
    first, second = (list(stream_units(parse_module(SPLIT), CodegenOptions(2))) for _ in range(2))
    assert pickle.loads(pickle.dumps(first)) == second
    assert compile_unit(first[0]) == compile_unit(second[0])


@pytest.mark.parametrize(
    "text", ["nonsense", "define i32 @f() {\n%a = add i32 %a, 1\nret i32 %a\n}"]
)
def test_faulty_text_is_an_internal_error(text):
    with pytest.raises(InternalError):
        compile_unit(Unit(text, 0))


def test_every_operation_is_translated():
    assert set(ops.BY_NAME.values()) - set(TRANSLATORS) == {ops.PHI}
