"""One sweep over a function that folds values, and the control flow that depends on them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Call, Offset
from druse.ir.nodes import FALSE, NULL, TRUE, Block, Const, Function, Op, Value, resolved
from druse.ir.ops import CALL, ENDS, FIELD, JUMP, PHI, UNREACHABLE, Opcode
from druse.ir.types import VOID
from druse.opt.fold_values import CHECKED, VALUE_RULES, checked_result, chosen_target, operand_of
from druse.opt.phis import only_value
from druse.opt.prune import prune_blocks


def fold(function: Function) -> int:
    """The blocks must be in reverse postorder, and are so afterwards."""
    return _Sweep(function).run()


def _absorb_field(op: Op) -> bool:
    base = op.args[0]
    if not isinstance(base, Op) or base.code is not FIELD:
        return False
    op.args = [base.args[0], *op.args[1:]]
    if op.code is FIELD:
        op.attr = Offset(op.attr.bytes + base.attr.bytes)
    else:
        op.attr = op.attr._replace(offset=op.attr.offset + base.attr.bytes)
    return True


def _compare_pointers(op: Op) -> bool:
    left, right = _as_pointer(op.args[0]), _as_pointer(op.args[1])
    if left is None or right is None or (left is NULL and right is NULL):
        return False
    op.args = [left, right]
    return True


def _as_pointer(value: Value) -> Value | None:
    if isinstance(value, Const):
        return NULL if value.value == 0 else None
    return operand_of(value, ops.PTRTOINT)


def _absorb_negation(op: Op) -> bool:
    condition = op.args[0]
    if not isinstance(condition, Op) or condition.code is not ops.XOR:
        return False
    if condition.args[1] is not TRUE:
        return False
    op.args = [condition.args[0]]
    op.targets = (op.targets[1], op.targets[0])
    if op.attr.counts:
        op.attr = op.attr._replace(counts=op.attr.counts[::-1])
    return True


# These give an operation simpler operands, and say whether they did.
_REWRITES: Final[dict[Opcode, Callable[[Op], bool]]] = {
    FIELD: _absorb_field,
    ops.LOAD: _absorb_field,
    ops.STORE: _absorb_field,
    ops.EQ: _compare_pointers,
    ops.NE: _compare_pointers,
    ops.BRANCH: _absorb_negation,
}


class _Sweep:
    """Folds only blocks entered from a folded block: in dead code a value may depend on itself.

    Edges are tracked as they die, so that a whole cascade of known branches falls in one sweep.
    """

    def __init__(self, function: Function) -> None:
        self.function = function
        self.changes = 0
        self.replaced = False
        self.edges_changed = False
        self.dead_edges: set[tuple[Block, Block]] = set()
        self.edges_into: Counter[Block] | None = None

    def run(self) -> int:
        blocks = self.function.blocks
        entered = set(blocks[:1])
        for block in blocks:
            if block in entered:
                self._fold_block(block)
                entered.update(block.ops[-1].targets)
            elif self.edges_into is not None and self.edges_into[block] == 0:
                self._drop_edges(block, ())
        if self.edges_changed:
            self.changes += prune_blocks(self.function, edges_changed=True)
        if self.replaced:
            self.function.resolve()
        return self.changes

    def _fold_block(self, block: Block) -> None:
        kept: list[Op] = []
        for op in block.ops:
            for arg in op.args:
                if arg.replacement is not None:
                    op.args = [resolved(each) for each in op.args]
                    break
            code = op.code
            if code in _REWRITES and _REWRITES[code](op):
                self.changes += 1
            if code in VALUE_RULES:
                value = VALUE_RULES[code](op)
            elif code is PHI:
                value = only_value(op, self._live_operands(op, block))
            elif code is CALL:
                if self._fold_call(op, block, kept):
                    continue
                break
            elif code in CHECKED or code is ops.GUARD:
                if self._fold_check(op, block, kept):
                    continue
                break
            elif code.effects & ENDS and op.args and op.targets:
                kept.append(self._fold_choice(op, block))
                break
            else:
                value = None
            if value is None:
                kept.append(op)
            else:
                self._replace(op, value)
        block.ops = kept

    def _replace(self, op: Op, value: Value) -> None:
        op.replacement = value
        self.replaced = True
        self.changes += 1

    def _live_operands(self, phi: Op, block: Block) -> list[Value]:
        dead = self.dead_edges
        if not dead:
            return phi.args
        entries = zip(phi.args, phi.targets, strict=True)
        return [arg for arg, pred in entries if (pred, block) not in dead]

    def _fold_choice(self, op: Op, block: Block) -> Op:
        if op.code is not ops.BRANCH and op.code is not ops.SWITCH:
            return op
        selector = op.args[0]
        if isinstance(selector, Const):
            return self._jump(block, op.targets[chosen_target(op, selector)])
        if op.targets.count(op.targets[0]) == len(op.targets):
            return self._jump(block, op.targets[0])
        return op

    def _fold_check(self, op: Op, block: Block, kept: list[Op]) -> bool:
        """Adds what is left of `op` to `kept`, and says whether the block goes on after it."""
        if op.code is ops.GUARD:
            passes, known = op.args[0] is FALSE, op.args[0] is TRUE
        else:
            result = checked_result(op)
            if result is not None:
                self._replace(op, result)
            passes = result is not None
            known = isinstance(op.args[0], Const) and isinstance(op.args[1], Const)
        if passes:
            self.changes += 1
            if op.targets:
                kept.append(self._jump(block, op.targets[0]))
            return True
        handler = op.args[-1]
        if known and isinstance(handler, Function) and "variadic" not in handler.flags:
            self.changes += 1
            call = Op(CALL, handler.result, [handler], Call(), op.pos, op.targets)
            self._end_with(call, block, kept)
            return False
        kept.append(op)
        return True

    def _fold_call(self, call: Op, block: Block, kept: list[Op]) -> bool:
        """As `_fold_check`."""
        callee = call.args[0]
        flags = callee.flags if isinstance(callee, Function) else ()
        if "no_return" in flags and not call.attr.tail:
            if call.targets and "no_unwind" in flags:
                self.changes += 1
                self._drop_edges(block, ())
                call.targets = ()
            self._end_with(call, block, kept)
            return False
        kept.append(call)
        if call.targets and "no_unwind" in flags:
            kept.append(self._jump(block, call.targets[0]))
            call.targets = ()
        return True

    def _end_with(self, call: Op, block: Block, kept: list[Op]) -> None:
        """Ends the block with a call that never returns."""
        kept.append(call)
        stop = Op(UNREACHABLE, VOID, [], None, call.pos)
        if not call.targets:
            kept.append(stop)
            if block.ops[-1].code is not UNREACHABLE or block.ops[-2] is not call:
                self.changes += 1
                self._drop_edges(block, ())
        elif call.targets[0].ops[0].code is not UNREACHABLE:
            self.changes += 1
            self._drop_edges(block, call.targets[1:])
            dead_end = Block(block.scope)
            dead_end.ops.append(stop)
            call.targets = (dead_end, call.targets[1])

    def _jump(self, block: Block, target: Block) -> Op:
        """A jump to take the place of the block's last operation."""
        self.changes += 1
        self._drop_edges(block, (target,))
        return Op(JUMP, VOID, [], None, block.ops[-1].pos, (target,))

    def _drop_edges(self, block: Block, remaining: Sequence[Block]) -> None:
        """Notes that of the block's successors only `remaining` are left."""
        self.edges_changed = True
        if self.edges_into is None:
            self.edges_into = Counter(
                [target for each in self.function.blocks for target in each.ops[-1].targets]
            )
        for target in block.ops[-1].targets:
            if target not in remaining:
                self.edges_into[target] -= 1
                self.dead_edges.add((block, target))
