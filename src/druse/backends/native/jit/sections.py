"""Assembled code and data, and their layout: the lengths of jumps and of padding."""

from __future__ import annotations

from typing import Final

from druse.backends.native.jit.encoder import ALWAYS, Hole, call_of, fits, little_endian
from druse.backends.native.jit.expressions import Expression

_NO_OPERATIONS: Final = [
    bytes.fromhex(each)
    for each in (
        *("", "90", "6690", "0f1f00", "0f1f4000", "0f1f440000", "660f1f440000", "0f1f8000000000"),
        *("0f1f840000000000", "660f1f840000000000", "662e0f1f840000000000"),
        "66662e0f1f840000000000",
    )
]
_SHORT_JUMP: Final = 2
# Each round lengthens the jumps that the last one pushed out of reach. Then all are made long.
_MOST_ROUNDS: Final = 24


class Fragment:
    """Fixed bytes, then `tail` more: a jump, padding or zeros."""

    def __init__(self, section: Section) -> None:
        self.section = section
        self.data = bytearray()
        self.start = 0
        self.tail = 0
        self.target: Expression | None = None  # of the jump
        self.condition = ALWAYS
        self.align = 0
        self.most_padding = 0
        self.filler = -1  # if negative, padding in code does nothing and in data is zero

    @property
    def end(self) -> int:
        return self.start + len(self.data) + self.tail


class Label:
    __slots__ = ("fragment", "within")

    def __init__(self, fragment: Fragment) -> None:
        self.fragment = fragment
        self.within = len(fragment.data)

    @property
    def offset(self) -> int:
        return self.fragment.start + self.within


class Section:
    def __init__(self, name: str, flags: str) -> None:
        self.name = name
        self.flags = flags  # as in `.section`: a, w, x and T
        self.align = 1
        self.address = 0  # once it is loaded
        self.fragments = [Fragment(self)]
        self.holes: list[tuple[Label, Hole]] = []  # each counts from its label

    @property
    def size(self) -> int:
        return self.fragments[-1].end

    def lay_out(self, labels: dict[str, Label]) -> None:
        short: list[tuple[Fragment, Label]] = []
        for fragment in self.fragments:
            if fragment.target is not None:
                label = None if fragment.target.kind else labels.get(fragment.target.symbol)
                if label is None or label.fragment.section is not self or fragment.target.minus:
                    self._lengthen(fragment)
                else:
                    fragment.tail = _SHORT_JUMP
                    short.append((fragment, label))
        for round in range(_MOST_ROUNDS + 2):
            self._place()
            count, pending, short = len(short), short, []
            for fragment, label in pending:
                if round < _MOST_ROUNDS and fits(_distance(fragment, label), 1, True):
                    short.append((fragment, label))
                else:
                    self._lengthen(fragment)
            if len(short) == count:
                break
        for fragment, label in short:
            opcode = 0xEB if fragment.condition == ALWAYS else 0x70 + fragment.condition
            fragment.data += bytes([opcode]) + little_endian(_distance(fragment, label), 1)
            fragment.tail = 0

    def _lengthen(self, fragment: Fragment) -> None:
        assert fragment.target is not None
        condition = fragment.condition
        fragment.data += b"\xe9" if condition == ALWAYS else bytes([0x0F, 0x80 + condition])
        self.holes.append((Label(fragment), Hole(0, 4, call_of(fragment.target), 4, True)))
        fragment.data += bytes(4)
        fragment.tail = 0

    def _place(self) -> None:
        at = 0
        for fragment in self.fragments:
            fragment.start = at
            at += len(fragment.data)
            if fragment.align:
                padding = -at % fragment.align
                fragment.tail = padding if padding <= fragment.most_padding else 0
            at += fragment.tail

    def contents(self) -> list[tuple[int, bytes]]:
        """Runs of bytes and their offsets. Between them are zeros, which need not be touched."""
        runs: list[tuple[int, bytes]] = []
        run = bytearray()
        for fragment in self.fragments:
            run += fragment.data
            if fragment.filler > 0:
                run += bytes([fragment.filler]) * fragment.tail
            elif fragment.filler < 0 and "x" in self.flags:
                whole, rest = divmod(fragment.tail, len(_NO_OPERATIONS) - 1)
                run += _NO_OPERATIONS[-1] * whole + _NO_OPERATIONS[rest]
            elif fragment.tail and run:
                runs.append((fragment.end - fragment.tail - len(run), bytes(run)))
                run.clear()
        return [*runs, (self.size - len(run), bytes(run))]


def _distance(fragment: Fragment, label: Label) -> int:
    assert fragment.target is not None
    return label.offset + fragment.target.number - fragment.end
