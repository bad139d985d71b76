"""Writes a relocatable object, in the format of WebAssembly's tool conventions for linking.

It is also a valid module as it stands: each number that the linker rewrites is right for it.
"""

from __future__ import annotations

from typing import Final

from druse.backends.wasm import code as kinds
from druse.backends.wasm.code import Code, Relocation
from druse.backends.wasm.encoding import (
    OPCODES,
    PADDED_BYTES,
    WORD,
    Signature,
    as_signed,
    padded,
    signature,
    signed,
    sized,
    text,
    unsigned,
    vector,
)
from druse.backends.wasm.frame import LARGEST_OBJECT
from druse.backends.wasm.refusals import file_refusal
from druse.ir.nodes import Function, Global, Module, Symbol, is_defined
from druse.target.images import aligned, bytes_of

_HEADER: Final = b"\0asm\1\0\0\0"
_PAGE: Final = 1 << 16
_LINKING_VERSION: Final = b"\2"
_ALWAYS_USED: Final = ("bulk-memory", "nontrapping-fptoint", "sign-ext")
_JUMP_TAG_NAME: Final = "__druse_longjmp"
_JUMP_TAG_TYPE: Final = Signature(bytes([WORD]), b"")

# Sections.
_CUSTOM: Final = 0
_TYPES: Final = 1
_IMPORTS: Final = 2
_FUNCTIONS: Final = 3
_ELEMENTS: Final = 9
_CODE: Final = 10
_DATA: Final = 11
_TAGS: Final = 13
# Parts of the linking section, and of the name section.
_SEGMENT_INFO: Final = b"\5"
_INITIALISERS: Final = b"\6"
_SYMBOL_TABLE: Final = b"\x08"
_FUNCTION_NAMES: Final = b"\1"
# Kinds of symbol, and their flags.
_FUNCTION_SYMBOL: Final = b"\0"
_DATA_SYMBOL: Final = b"\1"
_GLOBAL_SYMBOL: Final = b"\2"
_TAG_SYMBOL: Final = b"\4"
_FLAGS: Final = {"weak": 0x01, "hidden": 0x04, "used": 0x80}
_LOCAL: Final = 0x02
_UNDEFINED: Final = 0x10
_RETAINED: Final = 0x04  # a flag of segments


class ObjectFile:
    """The stack pointer is symbol 0, and the tag of `longjmp`, if it is used, comes last."""

    def __init__(
        self,
        module: Module,
        bodies: dict[Function, Code],
        aliases: dict[Symbol, Symbol],
        initialisers: list[tuple[int, Function]],
    ) -> None:
        self._module = module
        self._bodies = bodies
        self._aliases = aliases
        self._initialisers = initialisers
        self._variables = [each for each in module.globals.values() if is_defined(each)]
        self._segments: dict[Symbol, int] = {each: at for at, each in enumerate(self._variables)}
        self._addresses: dict[Symbol, int] = {}
        self._end = 0
        for variable in self._variables:
            self._addresses[variable] = aligned(self._end, variable.align)
            self._end = self._addresses[variable] + _size(variable)
            if self._end > LARGEST_OBJECT:
                raise file_refusal(module, f"2 GiB or more of variables (with '{variable.name}')")

        relocations = [each for code in bodies.values() for each in code.relocations]
        used = [each.target for each in relocations if isinstance(each.target, Symbol)]
        for variable in self._variables:
            used += [item for _, item in variable.contents if isinstance(item, Symbol)]
        symbols: dict[Symbol, None] = dict.fromkeys([*bodies, *self._variables, *aliases, *used])
        self._symbols = {each: index for index, each in enumerate(symbols, 1)}
        self._imported = [
            each
            for each in symbols
            if isinstance(each, Function) and not each.blocks and each not in aliases
        ]
        self._functions: dict[Symbol, int] = {
            each: index for index, each in enumerate([*self._imported, *bodies])
        }
        self._throws = any(each.kind == kinds.JUMP_TAG for each in relocations)
        self._types: dict[Signature, int] = {}
        self._table: dict[Symbol, int] = {}

    def encode(self) -> bytes:
        imports = self._imports()
        functions = [unsigned(self._type(code.signature)) for code in self._bodies.values()]
        tags = [b"\0" + unsigned(self._type(_JUMP_TAG_TYPE))] if self._throws else []
        code, in_code = self._code()
        data, in_data = self._data()
        imports.append(_import("__indirect_function_table", b"\1\x70\0", len(self._table) + 1))
        slots = vector([unsigned(self._functions[each]) for each in self._table])
        types = [b"\x60" + sized(each.params) + sized(each.results) for each in self._types]
        sections = [(_TYPES, vector(types)), (_IMPORTS, vector(imports))]
        sections += [(_FUNCTIONS, vector(functions))]
        sections += [(_TAGS, vector(tags))] if tags else []
        sections += [(_ELEMENTS, vector([_placed_at(1) + slots]))] if self._table else []
        sections += [(_CODE, code), (_DATA, data)]
        customs = [
            ("linking", self._linking()),
            ("reloc.CODE", unsigned(len(sections) - 2) + vector(in_code)),
            ("reloc.DATA", unsigned(len(sections) - 1) + vector(in_data)),
            ("name", self._names()),
            ("target_features", self._features()),
        ]
        sections += [(_CUSTOM, text(name) + payload) for name, payload in customs]
        return _HEADER + b"".join([bytes([id]) + sized(payload) for id, payload in sections])

    def _type(self, wanted: Signature) -> int:
        return self._types.setdefault(wanted, len(self._types))

    def _imports(self) -> list[bytes]:
        imports = [
            _import("__linear_memory", b"\2\0", aligned(self._end, _PAGE) // _PAGE),
            _import("__stack_pointer", bytes([3, WORD]), 1),
        ]
        for each in self._imported:
            type = self._type(signature(each.params, each.result))
            imports.append(_import(each.name, b"\0", type))
        return imports

    def _code(self) -> tuple[bytes, list[bytes]]:
        out = bytearray(unsigned(len(self._bodies)))
        entries: list[bytes] = []
        for code in self._bodies.values():
            locals = code.declarations()
            out += unsigned(len(locals) + len(code.bytes)) + locals
            start = len(out)
            out += code.bytes
            for relocation in code.relocations:
                at = start + relocation.offset
                out[at : at + PADDED_BYTES] = padded(self._relocate(relocation, at, entries))
        return bytes(out), entries

    def _data(self) -> tuple[bytes, list[bytes]]:
        out = bytearray(unsigned(len(self._variables)))
        entries: list[bytes] = []
        for variable in self._variables:
            out += _placed_at(self._addresses[variable]) + unsigned(_size(variable))
            start = len(out)
            out += bytes(_size(variable))
            for offset, item in variable.contents:
                at = start + offset
                if isinstance(item, Symbol):
                    value = self._relocate(self._pointer(variable, offset, item), at, entries)
                    data = value.to_bytes(4, "little", signed=True)
                else:
                    data = bytes_of(item, 4)
                out[at : at + len(data)] = data
        return bytes(out), entries

    def _pointer(self, variable: Global, offset: int, target: Symbol) -> Relocation:
        addend = as_signed(variable.addends.get(offset, 0), 32)
        if not isinstance(target, Function):
            return Relocation(kinds.ADDRESS_IN_DATA, offset, target, addend)
        if addend:
            what = f"an address inside the function '{target.name}' (in '{variable.name}')"
            raise file_refusal(self._module, what)
        return Relocation(kinds.TABLE_SLOT_IN_DATA, offset, target)

    def _relocate(self, relocation: Relocation, at: int, entries: list[bytes]) -> int:
        """Adds its entry, and gives the number that stands there before linking."""
        kind, target, addend = relocation.kind, relocation.target, b""
        if target is None:
            index, value = len(self._symbols) + 1 if kind == kinds.JUMP_TAG else 0, 0
        elif not isinstance(target, Symbol):
            index = value = self._type(target)
        else:
            index, defined = self._symbols[target], self._aliases.get(target, target)
            if kind == kinds.FUNCTION_INDEX:
                value = self._functions[defined]
            elif isinstance(target, Function):
                value = self._table.setdefault(defined, len(self._table) + 1)
            else:
                value = as_signed(self._addresses.get(defined, 0) + relocation.addend, 32)
                addend = signed(relocation.addend)
        entries.append(bytes([kind]) + unsigned(at) + unsigned(index) + addend)
        return value

    def _linking(self) -> bytes:
        symbols = [_GLOBAL_SYMBOL + unsigned(_UNDEFINED) + unsigned(0)]
        symbols += [self._symbol(each) for each in self._symbols]
        if self._throws:
            flags = _FLAGS["weak"] | _FLAGS["hidden"]
            symbols.append(_TAG_SYMBOL + unsigned(flags) + unsigned(0) + text(_JUMP_TAG_NAME))
        segments = [_segment(each) for each in self._variables]
        calls = [unsigned(rank) + unsigned(self._symbols[f]) for rank, f in self._initialisers]
        parts = (_SYMBOL_TABLE, symbols), (_SEGMENT_INFO, segments), (_INITIALISERS, calls)
        return _LINKING_VERSION + b"".join([id + sized(vector(items)) for id, items in parts])

    def _symbol(self, symbol: Symbol) -> bytes:
        defined = self._aliases.get(symbol, symbol)
        flags = sum([bit for flag, bit in _FLAGS.items() if flag in symbol.flags])
        if not is_defined(defined):
            flags = flags & ~_FLAGS["used"] | _UNDEFINED
        elif "exported" not in symbol.flags:
            flags = flags & _FLAGS["used"] | _LOCAL
        if isinstance(defined, Function):
            name = text(symbol.name) if defined.blocks else b""  # an import has its own
            return _FUNCTION_SYMBOL + unsigned(flags) + unsigned(self._functions[defined]) + name
        assert isinstance(defined, Global)
        entry = _DATA_SYMBOL + unsigned(flags) + text(symbol.name)
        if is_defined(defined):
            entry += unsigned(self._segments[defined]) + unsigned(0) + unsigned(defined.size)
        return entry

    def _names(self) -> bytes:
        names = [unsigned(index) + text(each.name) for each, index in self._functions.items()]
        return _FUNCTION_NAMES + sized(vector(names))

    def _features(self) -> bytes:
        used = {feature for code in self._bodies.values() for feature in code.features}
        return vector([b"+" + text(each) for each in sorted({*used, *_ALWAYS_USED})])


def _import(name: str, kind: bytes, number: int) -> bytes:
    return text("env") + text(name) + kind + unsigned(number)


def _placed_at(start: int) -> bytes:
    """Begins an active segment of the first memory or table."""
    return b"\0" + OPCODES["i32.const"] + signed(start) + OPCODES["end"]


def _size(variable: Global) -> int:
    """An empty variable still has an address of its own."""
    return max(variable.size, 1)


def _segment(variable: Global) -> bytes:
    """One in a section of its own may be reached only through the section's `__start_` symbol."""
    flags = _RETAINED if variable.section or "used" in variable.flags else 0
    alignment = max(variable.align, 1).bit_length() - 1
    return text(_segment_name(variable)) + unsigned(alignment) + unsigned(flags)


def _segment_name(variable: Global) -> str:
    """The linker groups segments by these prefixes, and leaves `.bss` out of the file."""
    if variable.section:
        return variable.section
    is_zero = all(isinstance(item, bytes) and not any(item) for _, item in variable.contents)
    prefix = ".bss" if is_zero else ".rodata" if "constant" in variable.flags else ".data"
    return f"{prefix}.{variable.name}"
