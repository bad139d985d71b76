"""The state of one function's translation: operands, labels, edges, frame and lines."""

from __future__ import annotations

from druse.analysis.cold import cold_blocks
from druse.analysis.frequency import block_counts
from druse.backends.llvm.debug_info import Locations
from druse.backends.llvm.syntax import TYPE, constant
from druse.backends.llvm.weights import SHORT_LOOP, short_latches
from druse.ir import ops
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Block, Const, Function, Op, Symbol, Value
from druse.ir.types import VOID

# Metadata that every unit defines, for the two-way branches that the back end adds.
FIRST_IS_LIKELY = "!prof !0"
FIRST_IS_UNLIKELY = "!prof !1"
BRANCH_WEIGHTS = """\
!0 = !{!"branch_weights", i32 2000, i32 1}
!1 = !{!"branch_weights", i32 1, i32 1048575}
"""


class Operands:
    """The values of one function as text. `symbols` has those that it refers to."""

    def __init__(self, names: dict[Symbol, str]) -> None:
        self.symbols: list[Symbol] = []
        self._names = names
        self._known: dict[Value, str] = {}

    def __setitem__(self, value: Value, text: str) -> None:
        self._known[value] = text

    def __getitem__(self, value: Value) -> str:
        text = self._known.get(value)
        if text is not None:
            return text
        if isinstance(value, Const):
            text = constant(value)
        elif isinstance(value, Symbol):
            text = self._names[value]
            self.symbols.append(value)
        else:
            raise LookupError(f"{value!r} is used before it is defined")
        self._known[value] = text
        return text


class Writer:
    """One IR block may become several LLVM blocks, so phis are built from the edges taken."""

    def __init__(
        self,
        function: Function,
        names: dict[Symbol, str],
        optimised: bool,
        stats: bool,
        locations: Locations | None,
        weighed: bool,
        extends: bool,
    ) -> None:
        self.function = function
        self.optimised = optimised
        self.stats = stats
        self.weighed = weighed  # the profile's counts are used
        self.extends = extends  # as `Target.extends`
        self.locations = locations
        self._marker = ""
        self.operands = Operands(names)
        self.order = reverse_postorder(function)
        self.labels = {block: f"b{index}" for index, block in enumerate(self.order)}
        self.block = self.order[0]
        self.label = ""
        self.edges: dict[Block, list[tuple[Block, str]]] = {}
        self.frame: list[str] = []
        self.lines: list[str] = []
        self.last_lines: list[str] = []  # blocks that stand after all others
        self.traps: dict[tuple[object, ...], str] = {}
        self.scoped_allocas: list[str] = []  # those whose lifetime has been started
        self.returns: list[tuple[int, str, str]] = []  # line, value and label of each
        self.has_landing = False
        self.has_region = False
        self._count = 0
        self._incoming: dict[Op, dict[Block, Value]] = {}
        self._cold_blocks: set[Block] | None = None
        self._short_latches = short_latches(function) if weighed else set()

    @property
    def loop_hint(self) -> str:
        """What follows the current block's last instruction."""
        return SHORT_LOOP if self.block in self._short_latches else ""

    @property
    def is_hot(self) -> bool:
        """Whether fast paths belong inline here. Statistics are kept by the runtime's copies."""
        if not self.optimised or self.stats:
            return False
        if self._cold_blocks is None:
            self._cold_blocks = cold_blocks(self.function)
            if self.weighed and self.function.entered > 0:
                counts = block_counts(self.function)
                self._cold_blocks.update([block for block in counts if not counts[block]])
        return self.block not in self._cold_blocks

    def emit(self, line: str) -> None:
        self.lines.append(line)

    def typed(self, value: Value) -> str:
        return f"{TYPE[value.type]} {self.operands[value]}"

    def fresh(self, prefix: str) -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def value(self, instruction: str) -> str:
        self._count += 1
        name = f"%v{self._count}"
        self.emit(f"{name} = {instruction}")
        return name

    def define(self, op: Op, instruction: str) -> None:
        self._count += 1
        self.operands[op] = name = f"%v{self._count}"
        self.emit(f"{name} = {instruction}")

    def perform(self, op: Op, instruction: str) -> None:
        """Emits an instruction that gives the value of `op`, if that has one."""
        if op.type is VOID:
            self.emit(instruction)
        else:
            self.define(op, instruction)

    def displaced(self, address: str, offset: int) -> str:
        if not offset:
            return address
        return self.value(f"getelementptr nusw i8, ptr {address}, i64 {offset}")

    def start(self, label: str) -> None:
        self.label = label
        self.emit(label + ":")

    def edge(self, target: Block, source_label: str = "") -> str:
        """The operand for one edge from the current block to `target`."""
        if target.ops[0].code is ops.PHI:
            self.edges.setdefault(target, []).append((self.block, source_label or self.label))
        return "label %" + self.labels[target]

    def incoming(self, phi: Op) -> dict[Block, Value]:
        if phi not in self._incoming:
            self._incoming[phi] = dict(zip(phi.targets, phi.args, strict=True))
        return self._incoming[phi]

    def alloca(self, size: int, align: int) -> str:
        name = self.fresh("%s")
        self.frame.append(f"{name} = alloca [{max(size, 1)} x i8], align {align}")
        return name

    def marker(self) -> str:
        """An instruction that does nothing, but gives its source line an address."""
        self._marker = self._marker or f"store volatile i8 0, ptr {self.alloca(1, 1)}"
        return self._marker

    def fresh_storage(self, size: int, align: int) -> str:
        """Frame storage that holds nothing from before this point.

        Saying so lets LLVM carry nothing round a loop, and overlay storage on exclusive paths.
        It stays alive until the function returns, since its address may be kept anywhere.
        """
        name = self.alloca(size, align)
        if self.optimised and self.block is not self.order[0]:
            self.emit(f"call void @llvm.lifetime.start.p0(ptr {name})")
            self.scoped_allocas.append(name)
        return name
