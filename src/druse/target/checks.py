"""Turns checked arithmetic and guards into branches to blocks that call their handlers."""

from __future__ import annotations

from druse.ir import ops
from druse.ir.builder import PLAIN_CALL
from druse.ir.nodes import Block, Function, Module, Op, Value
from druse.ir.types import I1, VOID, result_type
from druse.target.branching import FIRST_IS_RARE, Brancher


def expand_checks(function: Function, module: Module, keeps_positions: bool) -> None:
    """Without `keeps_positions`, checks from different places may share one call."""
    checks = _Checks(function, module, keeps_positions)
    checks.x.replace(ops.CHECKS, checks.visit)


class _Checks:
    def __init__(self, function: Function, module: Module, keeps_positions: bool) -> None:
        self.x = Brancher(function, module)
        self._keeps_positions = keeps_positions
        self._traps: dict[tuple[object, ...], Block] = {}
        self._carried: dict[Block, dict[Block, list[Value]]] = {}

    def visit(self, op: Op) -> Value | None:
        x, result = self.x, None
        failed = op.args[0]
        if op.code is not ops.GUARD:
            name = f"llvm.{op.code.name.removesuffix('.checked')}.with.overflow.{op.type.name}"
            pair = x.call(name, result_type([op.type, I1]), op.args[:2], "pure")
            result, failed = x.part(pair, 0), x.part(pair, 1)
        passed = op.targets[0] if op.targets else Block()
        x.branch(failed, self._trap(op), passed, FIRST_IS_RARE)
        if not op.targets:
            x.start(passed)
        return result

    def _trap(self, op: Op) -> Block:
        """Checks share one only if they give their landing's phis the same values."""
        x, handler = self.x, op.args[-1]
        parts: list[object] = [handler, op.pos if self._keeps_positions else None]
        if op.targets:
            parts.append(op.targets[1])
            parts.extend(self._carried_to(op.targets[1]).get(x.origin, []))
        key = tuple(parts)
        trap = self._traps.get(key)
        if trap is None:
            current, trap = x.block, Block()
            self._traps[key] = trap
            x.start(trap)
            call = x.emit(ops.CALL, VOID, [handler], PLAIN_CALL)
            if op.targets:
                call.targets = (Block(), op.targets[1])
                x.start(call.targets[0])
            x.emit(ops.UNREACHABLE, VOID, [])
            x.go_on_in(current)
        if op.targets:
            x.rerouted[x.origin, op.targets[1]] = trap
        return trap

    def _carried_to(self, landing: Block) -> dict[Block, list[Value]]:
        if landing not in self._carried:
            carried = self._carried[landing] = {}
            for phi in landing.ops:
                if phi.code is not ops.PHI:
                    break
                for source, value in zip(phi.targets, phi.args, strict=True):
                    carried.setdefault(source, []).append(value)
        return self._carried[landing]
