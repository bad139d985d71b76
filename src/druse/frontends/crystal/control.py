"""Sequences, conditions, loops, jumps and exception handlers."""

from __future__ import annotations

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context, Diverged, lowers
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import Cleanup, Datum, Environment, Join, Operand, Place
from druse.frontends.crystal.export import KIND, REST, TYPE, Node
from druse.frontends.crystal.joins import Path, arrive, join_for, leave, leave_with, open_join
from druse.frontends.crystal.scopes import begin_scope, declare
from druse.frontends.crystal.type_tests import any_of, is_a, negate, truthy
from druse.frontends.crystal.values import assign, load, relocated, value, viewed
from druse.ir import ops
from druse.ir.builder import NO_WEIGHTS
from druse.ir.nodes import FALSE, TRUE, Block, Value
from druse.ir.types import I32, I64, PTR, VOID, result_type


@lowers("Sequence")
def _sequence(cx: Context, node: Node, needed: bool) -> Operand:
    statements = node[REST]
    if not statements:
        return cx.nil
    for statement in statements[:-1]:
        cx.evaluate(statement, False)
    result = cx.evaluate(statements[-1], needed)
    if not needed or node[TYPE] < 0:
        return result
    return viewed(cx, result, cx.types[node[TYPE]])


@lowers("File")
def _file(cx: Context, node: Node, needed: bool) -> Operand:
    variables, body = node[REST:]
    outer = cx.env
    cx.env = Environment(outer.activation)
    declare(cx, variables)
    cx.evaluate(body, False)
    cx.env = outer
    return cx.nil


class _Fork:
    """The two ways out of a condition. One that is never taken stays None."""

    __slots__ = ("ways",)

    def __init__(self) -> None:
        self.ways: list[Block | None] = [None, None]

    def way(self, outcome: bool) -> Block:
        block = self.ways[outcome] = self.ways[outcome] or Block()
        return block


def _test(cx: Context, node: Node, fork: _Fork, inverted: bool = False) -> None:
    """Ends the block on the truth of `node`. `&&` and `||` become branches, with no value."""
    if node[KIND] == "Not":
        _test(cx, node[REST], fork, not inverted)
    elif node[KIND] == "If":
        condition, if_true, if_false = node[REST:]
        for branch, block in zip((if_false, if_true), _fork_on(cx, condition), strict=True):
            if block is not None:
                with Path(cx):
                    cx.start(block)
                    _test(cx, branch, fork, inverted)
    else:
        outcome = truthy(cx, value(cx, node))
        if outcome is TRUE or outcome is FALSE:
            cx.jump(fork.way((outcome is TRUE) != inverted))
        else:
            cx.branch(outcome, fork.way(not inverted), fork.way(inverted))


def _fork_on(cx: Context, condition: Node) -> list[Block | None]:
    """The blocks for false and for true."""
    fork = _Fork()
    with Path(cx):
        _test(cx, condition, fork)
    return fork.ways


@lowers("Not")
def _not(cx: Context, node: Node, needed: bool) -> Operand:
    outcome = truthy(cx, value(cx, node[REST]))
    return Datum(cx.type_of(node), [negate(cx, outcome)])


@lowers("If")
def _if(cx: Context, node: Node, needed: bool) -> Operand:
    condition, if_true, if_false = node[REST:]
    join = join_for(cx, node, needed)
    false_block, true_block = _fork_on(cx, condition)
    for branch, block in (if_true, true_block), (if_false, false_block):
        if block is not None:
            with Path(cx):
                cx.start(block)
                leave_with(cx, join, branch)
    return arrive(cx, join)


@lowers("IfPlace")
def _if_place(cx: Context, node: Node, needed: bool) -> Operand:
    """An `if` whose value is a struct about to be a receiver: the branches join its address."""
    condition, if_true, if_false = node[REST:]
    type, address, join = cx.type_of(node), cx.slot(8, 8), open_join(cx, None)
    copy = storage.temporary(cx, type)
    false_block, true_block = _fork_on(cx, condition)
    for branch, block in (if_true, true_block), (if_false, false_block):
        if block is not None:
            with Path(cx):
                cx.start(block)
                picked = cx.evaluate(branch)
                own = branch[KIND] in ("Var", "Field", "Static", "Call")
                place = relocated(picked, type) if own and isinstance(picked, Place) else None
                if place is None:
                    assign(cx, copy, load(cx, picked))
                cx.store(address, storage.address_of(cx, place or copy))
                leave(cx, join, cx.nil)
    arrive(cx, join)
    return storage.place_at(type, cx.load(PTR, address), 0, type.name)


@lowers("While")
def _while(cx: Context, node: Node, needed: bool) -> Operand:
    condition, body = node[REST:]
    done = join_for(cx, node, needed)
    again = open_join(cx, None)
    with Path(cx):
        begin_scope(cx, "loop")
        again.block = cx.block
        cx.env = cx.env.nested()
        cx.env.jumps.update(BreakLoop=done, NextLoop=again)
        exit_block, body_block = _fork_on(cx, condition)
        if body_block is not None:
            with Path(cx):
                cx.start(body_block)
                leave_with(cx, again, body)
        if exit_block is not None:
            cx.start(exit_block)
            leave(cx, done, cx.nil)
    return arrive(cx, done)


@lowers("Return", "BreakLoop", "BreakCall", "NextLoop", "NextBlock")
def _jump(cx: Context, node: Node, needed: bool) -> Operand:
    kind, result = node[KIND], node[REST]
    join = cx.env.activation.exit if kind == "Return" else cx.env.jumps.get(kind)
    if join is None:
        cx.fault(f"{kind} has no target")
    if result is None:
        leave(cx, join, cx.nil)
    else:
        leave_with(cx, join, result)
    raise Diverged


@lowers("Unreachable")
def _unreachable(cx: Context, node: Node, needed: bool) -> Operand:
    cx.diverge()


@lowers("Handler")
def _handler(cx: Context, node: Node, needed: bool) -> Operand:
    body, rescues, otherwise, ensure = node[REST:]
    join = join_for(cx, node, needed)
    cleanup_pad, outside = Block(), cx.landing
    with Path(cx):
        begin_scope(cx, "rescue")
        if ensure is not None:
            cx.cleanup = Cleanup(ensure, cx.env, cx.landing, cx.cleanup)
            cx.landing = cleanup_pad
        if rescues:
            _protect(cx, join, body, rescues, otherwise, outside)
        else:
            leave_with(cx, join, body)
    if ensure is not None:
        with Path(cx):
            record = _land(cx, cleanup_pad)
            cx.evaluate(ensure, False)
            _raise_again(cx, record)
    return arrive(cx, join)


def _protect(
    cx: Context,
    join: Join,
    body: Node,
    rescues: list[Node],
    otherwise: Node | None,
    outside: Block | None,
) -> None:
    pad = Block()
    with Path(cx):
        cx.landing = pad
        result = load(cx, cx.evaluate(body, join.type is not None and otherwise is None))
        cx.landing = outside  # as in stock Crystal, an exception from `else` skips `ensure`
        leave(cx, join, result if otherwise is None else cx.evaluate(otherwise))
    record = _land(cx, pad)
    (address,) = cx.call(cx.program.funs["__crystal_get_exception"], [record], I64)
    exception = Datum(cx.program.exception_type, [cx.emit(ops.INTTOPTR, PTR, [address])])
    for caught, name, index, handler in rescues:
        matched, unmatched = Block(), Block()
        tests = [is_a(cx, exception, cx.types[each]) for each in caught or ()]
        cx.branch(any_of(cx, tests or [TRUE]), matched, unmatched)
        with Path(cx):
            cx.start(matched)
            variable = cx.env.find(name) if name else None
            if isinstance(variable, Place) and index >= 0:
                assign(cx, variable, convert(cx, exception, cx.types[index]))
            leave_with(cx, join, handler)
        cx.start(unmatched)
    _raise_again(cx, record)


def _land(cx: Context, pad: Block) -> Value:
    cx.start(pad)
    return cx.parts(cx.emit(ops.LANDING, result_type([PTR, I32]), [], NO_WEIGHTS))[0]


def _raise_again(cx: Context, record: Value) -> None:
    cx.call(cx.program.funs["__crystal_raise"], [record], VOID)
    cx.unreachable()
