"""Paths that part and meet again, and the `ensure` bodies that a jump runs on its way."""

from __future__ import annotations

from types import TracebackType

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context, Diverged
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import Cleanup, Join, Operand
from druse.frontends.crystal.export import TYPE, Node
from druse.frontends.crystal.types import CrystalType
from druse.frontends.crystal.values import load
from druse.ir import ops
from druse.ir.attributes import Slot
from druse.ir.nodes import Block, Op
from druse.ir.types import PTR


class Path:
    """Lowers one path, which may diverge. Afterwards the surroundings are as they were."""

    __slots__ = ("cx", "saved")

    def __init__(self, cx: Context) -> None:
        self.cx = cx
        self.saved = cx.env, cx.landing, cx.cleanup, cx.scope, cx.pos

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> bool:
        cx = self.cx
        cx.env, cx.landing, cx.cleanup, cx.scope, cx.pos = self.saved
        return kind is Diverged


def open_join(cx: Context, type: CrystalType | None) -> Join:
    return Join(type if type and type.kind != "noreturn" else None, cx.block, cx.cleanup)


def join_for(cx: Context, node: Node, needed: bool) -> Join:
    return open_join(cx, cx.types[node[TYPE]] if needed and node[TYPE] >= 0 else None)


def leave(cx: Context, join: Join, result: Operand) -> None:
    """Ends the current block by going to `join` with `result`."""
    if join.type is not None:
        datum = convert(cx, load(cx, result), join.type)
        if datum.parts:
            if join.slot is None:
                slot = Op(ops.SLOT, PTR, [], Slot(join.type.size, join.type.align), cx.pos)
                join.home.ops.insert(join.home_index, slot)
                join.slot = slot
            storage.write(cx, datum, join.slot)
    _run_cleanups(cx, join.cleanup)
    if join.block is None:
        join.block = Block()
    cx.jump(join.block)


def _run_cleanups(cx: Context, until: Cleanup | None) -> None:
    saved = cx.env, cx.landing, cx.cleanup
    while (cleanup := cx.cleanup) is not until and cleanup is not None:
        cx.env, cx.landing, cx.cleanup = cleanup.env, cleanup.landing, cleanup.outer
        cx.evaluate(cleanup.body, False)
    cx.env, cx.landing, cx.cleanup = saved


def leave_with(cx: Context, join: Join, node: Node) -> None:
    leave(cx, join, cx.evaluate(node, join.type is not None))


def arrive(cx: Context, join: Join) -> Operand:
    """Goes on at `join`, every path to it having left."""
    if join.block is None:
        raise Diverged
    cx.start(join.block)
    if join.type is None:
        return cx.nil
    if join.slot is None:
        return storage.zero(cx, join.type)
    return storage.place_at(join.type, join.slot, 0, join.type.name)


def run_to_join(cx: Context, join: Join, body: Node, path: Path) -> Operand:
    """Lowers `body`, from which jumps may reach `join`, and ends `path` after it."""
    with path:
        result = cx.evaluate(body, join.type is not None)
        if join.block is None:
            # Nothing jumped, so the value needs no slot.
            result = convert(cx, load(cx, result), join.type) if join.type else cx.nil
            inner = cx.scope
            path.__exit__(None, None, None)
            if cx.scope is not inner:
                after = Block()
                cx.jump(after)
                cx.start(after)
            return result
        leave(cx, join, result)
    return arrive(cx, join)
