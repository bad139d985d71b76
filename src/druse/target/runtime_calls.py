"""Expands allocation, regions, reference counts and profile counters into uses of the runtime."""

from __future__ import annotations

from collections.abc import Container
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Slot
from druse.ir.nodes import NULL, TRUE, Block, Const, Function, Global, Module, Op, Value, const
from druse.ir.types import I32, I64, PTR, VOID
from druse.target import runtime_layout as layout
from druse.target.allocation_flags import BUFFER, flags_of
from druse.target.branching import FIRST_IS_RARE
from druse.target.runtime_paths import RuntimePaths

# The runtime takes their operands as they stand.
_PLAIN_CALLS: Final = {
    ops.REALLOC: "druse_realloc",
    ops.FREE: "druse_free",
    ops.REGION_ABANDON: "druse_region_abandon",
    ops.REGION_UNWIND: "druse_region_unwind",
    ops.REGION_SUSPEND: "druse_region_suspend",
    ops.REGION_RESUME: "druse_region_resume",
    ops.REGION_RESET: "druse_region_reset",
    ops.REGION_CLOSE: "druse_region_close",
    ops.ARENA_REALLOC: "druse_arena_realloc",
    ops.RC_COPY: "druse_counted_copy",
    ops.RC_PIN: "druse_pin",
    ops.RC_PIN_CONTENTS: "druse_pin_contents",
}
_ALLOCATIONS: Final = frozenset({ops.ALLOC, ops.RC_ALLOC, ops.ARENA_ALLOC})
_COUNTERS: Final = frozenset({ops.PROFILE_ADD, ops.PROFILE_CLASSIFY, ops.PROFILE_SAMPLE})
_OTHERS: Final = frozenset(
    {
        *(ops.STACK_ALLOC, ops.REGION_OPEN, ops.REGION_NONE),
        *(ops.RC_REALLOC, ops.RC_STORE, ops.RC_STORE_ATOMIC, ops.RC_FILL),
    }
)
NEED_RUNTIME: Final = frozenset(_PLAIN_CALLS) | _ALLOCATIONS | _COUNTERS | _OTHERS

_MOST_STEPS: Final = 8  # from an address back to its object


def expand_runtime_operations(
    function: Function, module: Module, hot: Container[Block], stats: bool
) -> None:
    """Fast paths go inline in `hot` blocks, unless the runtime's own must keep statistics."""
    expansion = _Expansion(function, module, hot, stats)
    expansion.x.replace(NEED_RUNTIME, expansion.visit)


class _Expansion:
    def __init__(
        self, function: Function, module: Module, hot: Container[Block], stats: bool
    ) -> None:
        self.x = RuntimePaths(function, module)
        self._hot = hot
        self._stats = stats

    def visit(self, op: Op) -> Value | None:
        x, code, args = self.x, op.code, op.args
        is_hot = not self._stats and x.origin in self._hot
        if code in _ALLOCATIONS:
            return self._allocate(op, is_hot)
        if code is ops.STACK_ALLOC:
            return self._on_stack(op)
        if code is ops.REGION_OPEN:
            return self._open_region(op)
        if code is ops.REGION_NONE:
            return self._no_region()
        if code is ops.RC_REALLOC:
            return x.allocate("druse_resize", [self._no_region(), *args], op.attr)
        if code is ops.ARENA_REALLOC and op.attr.layout:
            return x.allocate("druse_resize", args, op.attr)
        if code in _COUNTERS:
            self._count(op)
        elif code is ops.RC_STORE or code is ops.RC_STORE_ATOMIC:
            self._store(op, is_hot and code is ops.RC_STORE)
        elif code is ops.RC_FILL:
            x.call("druse_counted_fill", VOID, [args[0], x.resize(args[1], I32), args[2]])
        elif is_hot and (code is ops.REGION_RESET or code is ops.REGION_CLOSE):
            x.empty_region(args[0], stays_open=code is ops.REGION_RESET)
        else:
            return x.call(_PLAIN_CALLS[code], op.type, args)
        return None

    def _no_region(self) -> Value:
        return self.x.variable("druse_no_region", layout.REGION_BYTES)

    def _allocate(self, op: Op, is_hot: bool) -> Value:
        x, site, region, size = self.x, op.attr, op.args[0], op.args[-1]
        has_no_region = isinstance(region, Op) and region.code is ops.REGION_NONE
        if op.code is ops.ARENA_ALLOC and not has_no_region:
            if is_hot:
                return x.from_arena(region, size, site)
            return x.allocate("druse_arena_alloc", op.args, site)
        is_counted = op.code is ops.RC_ALLOC or site.layout > 0
        if is_hot:
            return x.from_bin(size, site) if is_counted else x.from_free_list(size, site)
        return x.allocate("druse_counted_alloc" if is_counted else "druse_alloc", [size], site)

    def _on_stack(self, op: Op) -> Value:
        x, size, flags = self.x, op.args[0], flags_of(op.attr)
        if not isinstance(size, Const):
            raise ValueError("the size of a stack allocation is not constant")
        header = layout.HEADER_BYTES if flags & BUFFER else 0
        if self._stats:
            x.call("druse_count_stack", VOID, [size])
        room = x.emit(ops.SLOT, PTR, [], Slot(header + max(size.value + 7 & ~7, 8)))
        return x.headed(room, size, flags)

    def _open_region(self, op: Op) -> Value:
        x, room = self.x, op.attr.inline_bytes // 2 & ~7
        region = x.emit(ops.SLOT, PTR, [], Slot(layout.REGION_BYTES + 2 * room))
        start, middle, end = [x.displaced(region, layout.REGION_BYTES + n * room) for n in range(3)]
        x.store(region, middle, layout.PLAIN_CURSOR)
        x.store(region, end, layout.PLAIN_LIMIT)
        x.store(region, start, layout.SCANNED_CURSOR)
        x.store(region, middle, layout.SCANNED_LIMIT)
        x.store(region, NULL, layout.RECORD)
        if op.attr.speculative:
            x.call("druse_region_speculates", VOID, [region])
        elif op.attr.lasting:
            x.call("druse_region_lasts", VOID, [region])
        return region

    def _store(self, op: Op, is_inline: bool) -> None:
        x, base, value = self.x, op.args[0], op.args[1]
        if not is_inline:
            x.call("druse_counted_store", VOID, [x.displaced(base, op.attr.offset), value])
            return
        if _may_be_in_heap(base):
            x.before_store(x.displaced(base, op.attr.offset), value)
        x.emit(ops.STORE, VOID, op.args, op.attr)

    def _count(self, op: Op) -> None:
        x, amount = self.x, op.args[1]
        counter = x.displaced(op.args[0], op.attr.bytes)
        if op.code is ops.PROFILE_CLASSIFY:
            last = const(I64, layout.LAST_CLASS_STARTS)
            odd = x.apply_constant(
                ops.OR, x.choose(x.apply(ops.ULT, amount, last), amount, last), 1
            )
            zeros = x.call("llvm.ctlz.i64", I64, [odd, TRUE], "pure")
            counter = x.element(counter, x.apply_constant(ops.XOR, zeros, 63), 8)
        if op.code is not ops.PROFILE_ADD:
            amount = const(I64, 1 if op.code is ops.PROFILE_CLASSIFY else -1)
        total = x.apply(ops.ADD, x.load(I64, counter), amount)
        x.store(counter, total)
        if op.code is ops.PROFILE_SAMPLE:
            done = Block()
            x.leave_unless(x.apply_constant(ops.SLT, total, 0), done, FIRST_IS_RARE)
            x.call("druse_profile_sample", VOID, [counter, *op.args[1:]])
            x.jump(done)
            x.start(done)


def _may_be_in_heap(address: Value) -> bool:
    for _ in range(_MOST_STEPS):
        if not isinstance(address, Op):
            return not isinstance(address, Global)
        if address.code is not ops.FIELD and address.code is not ops.INDEX:
            return address.code is not ops.SLOT and address.code is not ops.STACK_ALLOC
        address = address.args[0]
    return True
