from druse.analysis.loops import Loops
from tests.opt.ir_text import function_text, module_of


def loops_of(body):
    function = module_of(function_text("(i1 %c)", body)).functions["f"]
    return function.blocks, Loops(function)


def test_a_nest():
    blocks, loops = loops_of(
        """jump -> outer
        outer: | branch %c -> first, done
        first: | branch %c -> first, second
        second: | branch %c -> body, latch
        body: | branch %c -> second, outer
        latch: | jump -> outer
        done: | ret
        dead: | jump -> latch"""
    )
    outer, first, second = loops.loops
    assert [loop.header for loop in loops.loops] == blocks[1:4]
    expected = [None, outer, first, second, second, outer, None, None]
    assert [loops.of.get(block) for block in blocks] == expected
    assert (outer.parent, outer.depth, outer.children) == (None, 1, [first, second])
    assert (second.parent, second.depth, second.children) == (outer, 2, [])
    assert not loops.irreducible


def test_a_cycle_with_two_entries_is_no_loop():
    _, loops = loops_of("branch %c -> a, b | a: | jump -> b | b: | jump -> a")
    assert loops.irreducible
    assert not loops.loops


def test_a_loop_closed_by_unwinding():
    blocks, loops = loops_of(
        """jump -> retry
        retry: | call @work -> done, pad
        pad: | %e = landing (ptr, i32) | jump -> retry
        done: | ret"""
    )
    assert set(loops.of) == set(blocks[1:3])
