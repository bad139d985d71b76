"""Gives backtraces the frames that inlining took away.

A program that reads its own backtrace sees one frame for each return address. So a call that
inlined code makes goes through a chain of stand-ins: one function for each inlined frame, which
has that frame's name and position and only calls the next. This runs after memory is planned,
which therefore does not depend on whether anyone wants the frames.
"""

from __future__ import annotations

import zlib
from typing import Final

from druse.ir import ops
from druse.ir.builder import PLAIN_CALL, Builder
from druse.ir.nodes import Const, Function, Module, Op, Param, Position, Value
from druse.ir.types import VOID
from druse.target.debug import Frame, inlined_frames

# These depend on the very frame that calls them, or take arguments that cannot be handed on.
_CALLED_IN_PLACE: Final = frozenset({"naked", "returns_twice", "switches_fiber", "variadic"})
_INHERITED_FLAGS: Final = frozenset({"no_return", "no_unwind"})


def restore_frames(module: Module) -> int:
    functions = [each for each in module.defined() if "no_debug" not in each.flags]
    stand_ins = _StandIns(module)
    changes = 0
    for function in functions:
        for op in function.ops():
            if (op.pos.caller or op.pos.callee) and stand_ins.is_seen_in_backtraces(op):
                changes += stand_ins.reroute(op, inlined_frames(op.pos))
    return changes


class _StandIns:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.made: dict[tuple[object, ...], Function] = {}
        self.leaves = {
            function
            for function in module.defined()
            if not any(op.code.effects & ops.RAISES for op in function.ops())
        }

    def is_seen_in_backtraces(self, op: Op) -> bool:
        if op.code is ops.LOAD or op.code is ops.STORE:
            # Any access may fault, but one at a made-up address is likely to.
            address = op.args[0]
            return isinstance(address, Const) or (
                isinstance(address, Op) and address.code is ops.INTTOPTR
            )
        if not op.code.effects & ops.RAISES:
            return False
        callee = op.args[0 if op.code is ops.CALL else -1]
        if isinstance(callee, Function) and "stands_in" in callee.flags:
            return False
        if op.code is not ops.CALL:
            return True
        passing = op.attr.passing
        if op.attr.tail or op.attr.fixed >= 0:
            return False
        if isinstance(callee, Function):
            if callee in self.leaves or callee.flags & _CALLED_IN_PLACE:
                return False
            if not callee.blocks and callee.name.startswith("llvm."):
                return False
            passing = passing or [param.passing for param in callee.params]
        return not any(how.startswith(("byval", "sret")) for how in passing)

    def reroute(self, op: Op, frames: list[Frame]) -> bool:
        """Says whether there was a frame to restore."""
        subject = op
        if op.code.effects & ops.RAISES and op.code is not ops.CALL:
            subject = Op(ops.CALL, VOID, [op.args[-1]], PLAIN_CALL)  # the check's handler
        for frame in frames:
            direct = subject.code is ops.CALL and isinstance(subject.args[0], Function)
            passed = subject.args[direct:]
            subject.args = [self._stand_in(frame, subject, direct), *passed]
            subject.code, subject.attr = ops.CALL, PLAIN_CALL
        if subject is not op:
            op.args = [*op.args[:-1], *subject.args]
        return bool(frames)

    def _stand_in(self, frame: Frame, op: Op, direct: bool) -> Function:
        """A function that performs `op` on its parameters, at the place that `frame` is at."""
        fixed: list[Value] = op.args[:direct]
        types = [arg.type for arg in op.args[direct:]]
        key = (frame, op.code, op.attr, op.type, *fixed, *types)
        if key in self.made:
            return self.made[key]
        symbol = frame.function.symbol
        # Named for what it does, and not by a count that any new caller would change.
        digest = zlib.crc32(ascii([frame.line, frame.column, *key[1:]]).encode())
        params = [Param(type) for type in types]
        name = f"{symbol}~{digest}"
        function = Function(name, params, op.type, ["no_inline", "stands_in"])
        if isinstance(callee := op.args[0], Function) and direct:
            function.flags |= callee.flags & _INHERITED_FLAGS
        function.source_name = frame.function.name or symbol
        builder = Builder(function)
        function.pos = builder.pos = Position(frame.file, frame.line, frame.column)
        result = builder.emit(op.code, op.type, [*fixed, *params], op.attr)
        if "no_return" in function.flags:
            builder.unreachable()
        else:
            builder.ret(builder.parts(result))
        self.made[key] = self.module.add_function(function)
        return function
