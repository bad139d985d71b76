"""Finds the parameters that C functions only borrow.

C may read any memory as any type, so no graph of its objects could be trusted. Its bodies are
therefore never shown to the escape analysis. Only the address in each parameter is followed,
through values and calls, and it is *kept* by anything but a use that is known to be harmless: a
store keeps it, wherever to. The caller must still assume that C reads and writes the object as
plain bytes, and keeps every pointer that it finds there.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Final, NamedTuple

from druse.analysis.c_library import BORROWERS, RETURNS_INTO_FIRST
from druse.analysis.call_graph import CallGraph
from druse.ir import ops
from druse.ir.attributes import Access, Transfer
from druse.ir.nodes import NULL, Const, Function, Global, Module, Op, Value
from druse.ir.types import PTR, VOID

# A value's *origins* are a bit for each parameter whose address it may give away, and this one
# if it is a pointer that may come from elsewhere.
_ELSEWHERE: Final = 1

_COMPARING: Final = frozenset({ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE, ops.SWITCH})
_HARMLESS: Final = _COMPARING | {ops.LOAD, ops.COPY}
_WRITING: Final = frozenset({ops.STORE, ops.CMPXCHG, ops.ATOMICRMW, ops.FILL})
_MERGING: Final = frozenset({ops.PHI, ops.SELECT, ops.FIELD})
# Others, such as a mask or a truncation, could take an address apart unseen.
_ARITHMETIC: Final = frozenset({ops.ADD, ops.SUB, ops.ASHR, ops.SDIV, ops.PTRTOINT})
# Of stack and arena objects. The collector's have twice that, which C may rely on.
_ALIGNMENT: Final = 8
_BORROWING_INTRINSICS: Final = ("llvm.prefetch", "llvm.objectsize", "llvm.is.constant")
_PRINTS_TEXT: Final = re.compile(rb"%(?:%|[-+ #0-9.*]*l?(s))")


class Loan(NamedTuple):
    """Parameters, by place. The result may point into those in `returned`."""

    borrowed: frozenset[int]
    returned: frozenset[int]


NO_LOAN: Final = Loan(frozenset(), frozenset())
Loans = Mapping[Function, Loan]


class _Summary(NamedTuple):
    kept: int
    result: int  # its origins


def find_loans(module: Module, replaced: frozenset[str] = frozenset()) -> dict[Function, Loan]:
    """`replaced` names the functions that the program defines outside this module."""
    calls = CallGraph(module)
    summaries: dict[Function, _Summary] = {}
    for component in calls.components:
        known = [each for each in component if each.flags.isdisjoint(("weak", "naked"))]
        summaries.update(dict.fromkeys(known, _Summary(0, 0)))
        callers: dict[Function, list[Function]] = {each: [] for each in known}
        for function in known:
            for callee in calls.callees[function]:
                if callee in callers:
                    callers[callee].append(function)
        pending = dict.fromkeys(reversed(known))
        while pending:
            function = pending.popitem()[0]
            summary = _Follower(function, summaries, replaced).summarise()
            if summary != summaries[function]:
                summaries[function] = summary
                pending.update(dict.fromkeys(callers[function]))
    return {function: _loan(function, summary) for function, summary in summaries.items()}


def _loan(function: Function, summary: _Summary) -> Loan:
    pointers = [place for place, param in enumerate(function.params) if param.type is PTR]
    borrowed = [place for place in pointers if not summary.kept & _bit(place)]
    returned = [place for place in borrowed if summary.result & _bit(place)]
    return Loan(frozenset(borrowed), frozenset(returned))


def _bit(place: int) -> int:
    return 2 << place


class _Follower:
    def __init__(
        self, function: Function, summaries: dict[Function, _Summary], replaced: frozenset[str]
    ) -> None:
        self._function = function
        self._summaries = summaries
        self._replaced = replaced
        self._origins: dict[Value, int] = {
            param: _bit(place) for place, param in enumerate(function.params) if param.type is PTR
        }
        self._kept = 0
        self._result = 0

    def summarise(self) -> _Summary:
        if not self._origins:
            return _Summary(0, _ELSEWHERE)
        pending = dict.fromkeys(reversed(list(self._function.ops())))
        users: dict[Value, list[Op]] = {}
        for op in pending:
            for operand in op.args:
                users.setdefault(operand, []).append(op)
        while pending:
            op = pending.popitem()[0]
            origins = self._evaluate(op) | self._of(op)
            if origins != self._of(op):
                self._origins[op] = origins
                pending.update(dict.fromkeys(users.get(op, ())))
        return _Summary(self._kept & ~_ELSEWHERE, self._result)

    def _of(self, value: Value) -> int:
        if isinstance(value, Op) or value in self._origins:
            return self._origins.get(value, 0)
        return _ELSEWHERE if value.type is PTR and value is not NULL else 0

    def _of_all(self, values: list[Value]) -> int:
        origins = 0
        for value in values:
            origins |= self._of(value)
        return origins

    def _evaluate(self, op: Op) -> int:
        """Gives the origins of its result."""
        code = op.code
        origins = self._of_all(op.args)
        unknown = _ELSEWHERE if op.type is PTR else 0
        if _needs_more_alignment(op):
            self._kept |= origins
        if code in _MERGING:
            return origins
        if code is ops.INDEX:
            return origins | (_ELSEWHERE if self._of(op.args[1]) else 0)
        if code is ops.PTRDIFF:
            # Within one object it is a length. Otherwise either address gives the other.
            is_length = origins & (origins - 1) == 0 and NULL not in op.args
            return 0 if is_length else origins & ~_ELSEWHERE
        if code in _ARITHMETIC or code is ops.INTTOPTR or _rounds_down(op):
            return origins & ~_ELSEWHERE | unknown
        if code is ops.CALL:
            return self._call(op)
        if code is ops.RET and self._function.result is PTR:
            self._result |= origins
        elif code in _WRITING:
            self._kept |= self._of_all(op.args[1:2] if code is ops.FILL else op.args[1:])
        elif code not in _HARMLESS and not _tests_alignment(op):
            self._kept |= origins
        return unknown

    def _call(self, call: Op) -> int:
        callee = call.args[0]
        summary = self._summary_of(call, callee) if isinstance(callee, Function) else None
        self._kept |= self._of(callee)
        result = _ELSEWHERE if summary is None else summary.result & _ELSEWHERE
        named = len(call.args) - 1
        if isinstance(callee, Function) and callee.blocks:
            named = len(callee.params)
        for place, argument in enumerate(call.args[1:]):
            is_followed = place < named and argument.type is PTR
            if summary is None or not is_followed or summary.kept & _bit(place):
                self._kept |= self._of(argument)
            if summary is not None and summary.result & _bit(place):
                result |= self._of(argument)
        if call.type is PTR:
            return result
        self._kept |= 0 if call.type is VOID else result
        return 0

    def _summary_of(self, call: Op, callee: Function) -> _Summary | None:
        if callee.blocks:
            return self._summaries.get(callee)
        name = callee.name
        if name in self._replaced or not (
            name in BORROWERS or name.startswith(_BORROWING_INTRINSICS)
        ):
            return None
        if "printf" in name and call.attr.fixed > 0 and _may_print_address(call):
            return None
        return _Summary(0, _bit(0) if name in RETURNS_INTO_FIRST else _ELSEWHERE)


def _needs_more_alignment(op: Op) -> bool:
    if op.code is ops.CMPXCHG or op.code is ops.ATOMICRMW:
        return op.args[1].type.size > _ALIGNMENT
    is_access = op.code.attribute is Access or op.code.attribute is Transfer
    return is_access and op.attr.align > _ALIGNMENT


def _mask(op: Op) -> int | None:
    constant = next((each for each in op.args if isinstance(each, Const)), None)
    return constant.signed if op.code is ops.AND and isinstance(constant, Const) else None


def _rounds_down(op: Op) -> bool:
    mask = _mask(op)
    return mask is not None and -_ALIGNMENT <= mask < 0


def _tests_alignment(op: Op) -> bool:
    mask = _mask(op)
    if op.code is ops.UREM and isinstance(divisor := op.args[1], Const):
        mask = divisor.value - 1 if divisor.value.bit_count() == 1 else None
    is_address = any(isinstance(each, Op) and each.code is ops.PTRTOINT for each in op.args)
    return is_address and mask is not None and 0 <= mask < _ALIGNMENT


def _may_print_address(call: Op) -> bool:
    """An address that has been printed can be read back."""
    form = call.args[call.attr.fixed]
    pointers = sum([each.type is PTR for each in call.args[call.attr.fixed + 1 :]])
    text = b""
    if isinstance(form, Global) and "constant" in form.flags and form.contents:
        first = form.contents[0][1]
        text = first if isinstance(first, bytes) else b""
    return pointers > _PRINTS_TEXT.findall(text).count(b"s")
