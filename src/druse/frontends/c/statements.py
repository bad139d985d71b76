"""Statements. Code after a jump goes into a block that nothing reaches, unless a label follows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.frontends.c import internals, syntax, types
from druse.frontends.c.assembly import lower_assembly
from druse.frontends.c.context import NO_VALUE, Context, Target
from druse.frontends.c.conversions import value_as
from druse.frontends.c.operators import branch_on
from druse.frontends.c.syntax import Node
from druse.frontends.c.tail_calls import force_tail_call
from druse.frontends.c.variables import declare
from druse.ir import ops
from druse.ir.attributes import Cases
from druse.ir.nodes import Block, Const, Value, const
from druse.ir.types import I64, VOID

_LONGEST_LISTED_RANGE: Final = 64  # of cases; a longer one is tested apart
_LABELS: Final = (syntax.LABEL, syntax.CASE, syntax.DEFAULT)


def _scoped(cx: Context, node: Node, body: Callable[[], Value]) -> Value:
    cleanups, scope = cx.cleanups, cx.lexical_scope
    if cx.unit.request.variables:
        cx.at(node)
        cx.lexical_scope = cx.pos
    value = body()
    cx.clean_up(cleanups)
    cx.cleanups, cx.lexical_scope = cleanups, scope
    return value


def _block(cx: Context, node: Node) -> None:
    def body() -> Value:
        for child in node.children:
            cx.run(child)
        return NO_VALUE

    _scoped(cx, node, body)


def statement_expression(cx: Context, node: Node) -> Value:
    type, block = cx.type_of(node), node.children[0]
    if type.kind == types.NOTHING:
        _block(cx, block)
        return NO_VALUE

    def body() -> Value:
        *others, last = [child for child in block.children if child.kind != syntax.EMPTY]
        for child in others:
            cx.run(child)
        return cx.copied(value_as(cx, _past_labels(cx, last), type), type)

    return _scoped(cx, block, body)


def _declarations(cx: Context, node: Node) -> None:
    for child in node.children:
        declare(cx, child)


def _if(cx: Context, node: Node) -> None:
    done = Block()
    rest: Node | None = node
    while rest is not None and rest.kind == syntax.IF:  # a chain of `else if` is not nesting
        test, then, *others = rest.children
        rest = others[0] if others else None
        if_true, if_false = Block(), Block() if others else done
        cx.at(test)
        branch_on(cx, test, if_true, if_false)
        cx.start(if_true)
        cx.run(then)
        if others:
            cx.jump(done)
            cx.start(if_false)
    if rest is not None:
        cx.run(rest)
    cx.enter(done)


def _loop(cx: Context, test: Node | None, step: Node | None, body: Node, tests_first: bool) -> None:
    testing, running = Block(), Block()
    stepping, done = Target(cx.cleanups), Target(cx.cleanups)

    def emit_test() -> None:
        cx.enter(testing)
        if test is None:
            cx.jump(running)
        else:
            cx.at(test)
            branch_on(cx, test, running, done.block)

    if tests_first:
        emit_test()
    else:
        cx.jump(running)
    outer = cx.on_break, cx.on_continue
    cx.on_break, cx.on_continue = done, stepping
    cx.start(running)
    cx.run(body)
    cx.on_break, cx.on_continue = outer  # as gcc has it for a jump out of the test or the step
    cx.enter(stepping.block)
    if step is not None:
        cx.run(step)
    if tests_first:
        cx.jump(testing)
    else:
        emit_test()
    cx.start(done.block)


def _for(cx: Context, node: Node) -> None:
    start, test, step, body = internals.loop_parts(node)

    def run() -> Value:
        if start is not None:
            cx.run(start)
        assert body is not None
        _loop(cx, test, step, body, True)
        return NO_VALUE

    _scoped(cx, node, run)


def _switch(cx: Context, node: Node) -> None:
    subject, body = node.children
    value = cx.value(subject)
    position, dispatch, done = cx.pos, Block(), Target(cx.cleanups)
    cx.jump(dispatch)
    outer = cx.cases, cx.default, cx.switched, cx.on_break
    cx.cases, cx.default, cx.switched, cx.on_break = [], done.block, cx.type_of(subject), done
    cx.start(Block())
    cx.run(body)
    cx.jump(done.block)
    cx.start(dispatch)
    cx.pos = position
    _dispatch(cx, value, cx.cases, cx.default)
    cx.cases, cx.default, cx.switched, cx.on_break = outer
    cx.start(done.block)


def _dispatch(
    cx: Context, value: Value, cases: list[tuple[int, int, Block]], default: Block
) -> None:
    """A case is its first value, how many follow that, and its block."""
    listed: dict[int, Block] = {}
    for first, more, block in cases:
        if more < _LONGEST_LISTED_RANGE and not isinstance(value, Const):
            listed.update(
                {const(value.type, first + step).value: block for step in range(more + 1)}
            )
        else:
            past_first, otherwise = cx.apply_constant(ops.SUB, value, first), Block()
            cx.fork(cx.apply_constant(ops.ULE, past_first, more), block, otherwise)
            cx.start(otherwise)
    if listed:
        switch = cx.emit(ops.SWITCH, VOID, [value], Cases(tuple(listed)))
        switch.targets = (default, *listed.values())
    else:
        cx.jump(default)


def _case_value(cx: Context, node: Node) -> int:
    value = None if cx.type_of(node).size > 8 else node.evaluated()
    if value is not None:
        given = const(cx.type_of(node).scalar, value)
        return given.signed if cx.type_of(node).is_signed else int(given.value)
    wide = value_as(cx, node, cx.switched)
    if not isinstance(wide, Const):
        raise node.unsupported("this value for a case")
    return wide.signed if cx.switched.is_signed else int(wide.value)


def _past_labels(cx: Context, node: Node) -> Node:
    while node.kind in _LABELS:
        *values, inner = node.children
        if cx.block.ops or cx.block is cx.function.blocks[0]:
            cx.enter(Block())
        if node.kind == syntax.LABEL:
            target = cx.labels.targets[node.identity] = Target(cx.cleanups)
            target.block = cx.block
        elif node.kind == syntax.DEFAULT:
            cx.default = cx.block
        else:
            first, last = _case_value(cx, values[0]), _case_value(cx, values[-1])
            if first <= last:
                cx.cases.append((first, last - first, cx.block))
        node = inner
    return node


def _leave(cx: Context, node: Node) -> None:
    target = cx.on_break if node.kind == syntax.BREAK else cx.on_continue
    if target is None:
        raise node.unsupported("a jump out of a loop's own test or step")
    cx.go(target)


def _computed_goto(cx: Context, node: Node) -> None:
    if cx.labels.computed is None:
        cx.labels.computed = Block(), cx.storage(8, 8)
    dispatch, slot = cx.labels.computed
    cx.write(slot, value_as(cx, node.children[0], types.LONG))
    cx.jump(dispatch)
    cx.start(Block())


def connect_labels(cx: Context) -> None:
    """Completes the jumps to labels, once all of those are known."""
    labels = cx.labels
    for pending, identity, position in labels.gotos:
        cx.start(pending.block)
        cx.cleanups, cx.pos = pending.cleanups, position
        cx.go(labels.targets[identity])
        cx.unreachable()
    if labels.computed is not None:
        dispatch, slot = labels.computed
        nowhere = Block()
        cx.start(dispatch)
        known = [identity for identity in labels.numbers if identity in labels.targets]
        cases = [(labels.numbers[each], 0, labels.targets[each].block) for each in known]
        _dispatch(cx, cx.read(I64, slot), cases, nowhere)
        cx.start(nowhere)
        cx.unreachable()


def _attributed(cx: Context, node: Node) -> None:
    statement, first = node.children[-1], cx.block
    start = len(first.ops)
    cx.run(statement)
    if statement.kind != syntax.RETURN or not cx.survey.must_be_tail_call(statement):
        return
    if cx.definition and cx.last_call == statement.children[0].unconverted().identity:
        blocks = cx.function.blocks[cx.function.blocks.index(first) :]
        made = [(block, op) for block in blocks for op in block.ops][start:]
        calls = [(block, op) for block, op in made if op.code is ops.CALL]
        force_tail_call(cx, cx.definition, *calls[-1])


STATEMENTS: Final[dict[int, Callable[[Context, Node], None]]] = {
    **dict.fromkeys(_LABELS, lambda cx, node: cx.run(_past_labels(cx, node))),
    syntax.BLOCK: _block,
    syntax.DECLARATIONS: _declarations,
    syntax.EMPTY: lambda cx, node: None,
    syntax.IF: _if,
    syntax.WHILE: lambda cx, node: _loop(cx, node.children[0], None, node.children[1], True),
    syntax.DO: lambda cx, node: _loop(cx, node.children[1], None, node.children[0], False),
    syntax.FOR: _for,
    syntax.SWITCH: _switch,
    syntax.BREAK: _leave,
    syntax.CONTINUE: _leave,
    syntax.GOTO: lambda cx, node: cx.go_to_label(node.children[0].referenced),
    syntax.COMPUTED_GOTO: _computed_goto,
    syntax.RETURN: lambda cx, node: cx.leave(node.children[0] if node.children else None),
    syntax.ASM: lower_assembly,
    syntax.OTHER_STATEMENT: _attributed,
}
