"""Brings functions and calls to the form that WebAssembly's C ABI has.

A tuple is returned through a hidden first parameter, the caller copies `byval` arguments, and
parameters past the engines' limit go through memory. An engine rejects a call that does not fit
its callee, as C does not, so such a call drops arguments or makes them up.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from druse.backends.wasm.frame import STACK_ALIGNMENT
from druse.backends.wasm.plain_forms import retyped
from druse.backends.wasm.refusals import refusal_at
from druse.backends.wasm.symbols import named_callee
from druse.ir import ops
from druse.ir.attributes import Access, Call, Offset, Slot, Transfer
from druse.ir.nodes import Function, Module, Op, Param, Value, const
from druse.ir.types import I64, PTR, VOID, Type, parts_of
from druse.target.calls import block_layout, is_intrinsic
from druse.target.expansion import Expander
from druse.target.images import aligned

_MOST_DIRECT: Final = 998  # engines take 1,000 parameters, and two may be hidden
_CELL: Final = 8  # bytes for each scalar that travels in memory


def apply_convention(module: Module) -> None:
    _infer_prototypes(module)
    hidden = {function: _Rewriter(function, module).rewrite() for function in module.defined()}
    for function in module.functions.values():
        if is_intrinsic(function):
            continue
        results, overflow = hidden.get(function) or (Param(PTR), Param(PTR))
        if len(function.params) > _MOST_DIRECT:
            function.params = [*function.params[:_MOST_DIRECT], overflow]
        if function.result.fields:
            function.params, function.result = [results, *function.params], VOID


def _infer_prototypes(module: Module) -> None:
    """The linker needs the signature of a function that is declared without one."""
    for function in module.defined():
        for op in function.ops():
            callee = named_callee(op) if op.code is ops.CALL else None
            if callee is not None and not callee.blocks and "variadic" in callee.flags:
                callee.flags.remove("variadic")
                callee.params = [Param(arg.type) for arg in op.args[1:]]


class _Rewriter:
    """All of a function's calls share `area`, for what they pass and get back in memory."""

    def __init__(self, function: Function, module: Module) -> None:
        self.function = function
        self.x = Expander(module)
        self.area = Op(ops.SLOT, PTR, [], Slot(0, STACK_ALIGNMENT), function.pos)
        self.used = 0
        self.results = Param(PTR)
        self.overflow = Param(PTR)

    def rewrite(self) -> tuple[Param, Param]:
        function = self.function
        start = self.x.out = [self.area]
        for index, param in enumerate(function.params[_MOST_DIRECT:]):
            param.replacement = self._load(param.type, self.overflow, index)
        self.x.rewrite(function, self._visit)
        function.blocks[0].ops[:0] = start
        if len(start) > 1:
            function.resolve()
        return self.results, self.overflow

    def _visit(self, op: Op) -> Value | None:
        if op.code is ops.CALL and not is_intrinsic(op.args[0]):
            parts = self._fitted(self._call(op), parts_of(op.type))
            return self.x.with_parts(op, parts) if op.type.fields else parts[0] if parts else op
        if op.code is ops.RET and self.function.result.fields:
            self._store_all(self.results, op.args)
            op.args = []
        return None

    def _call(self, op: Op) -> list[Value]:
        """Gives the parts of the callee's result."""
        callee = named_callee(op)
        args, result = op.args[1:], op.type
        passing = list(op.attr.passing)
        if callee is not None:
            passing = passing or [param.passing for param in callee.params[: len(args)]]
            args = self._fitted(args, [param.type for param in callee.params])
            result = callee.result
        passing = [*passing, *[""] * len(args)][: len(args)]
        is_tail = op.attr.tail
        if is_tail and (result is not self.function.result or len(args) > _MOST_DIRECT):
            raise refusal_at(self.function, op, "a tail call of this signature")

        self.used = 0
        copies = {at: how for at, how in enumerate(passing) if how.startswith("byval:")}
        for index, how in copies.items():
            size, align = block_layout(how)
            args[index] = self._copy(self._reserve(size, align), args[index], size)
        for index, how in copies.items() if is_tail else ():
            args[index] = self._pass_in_place(op, index, how, args[index])
        if len(args) > _MOST_DIRECT:
            overflow = self._reserve(_CELL * (len(args) - _MOST_DIRECT), _CELL)
            self._store_all(overflow, args[_MOST_DIRECT:])
            args, passing = [*args[:_MOST_DIRECT], overflow], [*passing[:_MOST_DIRECT], ""]
        if result.fields:
            size = _CELL * len(result.fields)
            args.insert(0, self.results if is_tail else self._reserve(size, STACK_ALIGNMENT))
            passing.insert(0, "")

        attr = Call(passing=tuple(passing), tail=is_tail)
        target = callee or op.args[0]
        call = self.x.emit(ops.CALL, VOID if result.fields else result, [target, *args], attr)
        parts = [self._load(type, args[0], index) for index, type in enumerate(result.fields)]
        return parts if call.type is VOID else [call]

    def _load(self, type: Type, cells: Value, index: int) -> Value:
        return self.x.emit(ops.LOAD, type, [cells], Access(_CELL * index, _CELL))

    def _store_all(self, cells: Value, values: list[Value]) -> None:
        for index, value in enumerate(values):
            self.x.emit(ops.STORE, VOID, [cells, value], Access(_CELL * index, _CELL))

    def _pass_in_place(self, op: Op, index: int, how: str, copy: Value) -> Value:
        """A tail call outlives the frame, so its copy goes where this function's own was."""
        params = self.function.params
        if index >= len(params) or params[index].passing != how:
            raise refusal_at(self.function, op, "a tail call of this signature")
        return self._copy(params[index], copy, block_layout(how)[0])

    def _reserve(self, size: int, align: int) -> Value:
        start = aligned(self.used, align)
        self.used = start + size
        known = self.area.attr
        self.area.attr = Slot(max(known.size, self.used), max(known.align, align))
        return self.x.emit(ops.FIELD, PTR, [self.area], Offset(start))

    def _copy(self, target: Value, source: Value, size: int) -> Value:
        self.x.emit(ops.COPY, VOID, [target, source, const(I64, size)], Transfer())
        return target

    def _fitted(self, values: Sequence[Value], types: Sequence[Type]) -> list[Value]:
        padded: list[Value | None] = [*values, *[None] * (len(types) - len(values))]
        return [retyped(self.x, value, type) for value, type in zip(padded, types, strict=False)]
