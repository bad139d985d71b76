import random

from druse.analysis.call_graph import CallGraph, strongly_connected
from tests.opt.ir_text import module_of

SOURCE = """global @table size 8 align 8 { 0: @stored }
func @main(ptr %p, i1 %c) {\nentry:\nguard %c, @fail\ncall @use, @passed\ncall @apply, %p\nret\n}
func @apply(ptr %p) {\nentry:\ncall %p {signature="v"}\nret\n}
func @passed() signature "v" {\nentry:\ncall @apply, ptr 0\nret\n}
func @stored() signature "v" {\nentry:\nret\n}
func @untaken() signature "v" {\nentry:\nret\n}
"""


def names(functions):
    return [function.name for function in functions]


def test_edges_and_components():
    module = module_of(SOURCE)
    graph = CallGraph(module)
    assert names(graph.callees[module.functions["main"]]) == ["fail", "use", "apply"]
    assert names(graph.callees[module.functions["apply"]]) == ["passed", "stored"]
    assert sorted(names(graph.address_taken)) == ["passed", "personality", "stored"]
    assert names(graph.by_signature["v"]) == ["passed", "stored"]
    components = [names(component) for component in graph.components]
    assert components == [["stored"], ["passed", "apply"], ["main"], ["untaken"]]


def test_components_agree_with_reachability():
    rng = random.Random(1)
    nodes = range(9)
    for _ in range(200):
        edges = [rng.sample(nodes, rng.randrange(3)) for _ in nodes]
        reach = [{node} for node in nodes]
        for _ in nodes:
            reach = [found.union(*(edges[node] for node in found)) for found in reach]
        components = strongly_connected(nodes, edges.__getitem__)
        rank = {node: index for index, members in enumerate(components) for node in members}
        assert sum(map(len, components)) == len(nodes)
        for a in nodes:
            assert {b for b in nodes if rank[b] == rank[a]} == {
                b for b in reach[a] if a in reach[b]
            }
            assert all(rank[b] <= rank[a] for b in reach[a])


def test_a_long_chain_needs_no_recursion():
    components = strongly_connected(range(20_000), lambda node: [node + 1])
    assert components == [[node] for node in reversed(range(20_000))]
