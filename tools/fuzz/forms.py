"""The types, expressions and statements that programs are made of.

A form is Crystal text with holes:

    $KIND    an expression of that kind         $body   statements, which may leave the loop
    $@KIND   a variable in scope                $loop   the statements of a new loop
    $=KIND   one that may be assigned           $block  statements that may not break or go on
    $+KIND   a new variable, in scope from      $seal   from here on, no return, jump or yield
             the end of its line                $end    undoes $seal, and forgets new variables
    $0       a name that only this form uses    $self   the program's module
    $it      the latest $= or $+ variable       $check  overwrites dead memory, reads variables
    $coin    true half the time                 $rare   true now and then
    $few     a small constant

Every expression has exactly its kind's type, so that any can stand for any other.
"""

from __future__ import annotations

from typing import Final, NamedTuple


class Kind(NamedTuple):
    type: str
    fresh: str  # makes one, from kinds that do not need this one
    check: str = "Trial.note({})"


class Form(NamedTuple):
    text: str
    weight: int = 1
    feature: str = ""  # left out of the programs that lack this feature


_THUNK: Final = "Proc(Tag, Node, Node)"
_CALL_THUNK: Final = "Trial.note({}.call(Tag::Only, Node.new.as(Node)))"
_POINTEE: Final = "Trial.note({}.value)"

KINDS: Final = {
    "node": Kind("Node", "Node.new.as(Node)"),
    "maybe": Kind("Node?", "$node.as(Node?)"),
    "text": Kind("String", '"text #{Trial.serial}"'),
    "list": Kind("Array(Node)", "([$node] of Node)"),
    "grid": Kind("Array(Array(Node))", "([$list] of Array(Node))"),
    "words": Kind("Array(String)", "([$text] of String)"),
    "queue": Kind("Deque(Node)", "Deque(Node){$node}"),
    "table": Kind("Hash(Int32, Node)", "Hash(Int32, Node){$few => $node}"),
    "index": Kind("Hash(String, Node)", "Hash(String, Node){$text => $node}"),
    "set": Kind("Set(Node)", "Set(Node){$node}"),
    "pair": Kind("Pair", "Pair.new($node, nil)"),
    "pairs": Kind("Array(Pair)", "([$pair] of Pair)"),
    "tuple": Kind("Tuple(Node, Int32, Node)", "({$node, Trial.serial, $node})"),
    "mixed": Kind("Mixed", "$node.as(Mixed)"),
    "fixed": Kind("StaticArray(Node, 2)", "StaticArray[$node, $node]"),
    "slice": Kind("Slice(Node)", "Slice(Node).new(3, $node)"),
    "bytes": Kind("Bytes", "($text.to_slice + 1)"),
    "link": Kind("Pointer(Node?)", "$node.left_pointer", _POINTEE),
    "number": Kind("Pointer(Int32)", "$node.id_pointer", _POINTEE),
    "actor": Kind("Actor", "Actor0.new($node).as(Actor)", "Trial.note({}.held)"),
    # Each program has its own Tag, or a call could reach the procs of the whole batch.
    "thunk": Kind(
        _THUNK,
        f"{_THUNK}.new {{ |_, $+node|$seal\n  Trial.step\n  $block\n  $node\n}}",
        _CALL_THUNK,
    ),
}
_HELD: Final = ("node", "text", "list", "pair", "tuple", "mixed", "link", "thunk")
for _name in _HELD:
    _type = f"Holder({KINDS[_name].type})"
    _check = KINDS[_name].check.format("{}.value")
    KINDS[f"held_{_name}"] = Kind(_type, f"{_type}.new(${_name})", _check)

# The share of programs that have each. The last three make objects escape, so they are rare.
FEATURES: Final = {
    "subclasses": 0.4,
    "recursion": 0.3,
    "exceptions": 0.25,
    "payloads": 0.08,
    "globals": 0.15,
    "fibers": 0.15,
}

_NEW: Final = KINDS["node"].fresh
_FIND: Final = "($@list.each { |$+node|\n  Trial.step\n  $block\n  break $node if $coin\n}$end"

EXPRESSIONS: Final[dict[str, list[Form]]] = {
    "node": [
        Form(_NEW, 3),
        Form("Node.new($node).as(Node)", 3),
        Form("Node.new($node, $node).as(Node)"),
        Form(f"($@node.left || {_NEW})", 6),
        Form(f"($node.left || {_NEW})", 3),
        Form("($node.right || $node)", 2),
        Form("($coin ? $node : $node)"),
        Form("$node.dup.as(Node)"),
        Form("$node.tap { |$+node|\n  $block\n}"),
        Form("($@maybe.itself || $node)", 4),  # `||` does not narrow a captured variable
        Form("Labelled.new($text).as(Node)", 2, "subclasses"),
        Form("Bulky.new($node).as(Node)", 2, "subclasses"),
        Form("($node.neighbour || $node)", 2, "subclasses"),
        Form("($node.as?(Bulky).try(&.twin) || $node)", 1, "subclasses"),
        Form("($list.last? || $node)", 2),
        Form("($@list.shift? || $node)"),
        Form("($@list.pop? || $node)"),
        Form("($list.max_by?(&.id) || $node)"),
        Form("$list.dup.reduce($node) { |$+node, $+node|\n  $node\n}"),
        Form(f"{_FIND} || $node)"),
        Form("($@queue.shift? || $node)", 2),
        Form("($queue.last? || $node)", 2),
        Form("($table[Trial.roll(4)]? || $node)", 2),
        Form("($@table.delete(Trial.roll(4)) || $node)"),
        Form("($@table[Trial.roll(12)] ||= $node)"),
        Form("($index.first_value? || $node)", 2),
        Form("$@index.fetch($text) { $node }"),
        Form("($set.first? || $node)", 3),
        Form("$pair.first", 2),
        Form("($pair.second || $node)", 2),
        Form("$tuple[0]", 2),
        Form("$tuple[2]", 2),
        Form("($mixed.as?(Node) || $node)", 3),
        Form("$fixed[Trial.roll(2)]", 3),
        Form("$slice.last", 3),
        Form("($link.value || $node)", 4),
        Form("$thunk.call(Tag::Only, $node)", 5),
        Form("$actor.act($node, $node)", 5),
        Form("$@actor.held"),
        Form("($self.kept || $node)", 1, "globals"),
        Form("Pointer(Void).new($node.object_id).as(Node)", 1, "globals"),
        Form("Box(Node).unbox(Box(Node).box($node))", 1, "globals"),
    ],
    "maybe": [Form("$node.left", 2), Form("$node.right"), Form("nil.as(Node?)")],
    "text": [
        Form("($text[0, 40] + $text[0, 40])"),
        Form('"#{$node.id}é#{$@text[0, 30]}"'),
        Form("$text.upcase"),
        Form("$text.strip"),
        Form("$text.reverse"),
        Form("($text[0, 9] * 500)"),
        Form("$text.sub('t', \"#{Trial.serial}\")"),
        Form('String.new($bytes).scrub.insert(0, "b")', 3),
        Form("String.build { |$0|\n  $0 << $text[0, 70]\n  $block\n  $0 << Trial.serial\n}"),
        Form("($words.last? || $text)", 3),
        Form("($words.first(3).join('-') + '.')"),
        Form("($index.first_key? || $text)", 2),
        Form("($mixed.as?(String) || $text)", 2),
        Form("($node.as?(Labelled).try(&.label) || $text)", 2, "subclasses"),
    ],
    "list": [
        Form("([] of Node)"),
        Form("Array(Node).new($few) {\n  $node\n}"),
        Form("$list.dup"),
        Form("$list.reverse"),
        Form("($list.last(9) + $list.first(9))"),
        Form("$list.select(&.id.odd?)"),
        Form("$list.sort_by { |$0| -$0.id }"),
        Form("$list.first(4).map { |$+node|\n  $block\n  next $node if $rare\n  $node\n}"),
        Form("$list.each.compact_map(&.left).to_a"),
        Form("($grid.last? || $list)", 3),
        Form("$grid.first(3).flatten"),
        *(Form(f"${name}.to_a") for name in ("queue", "set", "slice", "fixed")),
        *(Form(f"${name}.values") for name in ("table", "index")),
    ],
    "grid": [Form("$list.each_slice(2).to_a"), Form("$list.group_by(&.id.odd?).values")],
    "words": [Form("$text.split"), Form("$index.keys"), Form("$words.map(&.downcase)")],
    "queue": [Form("Deque(Node).new($list)"), Form("$queue.dup")],
    "table": [Form("$list.index_by(&.id)"), Form("$table.dup"), Form("$table.merge($table)")],
    "index": [Form("$index.dup"), Form("$list.index_by(&.id.to_s)")],
    "set": [Form("$list.to_set"), Form("($set | $set)")],
    "pair": [
        Form("Pair.new($node, $node)"),
        Form("($pairs.last? || $pair)", 3),
        Form("($mixed.as?(Pair) || $pair)", 2),
    ],
    "pairs": [Form("$pairs.reverse")],
    "tuple": [Form("$tuple.reverse")],
    "mixed": [
        Form("$text.as(Mixed)"),
        Form("$pair.as(Mixed)", 2),
        Form("$node.left.as(Mixed)"),
        Form("Trial.serial.to_i64.as(Mixed)"),
    ],
    "slice": [
        Form("$slice.dup"),
        Form("$slice.try { |$0| $0 + ($0.size - 1) }"),
        Form("Slice[$node, $node]"),
    ],
    "link": [Form("(Pointer(Node?).malloc(3, $node.as(Node?)) + 2)")],
    "number": [Form("(Pointer(Int32).malloc($few + 1, Trial.serial) + 1)")],
    "actor": [Form("Actor1.new($node).as(Actor)", 2)],
}
for _name in _HELD:
    EXPRESSIONS.setdefault(_name, []).append(Form(f"$held_{_name}.value", 4))

STATEMENTS = [
    Form("$@node.left = $node", 10),
    Form("$node.left = $node", 4),
    Form("$@node.right = $node", 2),
    Form("$@node.left = nil"),
    Form("$@node.id = Trial.serial"),
    Form("if $+node = $@node.left\n  $body\nend", 4),
    Form("if $coin\n  $body\nelse\n  $body\nend", 2),
    Form("$few.times do\n  Trial.step\n  $loop\nend", 4),
    Form("$0 = 0\nwhile ($0 += 1) <= $few\n  Trial.step\n  $loop\nend", 3),
    Form("$0 = $node\nTrial.swap(pointerof($0), pointerof($=node))\nTrial.note($0)"),
    Form("$=node, $=node = $node, $node"),
    Form("$=maybe = $node.as(Node?)", 3),
    Form("$@node.adopt($node)", 3, "subclasses"),
    Form("$@node.as?(Labelled).try { |$0| $0.label = $text }", 2, "subclasses"),
    Form("$@list << $node", 4),
    Form("$list.unshift($node)", 2),
    Form("$@list.concat($list.first(20))"),
    Form("$@list.replace($list.dup)"),
    Form("$@list.rotate!"),
    Form("$@list.clear"),
    Form("$list.each do |$+node|\n  Trial.step\n  $loop\nend", 3),
    Form(f"$0 = $list\n{{5, 40, 700}}[Trial.roll(3)].times {{ $0 << {_NEW} }}"),
    Form("$@grid << $list", 4),
    Form("$@words << $text", 4),
    Form("$@pairs << $pair", 4),
    Form("$@queue.push($node)", 3),
    Form("$@queue.unshift($node)", 2),
    Form("$@table[Trial.roll(4)] = $node", 3),
    Form(f"$0 = $table\n20.times {{ $0[Trial.serial] = {_NEW} }}"),
    Form("$table.dup.each_value do |$+node|\n  Trial.step\n  $loop\nend"),
    Form("$@index[$text] = $node", 4),
    Form("$@set << $node", 4),
    Form("Trial.note($set.includes?($node) ? 1 : 0)"),
    Form("$0 = $node\n$=pair.first = $0", 2),
    Form("$0 = $node\n$=pair.second = $0", 2),
    Form("$=node, _, $=node = $tuple", 2),
    Form("$0 = $node\n$=fixed[Trial.roll(2)] = $0", 3),
    Form("$@slice[0] = $node", 3),
    Form("$slice[0, 1].move_to($@slice)", 2),
    Form("$link.value = $node", 4),
    Form("$link.move_from($link, 1)", 2),
    Form("$number.value = Trial.serial", 2),
    Form(
        "case $0 = $mixed\nwhen Node\n  $+node = $0\n  $body$end\n"
        "when Pair\n  $+node = $0.first\n  $body$end\nend",
        3,
    ),
    *(Form(f"$held_{name}.value = ${name}", 4) for name in _HELD),
    Form("raise Failure.new(nil) if $rare", 4, "exceptions"),
    Form("begin\n  $body\nrescue Failure\n  Trial.scrub\n  $body\nend", 4, "exceptions"),
    Form("begin\n  $body\nensure$seal\n  $block\nend", 2, "exceptions"),
    Form("raise Failure.new($node) if $rare", 3, "payloads"),
    Form(
        "begin\n  $body\nrescue $0 : Failure\n  $+node = $0.payload || $node\n  $body\nend",
        3,
        "payloads",
    ),
    Form("$self.kept = $node", 2, "globals"),
    Form("Trial.note($self.kept)", 2, "globals"),
    Form("Trial.pause", 5, "fibers"),
    Form(
        "$0 = Channel(Nil).new(1)\n"
        "spawn do$seal\n  $block\n  Trial.pause\n  $block\n"
        "rescue Failure | OutOfFuel\nensure\n  $0.send(nil)\nend$end\n"
        "begin\n  Trial.pause\n  $body\nensure\n  $0.receive\nend",
        15,
        "fibers",
    ),
]

# Chance alone seldom lines up the several steps that expose a fault, so these forms do it.

# An object from one iteration is read after the next has made another in the same place.
for _name, _kind in KINDS.items():
    _replace = f"$0 = ${_name}\n  Trial.scrub\n  {_kind.check.format('$it')}\n  $it = $0"
    STATEMENTS += [
        Form(f"$+{_name} = ${_name}\n$few.times do\n  {_replace}\n  $loop\nend\n$check", 2),
        Form(f"$0 = ${_name}\n$={_name}, $0 = $0, $it\nTrial.scrub\n{_kind.check.format('$0')}"),
    ]

# Ways to put a node in a holder of some kind, and to get it back.
_SHELVES: Final = (
    ("node", "{}.left = $0", "{}.left"),
    ("node", "{}.adopt($0)", "{}.neighbour"),
    ("list", "{} << $0", "{}.last?"),
    ("queue", "{}.unshift($0)", "{}.first?"),
    ("table", "{}[1] = $0", "{}[1]?"),
    ("slice", "{}[0] = $0", "{}[0]"),
    ("link", "{}.value = $0", "{}.value"),
    ("held_node", "{}.value = $0", "{}.value"),
    ("held_pair", "{}.value = Pair.new($0, nil)", "{}.value.first"),
    ("held_mixed", "{}.value = $0", "{}.value.as?(Node)"),
)
for _name, _put, _get in _SHELVES:
    _put, _get = _put.format(f"$@{_name}"), _get.format(f"$@{_name}")
    STATEMENTS += [
        # The same, through a holder that outlives the loop.
        Form(f"$few.times do\n  $0 = $node\n  Trial.note({_get})\n  {_put}\nend\n$check", 2),
        # A new node is changed through a second holder, which may be the first.
        Form(
            f"$0 = {_NEW}\n{_put}\n"
            f"if $+node = {_get}\n  $it.right = $node\nend$end\n"
            f"if $+node = $0.right\n  $it.left = {_NEW}\n  $body\nend",
            4,
        ),
    ]
