"""Any graph of blocks runs in the order that it says, within Python's limits on nesting."""

import random

import pytest


def graph_text(successors):
    """Each block asks `next` which way to go, and counts itself in a slot."""
    text = "func @next(i32) -> i32\nfunc @f() -> i32 {\nentry:\n%n = slot ptr {size=4}\n"
    text += "store %n, i32 0\njump -> b0\n"
    for at, targets in enumerate(successors):
        text += f"b{at}:\n%o{at} = load i32 %n\n%p{at} = add i32 %o{at}, i32 1\nstore %n, %p{at}\n"
        text += f"%w{at} = call i32 @next, i32 {at}\n"
        names = ", ".join(f"b{each}" for each in targets)
        if len(targets) > 2:
            text += f"switch %w{at} {{values={list(range(1, len(targets)))}}} -> {names}\n"
        elif len(targets) == 2:
            text += f"%c{at} = eq i1 %w{at}, i32 0\nbranch %c{at} -> {names}\n"
        else:
            text += f"jump -> {names}\n" if targets else f"ret %p{at}\n"
    return text + "}"


def walk(machine, successors, rng, length=300):
    expected, visits = [0], []

    def choose(at):
        assert at == expected[0]
        visits.append(at)
        if len(visits) == length:
            raise StopIteration
        way = rng.randrange(len(successors[at]) or 1)
        expected[0] = successors[at][way] if successors[at] else None
        return way

    run = machine(graph_text(successors), externals={"next": choose})
    try:
        assert (run.call("f"), expected[0]) == (len(visits), None)
    except StopIteration:
        assert len(visits) == length
    run.close()


def reducible_graph(rng, count):
    """Nested ranges of blocks are loops: each is entered only at its first block."""
    loops = []
    for _ in range(count // 3):
        low = rng.randrange(count)
        high = rng.randrange(low, count)
        if all(a != low and (b < low or a > high or (a < low and high <= b)) for a, b in loops):
            loops.append((low, high))

    def may_jump(at, to):
        enters_well = all(to == a or a <= at <= b for a, b in loops if a <= to <= b)
        return enters_well and (to > at or any(to == a and at <= b for a, b in loops))

    choices = [[to for to in range(count) if may_jump(at, to)] for at in range(count - 1)]
    return [
        [at + 1, *rng.choices(ways, k=rng.choice((0, 1, 1, 4)))] for at, ways in enumerate(choices)
    ] + [[0, 0]]


def test_random_graphs(machine):
    rng = random.Random(1)
    for _ in range(30):
        count = rng.randrange(2, 25)
        walk(machine, reducible_graph(rng, count), rng)
        wild = [rng.choices(range(count), k=rng.choice((1, 2, 2, 5))) for _ in range(count)]
        walk(machine, [*wild[:-1], []], rng)


@pytest.mark.parametrize(
    "successors",
    [
        [[at + 1, 301] for at in range(300)] + [[], []],
        [[at + 1] for at in range(1500)] + [[]],
        [[at + 1] for at in range(40)] + [[39 - at, 41 + at] for at in range(40)] + [[]],
        [list(range(1, 301))] + [[0]] * 300,
    ],
    ids=["nested branches", "straight line", "nested loops", "wide switch"],
)
def test_shapes_that_python_cannot_nest(machine, successors):
    walk(machine, successors, random.Random(0), 2000)


def test_phis_change_together_and_labels_have_addresses(machine):
    run = machine("""
func @f(i32 %n) -> (i32, i32) {
entry:
  %again = label.address ptr -> loop
  %out = label.address ptr -> done
  jump -> loop
loop:
  %a = phi i32 i32 1, %b -> entry, loop
  %b = phi i32 i32 2, %a -> entry, loop
  %i = phi i32 %n, %j -> entry, loop
  %j = sub i32 %i, i32 1
  %c = eq i1 %i, i32 0
  %to = select ptr %c, %out, %again
  jump.indirect %to -> loop, done
done:
  ret %a, %b
}""")
    assert [run.call("f", n) for n in range(3)] == [(1, 2), (2, 1), (1, 2)]


@pytest.mark.parametrize(("attributes", "depth"), [("", 300_000), ("{tail=true}", 10)])
def test_deep_recursion_and_tail_calls(machine, attributes, depth):
    run = machine(
        f"""
func @count(i32 %n, i32 %sum) -> i32 {{
entry:
  %c = eq i1 %n, i32 0
  branch %c -> done, more
more:
  %m = sub i32 %n, i32 1
  %s = add i32 %sum, i32 2
  %r = call i32 @count, %m, %s {attributes}
  ret %r
done:
  ret %sum
}}""",
        depth=depth,
    )
    assert run.call("count", 250_000, 0) == 500_000
