"""Writes an allocated function as text."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import (
    BRANCH,
    CALL,
    END,
    FIRST_SLOT,
    JUMP,
    LEAVE,
    MOVE,
    SHUFFLE,
    Code,
    MachineBlock,
    bits_of,
)
from druse.backends.native.data import linkage, named_section
from druse.backends.native.description import Target
from druse.backends.native.layout import Layout, apply_peepholes
from druse.backends.native.unit import Unit, refusal
from druse.backends.native.unwinding import add_landing_table
from druse.ir.nodes import Function, Position
from druse.target.images import aligned

_WIDEST: Final = 16


class Printer:
    def __init__(
        self, function: Function, code: Code, unit: Unit, target: Target, debug: bool
    ) -> None:
        self.function = function
        self.code = code
        self.unit = unit
        self.target = target
        self.debug = debug
        self.lines: list[str] = []
        self.names = dict(enumerate(target.names))
        self.epilogue: list[str] = []
        self._line = ("", 0, 0)
        self._marks_returns = debug and unit.reads_backtraces

    def print(self, opt_level: int) -> list[str]:
        function, target, lines = self.function, self.target, self.lines
        for block in self.code.blocks:
            apply_peepholes(block, self.code.allowed)
        layout = Layout(self.code, opt_level > 0)
        self._finish_frame(layout.blocks)
        name = self.unit.linker_name(function)
        lines.append(named_section(function.section, "ax") if function.section else ".text")
        lines += linkage(self.unit, function)
        lines += [target.function_alignment, f".type {name}, @function", f"{name}:"]
        lines.append(".cfi_startproc")
        self._mark(function.pos)
        if "naked" not in function.flags:
            lines += target.prologue(self.code.frame)
            self.epilogue = target.epilogue(self.code.frame)
        elif self.code.frame.size:
            raise refusal("a naked function that needs a frame", function.pos)
        blocks = layout.blocks
        loop_tops = _loop_tops(blocks) if opt_level else set()
        for index, block in enumerate(blocks):
            if block in loop_tops:
                lines.append(target.loop_alignment)
            lines += [f"{label}:" for label in layout.aliases.get(block, [])]
            lines.append(f"{block.label}:")
            self._print_block(block, blocks[index + 1] if index + 1 < len(blocks) else None)
        if self.code.landings:
            add_landing_table(lines, self.code, self.unit, self.unit.name(function))
        if self._marks_returns:
            self.unit.ends[function] = self.unit.new_label()
            lines.append(f"{self.unit.ends[function]}:")
        lines += [".cfi_endproc", f".size {name}, .-{self.unit.name(function)}"]
        return target.within_reach(lines)

    def _finish_frame(self, blocks: list[MachineBlock]) -> None:
        frame, target = self.code.frame, self.target
        places: set[int] = set()
        written = 1 << target.base_pointer if frame.is_dynamic else 0
        for block in blocks:
            for inst in block.insts:
                places.update(inst.places)
                written |= inst.clobbers
        slots = sorted([place for place in places if place >= FIRST_SLOT])
        for place in places.difference(slots):
            written |= 1 << place
        if frame.has_pointer:
            written &= ~(1 << target.frame_pointer)
        frame.saved = bits_of(written & target.callee_saved)
        if slots:
            size = min(self.code.spill_bytes, aligned(slots[-1] - FIRST_SLOT + 1, _WIDEST))
            frame.spills = frame.reserve(size, _WIDEST)
        for place in slots:
            self.names[place] = (target.slot_name(place, frame),) * (_WIDEST + 1)

    def _print_block(self, block: MachineBlock, following: MachineBlock | None) -> None:
        lines, names, target, frame = self.lines, self.names, self.target, self.code.frame
        for inst in block.insts:
            kind, places = inst.kind, inst.places
            if kind == JUMP:
                break
            if self.debug:
                self._mark(inst.pos)
            if kind in (MOVE, SHUFFLE):
                lines.append(target.move(places[0], places[1], inst.width, frame))
                continue
            operands = [names[place] for place in places]
            if kind == BRANCH:
                yes, no = block.successors
                text = inst.text
                if yes is following or (no is not following and no.frequency > yes.frequency):
                    yes, no, text = no, yes, inst.other
                lines.append(text.format(*operands, label=yes.label))
                self._go_to(no, following)
            elif kind == LEAVE and self.epilogue:
                lines += [".cfi_remember_state", *self.epilogue]
                lines += [inst.text.format(*operands), ".cfi_restore_state"]
            elif inst.text:
                lines.append(inst.text.format(*operands))
                if kind == CALL and self._marks_returns:
                    # Of the rows for a return address, Crystal takes the first and gdb the last.
                    self._line = ("", 0, 0)
                    self._mark(inst.pos)
        if block.insts[-1].kind not in (BRANCH, LEAVE, END):
            self._go_to(block.successors[0], following)

    def _go_to(self, block: MachineBlock, following: MachineBlock | None) -> None:
        if block is not following:
            self.lines.append(self.target.jump.format(label=block.label))

    def _mark(self, pos: Position) -> None:
        line = pos.file, pos.line, pos.column
        if self.debug and pos.file and pos.line > 0 and line != self._line:
            self._line = line
            self.lines.append(f".loc {self.unit.file_number(pos.file)} {pos.line} {pos.column}")


def _loop_tops(blocks: list[MachineBlock]) -> set[MachineBlock]:
    """The warm blocks that a later one jumps back to."""
    seen: set[MachineBlock] = set()
    tops: set[MachineBlock] = set()
    for block in blocks:
        seen.add(block)
        if not block.is_cold and block.insts[-1].kind != END:
            tops.update([each for each in block.successors if each in seen])
    return tops
