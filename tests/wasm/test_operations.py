"""What C seldom makes, written as IR."""

import subprocess
import sys

import pytest

from druse.backends.wasm.backend import emit_object
from druse.backends.wasm.body import translate_body
from druse.errors import UserError
from tests.wasm.support import assert_same_as_interpreter, parsed, shown_by_wasm

EMIT = "func @emit(i64)\n"
COUNT = 1100  # over the engines' limit on parameters, and Python's on recursion

ODD_FORMS = """
func @parts(i8 %a, f64 %b) -> (i8, f64, i128, i1) {
entry:
  %wide = sext i128 %a
  ret %a, %b, %wide, i1 1
}
func @by_label(i1 %c) {
entry:
  %first = label.address ptr -> one
  %second = label.address ptr -> two
  %chosen = select ptr %c, %first, %second
  jump.indirect %chosen -> two, one
one:
  call @emit, i64 1
  jump -> two
two:
  %n = phi i64 i64 2, i64 3 -> entry, one
  call @emit, %n
  ret
}
func @run() [exported] {
entry:
  %t = call (i8, f64, i128, i1) @parts, i8 -3, f64 7.5
  %u = call (i8, f64, i128, i1) @parts, i8 4, f64 1.0
  %real = extract f64 %t {index=1}
  %bits = bitcast i64 %real
  call @emit, %bits
  %wide = extract i128 %t {index=2}
  %high = lshr i128 %wide, i128 70
  %low = trunc i64 %high
  call @emit, %low
  %flag = extract i1 %u {index=3}
  %minus = sitofp f64 %flag
  %whole = fptosi i64 %minus
  call @emit, %whole
  call @by_label, i1 0
  call @by_label, %flag
  %cell = slot ptr {size=8}
  store %cell, i64 -5
  %a = atomicrmw i64 %cell, i64 3 {operator="max"}
  %b = atomicrmw i64 %cell, i64 -9 {operator="umin"}
  %c = load i64 %cell
  call @emit, %b
  call @emit, %c
  ret
}
"""


def _function(name, lines, params=""):
    return f"func @{name}({params}) [exported] {{\nentry:\n" + "\n".join(lines) + "\n}\n"


def _nested_loops():
    """Each is entered at its head and, from the entry, in its middle."""
    heads = [f"head{n}:\njump -> middle{n}\nmiddle{n}:\njump -> head{n + 1}" for n in range(COUNT)]
    tails = [
        f"tail{n}:\n%again{n} = call i1 @again, i64 {n}\n"
        f"branch %again{n} -> head{n}, {f'tail{n - 1}' if n else 'done'}"
        for n in reversed(range(COUNT))
    ]
    middles = ", ".join(f"middle{n}" for n in range(COUNT))
    switch = f"switch %start {{values={list(range(COUNT))}}} -> head0, {middles}"
    lines = [switch, *heads, f"head{COUNT}:\njump -> tail{COUNT - 1}", *tails, "done:\nret"]
    return _function("nested", lines, "i32 %start")


def test_tuples_labels_and_atomics(tmp_path):
    assert_same_as_interpreter(tmp_path, parsed(EMIT + ODD_FORMS, target=""))


def test_large_functions(tmp_path):
    params = ", ".join(f"i64 %p{n}" for n in range(COUNT))
    chain = ["%s0 = add i64 %p0, i64 0"]
    for n in range(1, COUNT):
        chain += [f"%m{n} = mul i64 %s{n - 1}, i64 3", f"%s{n} = add i64 %m{n}, %p{n}"]
    again = """global @turns size 8 align 8
    func @again(i64 %n) -> i1 {
    entry:
      %old = load i64 @turns
      %new = add i64 %old, i64 1
      store @turns, %new
      %at = eq i1 %new, i64 500
      ret %at
    }
    """
    arguments = ", ".join(f"i64 {n}" for n in range(COUNT))
    run = [f"call @many, {arguments}", "call @nested, i32 700", "call @nested, i32 -1"]
    run += ["%turns = load i64 @turns", "call @emit, %turns", "ret"]
    many = _function("many", [*chain, f"call @emit, %s{COUNT - 1}", "ret"], params)
    module = parsed(EMIT + again + many + _nested_loops() + _function("run", run))
    total = sum(n * 3 ** (COUNT - 1 - n) for n in range(COUNT)) % 2**64
    assert shown_by_wasm(tmp_path, module) == [total, 2 * COUNT + 500]


def test_tail_calls_take_no_stack_and_addresses_wrap(tmp_path):
    text = """global @words size 8 align 4 { 0: i32 11, 4: i32 22 }
    func @count(i64 %n, ptr %sum passing "byval:8:8") -> (i64, i64) {
    entry:
      %old = load i64 %sum
      %new = add i64 %old, %n
      %done = eq i1 %n, i64 0
      branch %done -> last, more
    last:
      ret %n, %new
    more:
      %own = slot ptr {size=8}
      store %own, %new
      %less = sub i64 %n, i64 1
      %both = call (i64, i64) @count, %less, %own {tail=true}
      %a = extract i64 %both {index=0}
      %b = extract i64 %both {index=1}
      ret %a, %b
    }
    func @run() [exported] {
    entry:
      %zero = slot ptr {size=8}
      store %zero, i64 0
      %both = call (i64, i64) @count, i64 9000000, %zero
      %sum = extract i64 %both {index=1}
      call @emit, %sum
      %below = index ptr @words, i64 -1000000000 {bytes=1}
      %word = load i32 %below {offset=1000000004}
      %long = zext i64 %word
      call @emit, %long
      %back = ptrdiff i64 %below, @words
      call @emit, %back
      ret
    }
    """
    expected = [9_000_000 * 9_000_001 // 2, 22, 2**64 - 10**9]
    assert shown_by_wasm(tmp_path, parsed(EMIT + text)) == expected


def test_values_stay_on_the_stack_and_share_locals():
    lines = ["%v0 = mul i32 %p, %p"]
    for n in range(1, 50):  # each is used twice in the next block, by values that are used once
        lines += [f"jump -> b{n}\nb{n}:", f"%a{n} = add i32 %v{n - 1}, i32 1"]
        lines += [f"%b{n} = mul i32 %v{n - 1}, i32 3", f"%v{n} = xor i32 %a{n}, %b{n}"]
    module = parsed(_function("f", [*lines, "store ptr 2048, %v49", "ret"], "i32 %p"))
    assert len(translate_body(module.functions["f"]).local_types) == 3


def test_an_object_is_a_valid_module_before_linking(tmp_path):
    table = "global @table size 8 align 4 { 0: @run, 4: @table plus 4 }\n"
    (tmp_path / "a.o").write_bytes(emit_object(parsed(EMIT + table + ODD_FORMS)))
    check = "from wasmtime import *; Module.validate(Engine(), open('a.o', 'rb').read())"
    subprocess.run([sys.executable, "-c", check], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("line", "what"),
    [
        ("%x = alloc ptr i64 8", "the garbage collector"),
        ('%x = load i32 ptr 0 {segment="fs", volatile=true}', "the segment 'fs'"),
        ("%x = fneg f80 f80 1.0", "80-bit floats"),
        ("call @llvm.x86.sse2.pause", "'llvm.x86.sse2.pause'"),
    ],
)
def test_refusals_give_the_position(line, what):
    text = "func @llvm.x86.sse2.pause()\n" + _function("f", [f'{line} at "a.c":3:7', "ret"])
    with pytest.raises(UserError) as caught:
        emit_object(parsed(text))
    assert str(caught.value) == f"a.c:3:7: error: Druse does not support {what} in WebAssembly"
