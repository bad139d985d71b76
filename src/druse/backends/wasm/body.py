"""Writes the body of one function: its scopes, its blocks, and the edges between them."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm import accesses, calls, long_jumps, values
from druse.backends.wasm.code import Code
from druse.backends.wasm.encoding import VALUE_TYPE, WORD
from druse.backends.wasm.long_jumps import Resumption
from druse.backends.wasm.refusals import refusal
from druse.backends.wasm.structure import Scope
from druse.backends.wasm.switches import Case, branch_on
from druse.backends.wasm.writer import ANY, ZEROS, Writer
from druse.ir import ops
from druse.ir.nodes import Function, Op

_TRANSLATORS: Final = {**values.TRANSLATORS, **accesses.TRANSLATORS, ops.CALL: calls.call}

# Limits that all engines share.
_MOST_LOCALS: Final = 50_000
_LONGEST_BODY: Final = 7_654_321


def translate_body(function: Function, resumption: Resumption | None = None) -> Code:
    writer = Writer(function, resumption.blocks if resumption else [], _TRANSLATORS)
    _Body(writer, resumption).write()
    code = writer.code
    if len(code.local_types) > _MOST_LOCALS:
        raise refusal(function.pos, f"a function that needs over {_MOST_LOCALS:,} locals")
    if len(code.declarations()) + len(code.bytes) > _LONGEST_BODY:
        raise refusal(function.pos, f"a function of over {_LONGEST_BODY:,} bytes")
    return code


class _Body:
    """The local `label` is zero, except on the way through dispatches to the block it names."""

    def __init__(self, writer: Writer, resumption: Resumption | None) -> None:
        self.writer = writer
        self.code = writer.code
        self.structure = writer.structure
        self.placement = writer.placement
        self.label = self.code.new_local(WORD) if self.structure.labels else -1
        # No `setjmp` may be reachable.
        self.resumption = resumption if 0 in self.structure.dispatches else None
        self.place = 0
        self.open: list[Scope] = []
        self.loops: dict[int, int] = {}  # the scope that starts at each place
        self.blocks: dict[int, int] = {}  # the scope that ends at each place

    def write(self) -> None:
        writer, code, placement = self.writer, self.code, self.placement
        for index, param in enumerate(writer.function.params):
            if param.type.bits < 32 and param in placement.uses:
                code.get(index)
                writer.convert(param.type, ANY, ZEROS)
                code.set(index)
        writer.frame.enter()
        for place, needed in enumerate(placement.needed):
            self._start(place)
            for op in needed[:-1]:
                if op not in placement.deferred and op not in placement.fixed:
                    writer.perform(op)
            self._leave(needed[-1])
        if self.open:
            self._close_scopes(len(placement.needed))
            code.emit("unreachable")
        code.emit("end")

    def _start(self, place: int) -> None:
        code, structure = self.code, self.structure
        if structure.stretch[place] == place:
            self._change_stretch(place)
        self.place = place
        self._close_scopes(place)
        for scope in structure.opening[place]:
            self.open.append(scope)
            if scope.is_loop:
                self.loops[place] = code.open("loop")
                if not place and self.resumption:
                    long_jumps.start_catching(code)
            else:
                self.blocks[scope.end] = code.open("block")
        if cases := structure.dispatches.get(place):
            code.get(self.label)
            header = code.open("if")
            scopes = [(low, high, self.blocks[target]) for low, high, target in cases]
            branch_on(code, self.label, scopes, header)
            code.close()
        if place in structure.labels:
            code.word(0)
            code.set(self.label)

    def _change_stretch(self, place: int) -> None:
        locals = self.writer.locals
        if place:
            for value in self.placement.ending.get(self.structure.stretch[place - 1], ()):
                self.code.give_back(locals[value])
        for value in self.placement.starting.get(place, ()):
            locals[value] = self.code.borrow(VALUE_TYPE[value.type])

    def _close_scopes(self, place: int) -> None:
        while self.open and self.open[-1].end == place:
            scope = self.open.pop()
            if not self.open and self.resumption:
                long_jumps.catch(self.writer, self.resumption, self.label, self.loops[scope.start])
            self.code.close()

    def _leave(self, op: Op) -> None:
        writer, code = self.writer, self.code
        targets = [self.structure.place[each] for each in op.targets]
        if op.code is ops.JUMP:
            self._go(targets[0], True)
        elif op.code is ops.BRANCH:
            self._branch(op, targets[0], targets[1])
        elif op.code is ops.SWITCH:
            self._switch(op, list(op.attr.values), targets[1:], targets[0])
        elif op.code is ops.JUMP_INDIRECT and targets:
            numbers = [writer.label_number(each) for each in op.targets]
            self._switch(op, numbers, targets, targets[0])
        elif op.code is ops.RET:
            for each in op.args:
                writer.push(each)
            writer.frame.leave()
            code.emit("return")
        else:
            for each in op.args:
                writer.skip(each)
            code.emit("unreachable")

    def _branch(self, op: Op, if_true: int, if_false: int) -> None:
        if if_true == if_false:
            self.writer.skip(op.args[0])
            self._go(if_true, True)
            return
        negated = self.place + 1 in (if_true, self.structure.detours.get((self.place, if_true)))
        taken, other = (if_false, if_true) if negated else (if_true, if_false)
        values.push_condition(self.writer, op.args[0], negated)
        if self._entry(taken) == self.place + 1:  # both enter the next loop, so no scope ends there
            self.code.open("if")
            self._go(taken, True)
            self.code.emit("else")
            self._go(other, True)
            self.code.close()
            return
        if self._is_plain(taken):
            self.code.branch("br_if", self._scope(taken))
        else:
            self.code.open("if")
            self._go(taken, False)
            self.code.close()
        self._go(other, True)

    def _switch(self, op: Op, numbers: list[int], targets: list[int], default: int) -> None:
        code = self.code
        local = self.writer.held(op.args[0])
        distinct = list(dict.fromkeys([default, *targets]))
        busy = [each for each in distinct if not self._is_plain(each)]
        scopes = {each: self._scope(each) for each in distinct if self._is_plain(each)}
        scopes.update({each: code.open("block") for each in reversed(busy)})
        cases: list[Case] = []
        for number, target in sorted(dict(zip(numbers, targets, strict=True)).items()):
            if target != default:
                cases.append((number, number, scopes[target]))
        branch_on(code, local, cases, scopes[default])
        code.give_back(local)
        for target in busy:
            code.close()
            self._go(target, False)

    def _entry(self, target: int) -> int:
        return self.structure.detours.get((self.place, target), target)

    def _scope(self, target: int) -> int:
        return self.blocks[self._entry(target)] if target > self.place else self.loops[target]

    def _is_plain(self, target: int) -> bool:
        """Whether a branch is all that the edge needs."""
        edge = self.place, target
        return edge not in self.placement.moves and edge not in self.structure.detours

    def _go(self, target: int, may_fall: bool) -> None:
        writer, code = self.writer, self.code
        moves = self.placement.moves.get((self.place, target), [])
        for _, value in moves:  # all are read before any is written
            writer.push(value)
        for phi, _ in reversed(moves):
            code.set(writer.locals[phi])
        if self._entry(target) != target:
            code.word(self.structure.labels[target])
            code.set(self.label)
        if not may_fall or self._entry(target) != self.place + 1:
            code.branch("br", self._scope(target))
