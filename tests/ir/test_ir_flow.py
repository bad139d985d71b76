"""Block order and dominators, against their definitions."""

import random

from druse.ir import ops
from druse.ir.flow import Dominators, predecessors, reverse_postorder
from druse.ir.nodes import NULL, Block, Function, Op
from druse.ir.types import VOID


def graph(edges: list[list[int]]) -> Function:
    function = Function("f", [], VOID)
    blocks = function.blocks = [Block() for _ in edges]
    for block, targets in zip(blocks, edges, strict=True):
        block.ops.append(Op(ops.JUMP_INDIRECT, VOID, [NULL], targets=[blocks[t] for t in targets]))
    return function


def reached_without(function: Function, removed: Block | None) -> set[Block]:
    reached, work = set(), [function.blocks[0]]
    while work:
        block = work.pop()
        if block is not removed and block not in reached:
            reached.add(block)
            work += block.successors
    return reached


def test_order_follows_first_successors_and_skips_unreachable_blocks() -> None:
    function = graph([[1, 2], [3], [3], [], [3]])
    assert reverse_postorder(function) == function.blocks[:4]


def test_predecessors_are_distinct() -> None:
    a, b, c = graph([[1, 2, 1], [2], [2]]).blocks
    assert predecessors([a, b, c]) == {a: [], b: [a], c: [a, b, c]}


def test_a_declaration_has_an_empty_tree() -> None:
    tree = Dominators(Function("f", [], VOID))
    assert (tree.order, tree.idom, tree.frontiers()) == ([], {}, {})


def test_random_graphs_match_the_definitions() -> None:
    rng = random.Random(1)
    for _ in range(400):
        count = rng.randint(2, 16)
        edges = [[rng.randrange(1, count) for _ in range(rng.randint(1, 3))] for _ in range(count)]
        function = graph(edges)
        tree = Dominators(function)
        reached = reached_without(function, None)
        assert set(tree.order) == reached
        ruled = {a: reached - reached_without(function, a) for a in function.blocks}
        frontiers = tree.frontiers()
        for a in function.blocks:
            assert {b for b in function.blocks if tree.dominates(a, b)} == ruled[a]
        for a in reached:
            strictly = ruled[a] - {a}
            joins = {s for b in ruled[a] for s in b.successors} - strictly
            assert frontiers[a] == [b for b in tree.order if b in joins]
            deeper = {c for b in strictly for c in ruled[b] - {b}}
            assert set(tree.children[a]) == strictly - deeper
            assert all(tree.idom[child] is a for child in tree.children[a])


def test_a_long_chain_that_shares_one_exit() -> None:
    count = 50_000
    function = graph([[index + 1, count] for index in range(count)] + [[]])
    tree = Dominators(function)
    entry, *_, last, shared = function.blocks
    assert tree.idom[shared] is entry
    assert tree.dominates(function.blocks[1], last)
    assert tree.frontiers()[last] == [shared]
