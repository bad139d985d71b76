"""The three families of atomic builtins: `__c11_atomic`, `__atomic` and `__sync`."""

from __future__ import annotations

import re
from typing import Final

from druse.frontends.c import atomic_objects, places, types
from druse.frontends.c.arithmetic import operate
from druse.frontends.c.atomic_objects import STRONGEST
from druse.frontends.c.context import NO_VALUE, Context, Place
from druse.frontends.c.conversions import convert, value_as
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.attributes import Atomic
from druse.ir.nodes import Value, const
from druse.ir.types import I8, PTR, VOID

_ORDERINGS: Final = {0: "monotonic", 1: "acquire", 2: "acquire", 3: "release", 4: "acq_rel"}
_SYMBOLS: Final = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^", "nand": "&"}
_ARITHMETIC: Final = re.compile(r"fetch_(?:and_)?(\w+)|(\w+?)_(?:and_)?fetch")
_SIZE_SUFFIX: Final = re.compile(r"_(1|2|4|8|16)$")
_LOCK_FREE_SIZES: Final = (1, 2, 4, 8)


def lower(cx: Context, node: Node, builtin: str, operands: list[Node]) -> Value:
    """libclang's order is the object, the ordering, a value, the failure's ordering, a value."""
    is_c11 = builtin.startswith("__c11")
    name = builtin.removeprefix("__c11_atomic_").removeprefix("__atomic_")
    by_address = not is_c11 and not name.endswith("_n")
    name = name.removesuffix("_n").removesuffix("_weak").removesuffix("_strong")
    type = cx.type_of(operands[0]).target
    address = cx.value(operands[0])
    if name == "init":
        places.store_plainly(cx, Place(address, type), value_as(cx, operands[1], type))
        return NO_VALUE
    ordering = _ordering(cx, operands[1])

    def given(index: int) -> Value:
        if by_address:
            return cx.value_at(cx.value(operands[index]), type)
        return value_as(cx, operands[index], type)

    def result(value: Value, index: int) -> Value:
        if by_address:
            cx.put(cx.value(operands[index]), value, type)
        return value

    cx.at(node)
    if name == "load":
        return result(atomic_objects.load(cx, address, type, ordering), 2)
    if name == "store":
        atomic_objects.store(cx, address, type, given(2), ordering)
        return NO_VALUE
    if name == "exchange":
        return result(atomic_objects.modify(cx, "xchg", address, type, given(2), ordering), 3)
    if name == "compare_exchange":
        how = Atomic(ordering, _ordering(cx, operands[3]))
        expected = cx.value(operands[2])
        swapped = atomic_objects.compare_and_swap(cx, address, type, expected, given(4), how)
        return cx.resize(swapped, I8)
    if name == "test_and_set" or name == "clear":
        return _flag(cx, name, address, ordering)
    if type.kind != types.POINTER:
        return _arithmetic(cx, node, name, address, type, value_as(cx, operands[2], type), ordering)
    amount = value_as(cx, operands[2], types.integer(cx.word, True))
    amount = cx.apply_constant(ops.MUL, amount, type.target.size if is_c11 else 1)
    return _arithmetic(cx, node, name, address, type, amount, ordering)


def lower_call(cx: Context, call: Node, builtin: str, arguments: list[Node]) -> Value | None:
    """Those that clang takes for functions. None for libatomic's own."""
    if builtin.startswith("__sync_"):
        return _sync(cx, call, _SIZE_SUFFIX.sub("", builtin.removeprefix("__sync_")), arguments)
    name = builtin.removeprefix("__c11_atomic_").removeprefix("__atomic_")
    if name in ("thread_fence", "signal_fence"):
        how = Atomic(_ordering(cx, arguments[0]), single_thread=name == "signal_fence")
        cx.emit(ops.FENCE, VOID, [], how)
        return NO_VALUE
    if name in ("test_and_set", "clear"):
        return _flag(cx, name, cx.value(arguments[0]), _ordering(cx, arguments[1]))
    if name in ("is_lock_free", "always_lock_free"):
        size = cx.value(arguments[0])
        answer: Value = const(I8, 0)
        for each in _LOCK_FREE_SIZES:
            answer = cx.choose(cx.apply_constant(ops.EQ, size, each), const(I8, 1), answer)
        return answer
    return None


def _sync(cx: Context, call: Node, name: str, arguments: list[Node]) -> Value:
    if name == "synchronize":
        cx.emit(ops.FENCE, VOID, [], Atomic())
        return NO_VALUE
    type = cx.type_of(arguments[0]).target
    address = cx.value(arguments[0])
    if name == "lock_release":
        atomic_objects.store(cx, address, type, const(type.scalar, 0), "release")
        return NO_VALUE
    value = value_as(cx, arguments[1], type)
    if name in ("lock_test_and_set", "swap"):
        return atomic_objects.modify(cx, "xchg", address, type, value)
    if not name.endswith("compare_and_swap"):
        value = cx.reinterpreted(value, cx.word) if value.type is PTR else value
        return _arithmetic(cx, call, name, address, type, value, STRONGEST)
    seen, new = cx.spill(value, type).base, value_as(cx, arguments[2], type)
    swapped = atomic_objects.compare_and_swap(cx, address, type, seen, new, Atomic())
    return cx.resize(swapped, I8) if name.startswith("bool") else cx.value_at(seen, type)


def _ordering(cx: Context, operand: Node) -> str:
    """The strongest serves for one that is not a constant."""
    cx.value(operand)
    return _ORDERINGS.get(operand.evaluated(), STRONGEST)


def _flag(cx: Context, name: str, address: Value, ordering: str) -> Value:
    if name == "clear":
        atomic_objects.store(cx, address, types.CHAR, const(I8, 0), ordering)
        return NO_VALUE
    old = atomic_objects.modify(cx, "xchg", address, types.CHAR, const(I8, 1), ordering)
    return cx.resize(cx.apply_constant(ops.NE, old, 0), I8)


def _arithmetic(
    cx: Context, node: Node, name: str, address: Value, type: CType, value: Value, ordering: str
) -> Value:
    found = _ARITHMETIC.fullmatch(name)
    action = (found[1] or found[2]) if found else ""
    if found is None or not (action in _SYMBOLS or action.endswith(("min", "max"))):
        raise node.unsupported(f"the atomic operation '{name}'")
    working = types.integer(cx.word, False) if type.kind == types.POINTER else type

    def change(old: Value) -> Value:
        if action in _SYMBOLS:
            new = operate(cx, _SYMBOLS[action], working, old, value)
            return cx.apply_constant(ops.XOR, new, -1) if action == "nand" else new
        keeps = operate(cx, "<" if action.endswith("min") else ">", working, old, value)
        return cx.choose(keeps, old, value)

    if type.kind == types.FLOAT:
        return atomic_objects.update(cx, address, type, change)[0 if found[1] else 1]
    operator = f"u{action}" if action in ("min", "max") and not type.is_signed else action
    old = atomic_objects.modify(cx, operator, address, working, value, ordering)
    return convert(cx, old if found[1] else change(old), working, type)
