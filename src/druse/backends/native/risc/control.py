"""Patterns for indirect control, the stack and frames, and branches that are out of reach."""

from __future__ import annotations

import re
from collections.abc import Callable

from druse.backends.native.code import CONSTANT, UNIQUE, mask_of
from druse.backends.native.description import Pattern
from druse.backends.native.matching import number_of
from druse.backends.native.risc.accesses import store_register, transfer
from druse.backends.native.risc.description import RiscTarget
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.types import PTR


class Control:
    def __init__(self, target: RiscTarget) -> None:
        self.target = target
        self.isa = target.isa
        self.stack = target.name(target.stack_pointer)
        self.pointer = target.name(target.frame_pointer)

    def patterns(self) -> dict[ops.Opcode, Pattern]:
        return {
            ops.JUMP_INDIRECT: self.jump_indirect,
            ops.LABEL_ADDRESS: self.label_address,
            ops.STACK_GROW: self.grow_stack,
            ops.STACK_SAVE: self.save_stack,
            ops.STACK_RESTORE: self.restore_stack,
        }

    def intrinsics(self) -> dict[str, Pattern]:
        return {
            "frameaddress": self.frame_address,
            "returnaddress": self.return_address,
            "eh.sjlj.setjmp": self.set_jump,
            "eh.sjlj.longjmp": self.long_jump,
            "trap": self.trap,
            "debugtrap": self.trap,
        }

    def trap(self, s: Selector, op: Op) -> None:
        s.emit(self.target.trap, [], 0)

    def jump_indirect(self, s: Selector, op: Op) -> None:
        for target in op.targets:
            s.label(target)
        s.end(f"{self.isa.jump_to_register} {{0[8]}}", [s.reg(op.args[0])])

    def label_address(self, s: Selector, op: Op) -> None:
        isa, block, to = self.isa, op.targets[0], "{0[8]}"
        text = isa.near_address(to, s.label(block)) if block in s.blocks else isa.number(to, 1)
        s.emit(text, [s.result(op)]).kind = CONSTANT

    def grow_stack(self, s: Selector, op: Op) -> None:
        """The room for outgoing arguments moves down, and stays below what is added."""
        isa, result, to = self.isa, s.result(op), "{0[8]}"
        size, align = s.reg(op.args[0]), max(op.attr.align, s.frame.align, 16)
        s.emit(isa.add(to, self.stack, s.outgoing), [result])
        s.update("sub {0[8]}, {0[8]}, {1[8]}", [result, size])
        s.update(
            f"{isa.align_down(to, to, align)}\n{isa.add(self.stack, to, -s.outgoing)}", [result]
        )

    def save_stack(self, s: Selector, op: Op) -> None:
        s.emit(self.isa.add("{0[8]}", self.stack, 0), [s.result(op)])

    def restore_stack(self, s: Selector, op: Op) -> None:
        s.emit(self.isa.add(self.stack, "{0[8]}", 0), [s.reg(op.args[0])], 0)

    def _load(self, to: str, base: str, offset: int) -> str:
        return transfer(self.isa, self.isa.load(8, True), to, base, offset, 8)

    def _follow(self, s: Selector, op: Op, depth: int) -> None:
        """To the word that a frame keeps so far below its caller's."""
        text = self._load("{0[8]}", "{0[8]}", self.target.incoming_offset - depth)
        s.update(text, [s.result(op)])

    def frame_address(self, s: Selector, op: Op) -> None:
        s.emit(self.isa.add("{0[8]}", self.pointer, 0), [s.result(op)])
        for _ in range(number_of(op.args[1]) or 0):
            self._follow(s, op, 16)

    def return_address(self, s: Selector, op: Op) -> None:
        self.frame_address(s, op)
        self._follow(s, op, 8)

    def set_jump(self, s: Selector, op: Op) -> None:
        """The buffer's words are the frame, where to go on, the stack and the base register."""
        isa, target = self.isa, self.target
        first, second = target.integer_arguments[:2]
        buffer, resume, store = target.name(first), target.name(second), isa.store(8, True)
        s.move_value(first, op.args[1])
        lines = [isa.near_address(resume, "1f"), transfer(isa, store, resume, buffer, 8, 8)]
        lines.append(transfer(isa, store, target.name(target.base_pointer), buffer, 24, 8))
        inst = s.update("\n".join([*lines, isa.number(buffer, 0), "1:"]), [first])
        inst.kind = UNIQUE
        inst.clobbers = (mask_of(target.order) | target.callee_saved) & ~s.code.reserved
        s.move(s.result(op), first)

    def long_jump(self, s: Selector, op: Op) -> None:
        isa, target = self.isa, self.target
        buffer, resume, stack = map(target.name, target.integer_arguments[:3])
        s.move_value(target.integer_arguments[0], op.args[1])
        words = (self.pointer, resume, stack, target.name(target.base_pointer))
        lines = [self._load(word, buffer, 8 * index) for index, word in enumerate(words)]
        lines += [isa.add(self.stack, stack, 0), isa.number(buffer, 1)]
        lines.append(f"{isa.jump_to_register} {resume}")
        s.emit("\n".join(lines), target.integer_arguments[:1], 0)


def store_frame_address(
    s: Selector, target: RiscTarget, to: Value, at: int, base: int, offset: int
) -> None:
    address = s.constant(target.isa.add("{0[8]}", target.name(base), offset), PTR, hoist=False)
    store_register(target.isa, s, to, at, address, PTR)


def stretch_branches(
    lines: list[str],
    branch: re.Pattern[str],
    shortest_reach: int,
    stretch: Callable[[re.Match[str], int], str],
) -> list[str]:
    """`stretch` rewrites a `branch`, given its distance in lines from the group named `label`."""
    if sum([line.count("\n") + 1 for line in lines]) < shortest_reach:
        return lines
    lines = "\n".join(lines).split("\n")
    places = {line[:-1]: at for at, line in enumerate(lines) if line.endswith(":")}
    for at, line in enumerate(lines):
        found = branch.fullmatch(line)
        if found is not None and found["label"] in places:
            lines[at] = stretch(found, abs(places[found["label"]] - at))
    return lines
