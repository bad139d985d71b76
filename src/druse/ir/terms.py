"""The parts of the text form that name nothing: lists, flags, types, constants and attributes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Final

from druse.ir import types
from druse.ir.fields import field_fault
from druse.ir.lexer import Tokens, is_number
from druse.ir.nodes import Const, const
from druse.ir.types import VOID, Type

_SCALARS: Final = {name: type for name, type in types.BY_NAME.items() if type is not VOID}


class Terms(Tokens):
    __slots__ = ()

    def items(self, closer: str) -> Iterator[None]:
        """Stops at each item of a list, which may span lines and may end in a comma."""
        self.skip_line_ends()
        while not self.accept(closer):
            yield
            self.skip_line_ends()
            if self.token != closer and not self.accept(","):
                self.expected(f"',' or '{closer}'")
            self.skip_line_ends()

    def flags(self, known: tuple[str, ...]) -> set[str]:
        flags = set()
        if self.accept("["):
            for _ in self.items("]"):
                if self.token not in known:
                    self.expected(f"a flag ({', '.join(known)})")
                flags.add(self.take())
        return flags

    def constant(self, what: str) -> Const:
        type = self.scalar_type(what)
        if type.is_float:
            return const(type, self.floating())
        mark, value = self.mark(), self.integer()
        if not -(1 << (type.bits - 1)) <= value < 1 << type.bits:
            self.fail(f"{value} does not fit in {type.name}", mark)
        return const(type, value)

    def scalar_type(self, what: str) -> Type:
        if self.token not in _SCALARS:
            self.expected(what)
        return _SCALARS[self.take()]

    def result_type(self) -> Type:
        if self.accept("("):
            return types.result_type([self.scalar_type("a scalar type") for _ in self.items(")")])
        return VOID if self.accept("void") else self.scalar_type("a result type")

    def attribute(self, attribute: Any) -> Any:
        fields: dict[str, object] = {}
        if self.accept("{"):
            for _ in self.items("}"):
                mark, name = self.mark(), self.word("a field name")
                if name in fields:
                    self.fail(f"attribute field '{name}' is given twice", mark)
                self.expect("=")
                if self.token in ("[", "("):
                    closer = "]" if self.take() == "[" else ")"
                    fields[name] = tuple([self.field_item() for _ in self.items(closer)])
                else:
                    fields[name] = self.field_item()
                if fault := field_fault(attribute, name, fields[name]):
                    self.fail(fault, mark)
        return attribute(**fields)

    def field_item(self) -> bool | int | str:
        if self.token in ("true", "false"):
            return self.take() == "true"
        if self.token.startswith('"'):
            return self.string()
        if not is_number(self.token):
            self.expected("an integer, a string, 'true' or 'false'")
        return self.integer()
