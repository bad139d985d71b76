"""Finds code that runs only when something has gone wrong. It is a guess, and proves nothing."""

from __future__ import annotations

from collections.abc import Sequence

from druse.analysis.references import all_symbols, reachable_symbols, references, root_symbols
from druse.ir.nodes import Block, Function, Module, Symbol
from druse.ir.ops import CALL, RAISES, UNREACHABLE


def cold_blocks(function: Function, handlers_are_warm: bool = False) -> set[Block]:
    """The blocks reached only by unwinding, or by turning into a failure.

    A failure leads to `unreachable` through a call of a function flagged `cold`, with no way to a
    loop or a `ret`. Other dead ends may be the program's ordinary way out. A block that leaves no
    other choice passes its warmth on.
    """
    blocks = function.blocks
    if len(blocks) < 2:
        return set()
    successors = {block: _normal_successors(block) for block in blocks}
    failures = _failures(blocks, successors)
    cold = set(blocks[1:])
    pending = [blocks[0]]
    while pending:
        block = pending.pop()
        targets = successors[block]
        if len(targets) > 1:
            targets = [target for target in targets if target not in failures] or targets
        elif handlers_are_warm:
            targets = [*targets, *(pad for pad in block.successors[1:] if pad not in failures)]
        for target in targets:
            if target in cold:
                cold.remove(target)
                pending.append(target)
    return cold


def always_fails(function: Function) -> bool:
    """Whether `function` exists only to report an error."""
    blocks = function.blocks
    return blocks[0] in _failures(blocks, {block: _normal_successors(block) for block in blocks})


def _failures(blocks: list[Block], successors: dict[Block, Sequence[Block]]) -> set[Block]:
    stops = [block for block in blocks if block.ops[-1].code is UNREACHABLE]
    if not stops:
        return set()
    preds: dict[Block, list[Block]] = {block: [] for block in blocks}
    for block, targets in successors.items():
        for target in targets:
            preds[target].append(block)
    dead_ends = _must_reach(stops, preds, successors)
    failing = [block for block in blocks if block in dead_ends and _calls_cold(block)]
    return _must_reach(failing, preds, successors)


def cold_functions(module: Module) -> set[Function]:
    """Those flagged `cold`, and those that only cold code or failed checks refer to."""
    symbols = all_symbols(module)
    referenced = {other for symbol in symbols for other in references(symbol)}
    roots = root_symbols(module) + [symbol for symbol in symbols if symbol not in referenced]
    warm = reachable_symbols(roots, warm_references)
    return {
        function
        for function in module.functions.values()
        if function not in warm or "cold" in function.flags
    }


def failure_handling(module: Module) -> set[Function]:
    """The cold functions of a program that unwinds. They are many, and not worth optimising."""
    return set() if module.personality is None else cold_functions(module)


def warm_references(symbol: Symbol) -> list[Symbol]:
    """What `symbol` refers to, other than from cold code or as the handler of a check.

    A handler that recovers counts as warm here, since a program may do real work in one.
    """
    if not isinstance(symbol, Function):
        return references(symbol)
    if "cold" in symbol.flags:
        return []
    cold = cold_blocks(symbol, handlers_are_warm=True)
    found = {
        arg: None
        for block in symbol.blocks
        if block not in cold
        for op in block.ops
        if op.code is CALL or not op.code.effects & RAISES
        for arg in op.args
        if isinstance(arg, Symbol)
    }
    return list(found)


def _normal_successors(block: Block) -> Sequence[Block]:
    last = block.ops[-1]
    return last.targets[:1] if last.code.effects & RAISES else last.targets


def _calls_cold(block: Block) -> bool:
    return any(
        op.code is CALL and isinstance(op.args[0], Function) and "cold" in op.args[0].flags
        for op in block.ops
    )


def _must_reach(
    goals: list[Block], preds: dict[Block, list[Block]], successors: dict[Block, Sequence[Block]]
) -> set[Block]:
    """The blocks whose every path comes to a goal without going round a loop."""
    found = set(goals)
    pending = list(goals)
    settled_edges: dict[Block, int] = {}
    while pending:
        for pred in preds[pending.pop()]:
            settled = settled_edges[pred] = settled_edges.get(pred, 0) + 1
            if settled == len(successors[pred]) and pred not in found:
                found.add(pred)
                pending.append(pred)
    return found
