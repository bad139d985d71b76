"""What the rewrites of MIR for a machine share: replacing an operation by several others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final

from druse.ir import ops
from druse.ir.attributes import Access, Part, Slot
from druse.ir.builder import PLAIN_CALL, ValueBuilder
from druse.ir.flow import predecessors, reverse_postorder
from druse.ir.integers import calculate
from druse.ir.nodes import NOWHERE, Const, Function, Module, Op, Param, Value, const, resolved
from druse.ir.ops import Opcode
from druse.ir.types import I1, PTR, VOID, Type

_COMMUTATIVE: Final = (ops.ADD, ops.MUL, ops.AND, ops.OR, ops.XOR)


class Expander(ValueBuilder):
    """Appends operations to `out`, folding what it can."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.out: list[Op] = []
        self.pos = NOWHERE
        self._parts: dict[Value, list[Value]] = {}

    def rewrite(self, function: Function, visit: Callable[[Op], Value | None]) -> bool:
        """`visit` gives None to keep an operation, or else its replacement: any value, if void."""
        changed = lost_edge = False
        for block in function.blocks:
            out: list[Op] = []
            self.out = out
            for op in block.ops:
                self.pos = op.pos
                replacement = visit(op)
                if replacement is None:
                    out.append(op)
                    continue
                changed = True
                if op.type is not VOID and op not in self._parts:
                    op.replacement = replacement
                if op.targets and op.code.effects & ops.RAISES:
                    self.emit(ops.JUMP, VOID, []).targets = op.targets[:1]
                    lost_edge = True
            block.ops = out
        if self._parts:
            for block in function.blocks:
                block.ops = [op for op in block.ops if not self._is_extracted(op)]
            self._parts = {}
        if changed:
            function.resolve()
        if lost_edge:
            keep_reachable(function, edges_changed=True)
        return changed

    def with_parts(self, op: Op, parts: list[Value]) -> Value:
        """For `visit` to give, if `op` is a tuple that these values replace."""
        self._parts[op] = parts
        return op

    def _is_extracted(self, op: Op) -> bool:
        if op.code is ops.EXTRACT and op.args[0] in self._parts:
            op.replacement = self._parts[op.args[0]][op.attr.index]
        return op.replacement is not None

    def emit(self, code: Opcode, type: Type, args: list[Value], attr: Any = None) -> Op:
        op = Op(code, type, args, attr, self.pos)
        self.out.append(op)
        return op

    def apply(self, code: Opcode, left: Value, right: Value) -> Value:
        left, right = resolved(left), resolved(right)
        type = left.type
        if type.is_int:
            if isinstance(left, Const) and code in _COMMUTATIVE:
                left, right = right, left
            if isinstance(left, Const) and isinstance(right, Const):
                if (folded := calculate(code, left, right)) is not None:
                    return folded
            elif isinstance(right, Const) and not right.value:
                if code is ops.ULT:
                    return const(I1, 0)
                if code is ops.MUL or code is ops.AND:
                    return right
                if code in _COMMUTATIVE or code in ops.SHIFTS or code is ops.SUB:
                    return left
            elif code is ops.AND and isinstance(right, Const) and right.signed == -1:
                return left
        return self.binary(code, left, right)

    def cast(self, value: Value, type: Type) -> Value:
        return value if value.type is type else self.emit(ops.BITCAST, type, [value])

    def part(self, whole: Value, index: int) -> Value:
        return self.emit(ops.EXTRACT, whole.type.fields[index], [whole], Part(index))

    def stored(self, value: Value) -> Value:
        """The address of a new slot that holds it."""
        slot = self.emit(ops.SLOT, PTR, [], Slot(value.type.size, value.type.size))
        self.emit(ops.STORE, VOID, [slot, value], Access(align=value.type.size))
        return slot

    def call(self, name: str, result: Type, args: list[Value], *flags: str) -> Op:
        """Of an intrinsic, or of a function in libgcc or the C library."""
        module = self.module
        own = module.functions.get(name) or module.globals.get(name)
        is_private = own is not None and not own.is_entry and "external" not in own.flags
        if isinstance(own, Function) and not (is_private and own.blocks):
            return self.emit(ops.CALL, result, [own, *args], PLAIN_CALL)
        callee = Function(name, [Param(arg.type) for arg in args], result, ("no_unwind", *flags))
        if own is None or is_private:  # a static of the program's gives way, and is renamed
            function, variable = module.functions.pop(name, None), module.globals.pop(name, None)
            module.add_function(callee)
            if function is not None:
                module.add_function(function)
            if variable is not None:
                module.add_global(variable)
        return self.emit(ops.CALL, result, [callee, *args], PLAIN_CALL)


def keep_reachable(function: Function, edges_changed: bool = False) -> None:
    """Leaves blocks in reverse postorder, and then, emptied, others whose address is taken."""
    count = len(function.blocks)
    order = function.blocks = reverse_postorder(function)
    if len(order) == count and not edges_changed:
        return
    preds = predecessors(order)
    labelled = {op.targets[0]: None for op in function.ops() if op.code is ops.LABEL_ADDRESS}
    for block in order:
        if block.ops[0].code is ops.PHI and len(block.ops[0].args) != len(preds[block]):
            sources = set(preds[block])
            for phi in [op for op in block.ops if op.code is ops.PHI]:
                kept = [at for at, source in enumerate(phi.targets) if source in sources]
                phi.args = [phi.args[at] for at in kept]
                phi.targets = tuple([phi.targets[at] for at in kept])
    for block in labelled:
        if block not in preds:
            block.ops = [Op(ops.UNREACHABLE, VOID, [], None, block.ops[-1].pos)]
            order.append(block)
