"""What the assembler builds: sections, and the symbols in them."""

from __future__ import annotations

from typing import Final

from druse.backends.native.jit.encoder import Hole, Piece
from druse.backends.native.jit.expressions import HERE, BadAssembly, Expression
from druse.backends.native.jit.sections import Fragment, Label, Section

_USUAL_FLAGS: Final = {
    **dict.fromkeys(("data", "bss", "init_array", "fini_array", "preinit_array"), "aw"),
    **{"text": "ax", "rodata": "a", "tdata": "awT", "tbss": "awT"},
}


class Image:
    def __init__(self) -> None:
        self.sections: dict[str, Section] = {}
        self.labels: dict[str, Label] = {}
        self.aliases: dict[str, Expression] = {}
        self.exported: set[str] = set()
        self.weak: set[str] = set()
        self.indirect: set[str] = set()  # functions that are chosen by calling what they name
        self.section = self.named_section(".text")
        self.fragment = self.section.fragments[-1]
        self._numbered: dict[str, int] = {}  # how often each label such as `1:` has been defined

    def named_section(self, name: str, flags: str = "") -> Section:
        if name not in self.sections:
            usual = _USUAL_FLAGS.get(name[1:].partition(".")[0], "") if name[:1] == "." else ""
            self.sections[name] = Section(name, usual)
        section = self.sections[name]
        section.flags += "".join([each for each in flags if each not in section.flags])
        return section

    def enter(self, section: Section) -> None:
        self.section, self.fragment = section, section.fragments[-1]

    def end_fragment(self) -> Fragment:
        """Gives the one that has ended, for its tail to be set."""
        ended, self.fragment = self.fragment, Fragment(self.section)
        self.section.fragments.append(self.fragment)
        return ended

    def is_defined(self, name: str) -> bool:
        return name in self.labels or name in self.aliases

    def define(self, name: str) -> None:
        if name.isdecimal():
            self._numbered[name] = self._numbered.get(name, 0) + 1
            name = f"{name}\n{self._numbered[name]}"  # no line of text can spell this
        if self.is_defined(name):
            raise BadAssembly(f"'{name}' is already defined")
        self.labels[name] = Label(self.fragment)

    def here(self) -> str:
        name = f"\n{len(self.labels)}"
        self.labels[name] = Label(self.fragment)
        return name

    def anchored(self, value: Expression) -> Expression:
        """With `.`, `1b` and `1f` replaced by what they mean at this point."""
        symbol, minus = self._meaning(value.symbol), self._meaning(value.minus)
        is_same = symbol == value.symbol and minus == value.minus
        return value if is_same else Expression(value.number, symbol, minus, value.kind)

    def _meaning(self, name: str) -> str:
        if name == HERE:
            return self.here()
        if name[:-1].isdecimal() and name[-1] in "bf":
            return f"{name[:-1]}\n{self._numbered.get(name[:-1], 0) + (name[-1] == 'f')}"
        return name

    def add(self, piece: Piece) -> None:
        for hole in piece.holes:
            value = self.anchored(hole.value)
            if value is not hole.value:
                hole = Hole(hole.offset, hole.size, value, hole.base, hole.is_signed)
            self.section.holes.append((Label(self.fragment), hole))
        self.fragment.data += piece.data

    def jump(self, condition: int, target: Expression) -> None:
        target = self.anchored(target)
        fragment = self.end_fragment()
        fragment.condition, fragment.target = condition, target

    def align(self, align: int, filler: int = -1, most: int = 0) -> None:
        if align & align - 1 or not 0 <= align <= 1 << 30:
            raise BadAssembly("an alignment must be a power of two")
        if align > 1:
            self.section.align = max(self.section.align, align)
            fragment = self.end_fragment()
            fragment.align, fragment.filler, fragment.most_padding = align, filler, most or align

    def skip(self, size: int, filler: int = 0) -> None:
        fragment = self.end_fragment()
        fragment.tail, fragment.filler = max(size, 0), filler

    def mentioned(self) -> list[str]:
        """The names that are used and not defined, in the order of their first use."""
        values = list(self.aliases.values())
        for section in self.sections.values():
            values += [hole.value for _, hole in section.holes]
            values += [each.target for each in section.fragments if each.target is not None]
        names = dict.fromkeys([name for each in values for name in (each.symbol, each.minus)])
        return [name for name in names if name and not self.is_defined(name)]

    def lay_out(self) -> None:
        for section in self.sections.values():
            section.lay_out(self.labels)
