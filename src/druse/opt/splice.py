"""Puts copies of callees in the place of calls."""

from __future__ import annotations

from druse.analysis.frequency import scale_counts
from druse.ir.attributes import Callee, Transfer
from druse.ir.flow import phis_of
from druse.ir.nodes import NOWHERE, Block, Function, Op, Position, Value, const
from druse.ir.ops import CALL, COPY, JUMP, PHI, RAISES, RET, SLOT
from druse.ir.types import I64, PTR, VOID, parts_of
from druse.opt.bodies import byval_slot
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.prune import prune_blocks
from druse.opt.replacements import drop_extracts


def splice_calls(
    caller: Function, callees: dict[Op, Function], runs: dict[Op, int] | None = None
) -> None:
    """Inlines each of the calls in `callees`. Each callee has a `ret`, and is not the caller.

    `runs` says how often a profile saw each call made, which scales the counts in its copy.
    """
    _Splicer(caller, callees, runs or {}).run()


def may_unwind(op: Op) -> bool:
    if op.code is not CALL:
        return bool(op.code.effects & RAISES)
    callee = op.args[0]
    return not (isinstance(callee, Function) and "no_unwind" in callee.flags)


class _Splicer:
    """Lays the caller's blocks out anew. A block that is cut keeps its identity as the first part.

    Phis are mended once, at the end, since one landing block may serve thousands of calls.
    """

    def __init__(self, caller: Function, callees: dict[Op, Function], runs: dict[Op, int]) -> None:
        self.caller = caller
        self.runs = runs
        self.callees = callees
        self.blocks: list[Block] = []
        self.last_part: dict[Block, Block] = {}
        # For a block that ended in an inlined call: its landing, and what unwinds there now.
        self.unwinding: dict[Block, tuple[Block, list[Block]]] = {}
        self.tuples: dict[Value, list[Value]] = {}

    def run(self) -> None:
        original = self.caller.blocks
        for block in original:
            self.blocks.append(block)
            if not self.callees.keys().isdisjoint(block.ops):
                self._rebuild(block)
        self.caller.blocks = self.blocks
        if self.last_part:
            for block in original:
                if block.ops[0].code is PHI:
                    self._mend_phis(block)
        if self.tuples:
            drop_extracts(self.caller, self.tuples)
        self.caller.resolve()
        hide_misfit_callees(self.caller)
        if not all(sources for _, sources in self.unwinding.values()):
            prune_blocks(self.caller, edges_changed=True)

    def _rebuild(self, block: Block) -> None:
        ops, block.ops = block.ops, []
        current = block
        for op in ops:
            if op not in self.callees:
                current.ops.append(op)
                continue
            copy = _Copy(op, self.callees[op], self.blocks, self.runs.get(op, -1))
            current, results = copy.append_to(current)
            if op.type.fields:
                self.tuples[op] = results
            elif results:
                op.replacement = results[0]
            if op.targets:
                current.ops.append(Op(JUMP, VOID, [], None, op.pos, (op.targets[0],)))
                self.unwinding[block] = (op.targets[1], copy.unwinding)
        if current is not block or block in self.unwinding:
            self.last_part[block] = current

    def _mend_phis(self, block: Block) -> None:
        for phi in phis_of(block):
            args: list[Value] = []
            preds: list[Block] = []
            for arg, pred in zip(phi.args, phi.targets, strict=True):
                landing, sources = self.unwinding.get(pred, (None, []))
                if landing is not block:
                    sources = [self.last_part.get(pred, pred)]
                preds += sources
                args += [arg] * len(sources)
            phi.args = args
            phi.targets = tuple(preds)


class _Copy:
    """One copy of a callee. Its new blocks are added to `blocks`."""

    def __init__(self, call: Op, callee: Function, blocks: list[Block], runs: int) -> None:
        self.call = call
        self.runs = runs
        self.callee = callee
        self.blocks = blocks
        self.unwinding: list[Block] = []
        inside = _inside(callee, call.pos)
        self.positions: dict[Position | None, Position] = {None: inside, NOWHERE: inside}

    def append_to(self, entry: Block) -> tuple[Block, list[Value]]:
        """Gives the unfinished block in which the caller goes on, and the values returned."""
        callee = self.callee
        landing = self.call.targets[1] if self.call.targets else None
        values = self._arguments(entry)
        first_part = {block: Block() for block in callee.blocks[1:]}
        first_part[callee.blocks[0]] = entry
        last_part: dict[Block, Block] = {}
        returns: list[tuple[Block, list[Value]]] = []
        clones: list[tuple[Op, Op]] = []
        positions = self.positions

        for block in callee.blocks:
            current = first_part[block]
            if current is not entry:
                self.blocks.append(current)
            for op in block.ops:
                if op.code is RET:
                    returns.append((current, op.args))
                    break
                pos = positions.get(op.pos) or self._position(op.pos)
                clone = values[op] = Op(op.code, op.type, op.args, op.attr, pos)
                clones.append((op, clone))
                current.ops.append(clone)
                if landing is not None and not op.targets and may_unwind(op):
                    self.unwinding.append(current)
                    current = self._new_block()
                    clone.targets = (current, landing)
            last_part[block] = current

        for op, clone in clones:
            clone.args = [values.get(arg, arg) for arg in op.args]
            if self.runs >= 0:
                scale_counts(clone, self.runs, callee.entered)
            if op.targets:
                parts = last_part if op.code is PHI else first_part
                clone.targets = tuple([parts[target] for target in op.targets])
        return self._join([(end, [values.get(arg, arg) for arg in args]) for end, args in returns])

    def _arguments(self, entry: Block) -> dict[Value, Value]:
        """What stands for each parameter. One that is passed `byval` gets its own copy."""
        values: dict[Value, Value] = {}
        pos = self.call.pos
        for index, param in enumerate(self.callee.params, 1):
            given = values[param] = self.call.args[index]
            room = byval_slot(param.passing)
            if room is not None:
                slot = Op(SLOT, PTR, [], room, pos)
                copy = Op(COPY, VOID, [slot, given, const(I64, room.size)], Transfer(), pos)
                entry.ops += [slot, copy]
                values[param] = slot
        return values

    def _join(self, returns: list[tuple[Block, list[Value]]]) -> tuple[Block, list[Value]]:
        if len(returns) == 1:
            return returns[0]
        pos = self.call.pos
        join = self._new_block()
        ends = tuple(end for end, _ in returns)
        for end in ends:
            end.ops.append(Op(JUMP, VOID, [], None, pos, (join,)))
        for index, type in enumerate(parts_of(self.call.type)):
            join.ops.append(Op(PHI, type, [parts[index] for _, parts in returns], None, pos, ends))
        return join, list(join.ops)

    def _new_block(self) -> Block:
        block = Block()
        self.blocks.append(block)
        return block

    def _position(self, pos: Position) -> Position:
        """`pos`, with the call added at the end of its chain of callers."""
        chain = []
        link: Position | None = pos
        while link is not None and link not in self.positions:
            chain.append(link)
            link = link.caller
        result = self.positions[link]
        for link in reversed(chain):
            result = Position(
                link.file, link.line, link.column, result, link.callee, link.return_column
            )
            self.positions[link] = result
        return result


def _inside(callee: Function, call: Position) -> Position:
    at = callee.pos
    frame = Callee(callee.name, callee.source_name, at.file, at.line, at.column)
    if call.callee is not None:  # the call has no place of its own in the function that makes it
        return Position("", 0, 0, call, frame)
    return Position(call.file, call.line, call.column, call.caller, frame, call.return_column)
