"""The source of a function's body: its blocks, the jumps between them, and calls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from druse.backends.interp import accesses, arithmetic, assembly
from druse.backends.interp.abi import signature_of_call
from druse.backends.interp.layout import Cycle, Layout, Piece, is_setjmp
from druse.backends.interp.scalars import mask
from druse.backends.interp.traps import Kind
from druse.backends.interp.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op, Value

TRANSLATORS: Final[dict[ops.Opcode, Callable[[Writer, Op], None]]] = {
    **arithmetic.TRANSLATORS,
    **accesses.TRANSLATORS,
    ops.ASM: assembly.translate,
    ops.LANDING: lambda writer, op: writer.assign(op, "landed" if op.type.fields else "landed[0]"),
    ops.LABEL_ADDRESS: lambda writer, op: writer.define(
        op, str(writer.linker.label_address(op.targets[0]))
    ),
}

_CHECKED: Final = {
    **dict.fromkeys((ops.SADD_CHECKED, ops.UADD_CHECKED), "+"),
    **dict.fromkeys((ops.SSUB_CHECKED, ops.USUB_CHECKED), "-"),
    **dict.fromkeys((ops.SMUL_CHECKED, ops.UMUL_CHECKED), "*"),
}
_GUARDS_IN_A_ROW: Final = 4


def _is_idle_branch(op: Op) -> bool:
    return op.code is ops.BRANCH and op.targets[0] is op.targets[1]


class Body:
    def __init__(self, writer: Writer, layout: Layout) -> None:
        self._writer = writer
        self._layout = layout
        self._again = "take_turns();continue" if writer.linker.has_threads else "continue"
        self._label = 0  # of the piece being written
        self._setjmp: Op | None = None  # that which ended the last piece
        self._moves: dict[tuple[Block, Block], list[tuple[str, Value]]] = {}
        for block in layout.order:
            for phi in block.ops:
                if phi.code is not ops.PHI:
                    break
                name = writer.names[phi] = writer.fresh()
                for arg, source in zip(phi.args, phi.targets, strict=True):
                    self._moves.setdefault((source, block), []).append((name, arg))

    def write(self) -> None:
        writer, items = self._writer, self._layout.items
        if not self._layout.is_flat:
            self._item(items[0])
            self._guarded(items[1:])
            return
        writer.emit("L=0")
        with writer.under("while True:"):
            if not self._layout.resumes:
                self._guarded(items)
                return
            # Python takes what a signal handler raises in a loop to come from just before the loop.
            with writer.under("try:"):
                writer.emit("L=L")
                with writer.under("while True:"):
                    self._guarded(items)
            with writer.under("except LongJump as jump:"):
                writer.emit("if jump.activation!=activation:raise")
                writer.emit("L=jump.label;jumped=jump.value")

    def _guarded(self, items: Sequence[Piece | Cycle]) -> None:
        if len(items) <= _GUARDS_IN_A_ROW:
            for item in items:
                with self._writer.under(f"if L=={item.label}:"):
                    self._item(item)
            return
        step = -(-len(items) // _GUARDS_IN_A_ROW)
        for start in range(0, len(items), step):
            if start + step >= len(items):
                self._guarded(items[start:])
            else:
                with self._writer.under(f"if L<{items[start + step].label}:"):
                    self._guarded(items[start : start + step])

    def _item(self, item: Piece | Cycle) -> None:
        if isinstance(item, Piece):
            self._label = item.label
            if self._setjmp:
                self._writer.emit(f"{self._writer.target(self._setjmp)}=jumped")
                self._setjmp = None
            self._run(item.block, item.ops)
            return
        with self._writer.under("while True:"):
            self._item(item.items[0])
            self._guarded(item.items[1:])
            self._writer.emit(f"if L!={item.label}:break")

    def _run(self, block: Block, operations: list[Op]) -> None:
        """Writes them, and the blocks that follow only from here."""
        writer = self._writer
        while True:
            writer.begin_block()
            if writer.linker.counts_steps and operations:
                writer.position = operations[-1].pos
                writer.emit(f"if (steps_left:=steps_left-{len(operations)})<0:out_of_steps()")
            ending = None
            for op in operations:
                if op.code is ops.PHI or writer.survey.is_dead(op):
                    continue
                writer.begin(op)
                if op is block.ops[-1] and not is_setjmp(op):
                    ending = op
                elif translate := TRANSLATORS.get(op.code):
                    translate(writer, op)
                else:
                    self._raising(block, op)
            if operations and ending is None:
                return
            following = self._end(block, ending or block.ops[-1])
            if following is None:
                return
            block, operations = following, following.ops

    def _end(self, block: Block, op: Op) -> Block | None:
        """Gives the next block, if it is to be written straight after."""
        writer = self._writer
        if op.code is ops.ASM_GOTO:
            assembly.translate(writer, op)
        if op.code is ops.JUMP or op.code is ops.ASM_GOTO or is_setjmp(op) or _is_idle_branch(op):
            return self._leave(block, op.targets[0], self._assignments(block, op.targets[0]))
        if op.code is ops.RET:
            writer.emit(f"return {','.join(map(writer.use, op.args))}")
        elif op.code is ops.UNREACHABLE:
            writer.trap(Kind.UNREACHABLE, "control reached a place that it never should")
        elif op.code is ops.BRANCH:
            condition = writer.use(op.args[0])
            if_true, if_false = self._edges(block, op.targets)
            with writer.under(f"if {condition}:"):
                self._follow(block, *if_true)
            with writer.under("else:"):
                self._follow(block, *if_false)
        elif op.code is ops.SWITCH or op.code is ops.JUMP_INDIRECT:
            self._switch(block, op)
        else:
            self._raising(block, op)
        return None

    def _edges(self, block: Block, targets: Sequence[Block]) -> list[tuple[Block, str]]:
        """Worked out at once, since writing one branch forgets the values that wait."""
        return [(target, self._assignments(block, target)) for target in targets]

    def _assignments(self, block: Block, target: Block) -> str:
        moves = [
            (name, self._writer.use(arg)) for name, arg in self._moves.get((block, target), ())
        ]
        moves = [(name, value) for name, value in moves if name != value]
        return "=".join(map(",".join, zip(*moves, strict=True)))

    def _follow(self, block: Block, target: Block, assignments: str) -> None:
        if self._leave(block, target, assignments):
            self._run(target, target.ops)

    def _leave(self, block: Block, target: Block, assignments: str) -> Block | None:
        writer, layout = self._writer, self._layout
        if assignments:
            writer.emit(assignments)
        label = layout.labels.get(target)
        if label is None:
            return target
        loop = layout.loop_of(block)
        if loop and loop.header is target:
            writer.emit(self._again)
        elif layout.is_flat and label <= self._label:
            writer.emit(f"L={label};{self._again}")
        else:
            around = layout.loop_of(target)
            if around and around.header is target and around.parent is loop:
                around = loop
            writer.emit(f"L={label}" if around is loop else f"L={label};break")
        return None

    def _switch(self, block: Block, op: Op) -> None:
        writer = self._writer
        numbers = {target: number for number, target in enumerate(dict.fromkeys(op.targets))}
        value = writer.use(op.args[0])
        edges = self._edges(block, list(numbers))
        if op.code is ops.SWITCH:
            values = [each & mask(op.args[0].type) for each in op.attr.values]
            table = dict(zip(values, map(numbers.get, op.targets[1:]), strict=True))
            writer.emit(f"case={writer.constant(table)}.get({value},0)")
        else:
            table = {writer.linker.label_address(each): numbers[each] for each in numbers}
            with writer.under(f"if (case:={writer.constant(table)}.get({value})) is None:"):
                writer.trap(Kind.WILD, "a jump to an address that is no label of this function")
        self._choose(block, edges, 0, len(edges))

    def _choose(self, block: Block, edges: list[tuple[Block, str]], low: int, high: int) -> None:
        if high - low == 1:
            self._follow(block, *edges[low])
        elif high > low:
            middle = (low + high) // 2
            with self._writer.under(f"if case<{middle}:"):
                self._choose(block, edges, low, middle)
            with self._writer.under("else:"):
                self._choose(block, edges, middle, high)

    def _raising(self, block: Block, op: Op) -> None:
        """A call, or a check that calls its handler."""
        writer = self._writer
        if is_setjmp(op):
            self._set_jump(op)
            return
        if op.code is ops.CALL:
            failed, statement = "", self._call(op)
        else:
            failed = writer.use(op.args[0]) if op.code is ops.GUARD else self._overflows(op)
            statement = f"fail_check({writer.use(op.args[-1])})"
        if not op.targets:
            writer.emit(f"if {failed}:{statement}" if failed else statement)
            return
        normal, landing = self._edges(block, op.targets)
        with writer.under("try:"):
            writer.emit(f"if {failed}:{statement}" if failed else statement)
        with writer.under("except Unwind as unwinding:"):
            writer.emit("landed=unwinding.landing")
            self._follow(block, *landing)
        with writer.under("else:"):
            self._follow(block, *normal)

    def _call(self, op: Op) -> str:
        writer, callee, signature = self._writer, op.args[0], signature_of_call(op)
        if isinstance(callee, Function):
            if callee.name.startswith("llvm.va_start") and not callee.blocks:
                return f"write({writer.use(op.args[1])},va)"
            function = writer.linker.name_of_callee(callee, signature)
        else:
            function = f"{writer.linker.name_of_table(signature)}[{writer.use(callee)}]"
        arguments = "".join(f"{writer.use(arg)}," for arg in op.args[1:])
        result = writer.target(op)
        if op.attr.tail:
            return f"return TailCall({function},({arguments}))"
        return f"{result}={function}({arguments})"

    def _overflows(self, op: Op) -> str:
        """Computes the result, and gives the test. No negative number is a valid value."""
        writer, operator = self._writer, _CHECKED[op.code]
        left, right = writer.atom(op.args[0]), writer.atom(op.args[1])
        result, sign = writer.target(op), arithmetic.sign_bit(op.type)
        writer.emit(f"{result}={left}{operator}{right}")
        if op.code.name.startswith("u"):
            return f"{result}<0" if operator == "-" else f"{result}>{mask(op.type)}"
        doubtful = f"{result}<0 or {left}>={sign}" if operator == "-" else f"{result}>={sign}"
        exact = f"(({left}^{sign})-{sign}){operator}(({right}^{sign})-{sign})"
        return f"({doubtful}) and ({result}:=fitted({exact},{sign}))<0"

    def _set_jump(self, op: Op) -> None:
        writer, label = self._writer, self._label + 1
        buffer, *rest = map(writer.use, op.args[1:])
        writer.settle_all()
        writer.emit(f"set_jump({buffer},activation,{label},{rest[0] if rest else 0})")
        writer.emit(f"L={label};jumped=0")
        self._setjmp = op
