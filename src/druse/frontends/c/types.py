"""C's types, with their layouts."""

from __future__ import annotations

from typing import Any, Final

from druse.frontends.c import syntax
from druse.frontends.c.libclang import clang, text_of
from druse.frontends.c.syntax import Node, fields_of
from druse.ir.types import F32, F64, I8, I32, I64, INT_OF_BITS, PTR, V128, VOID, Type
from druse.target.machines import Machine

NOTHING: Final = 0
BOOL: Final = 1
INTEGER: Final = 2
FLOAT: Final = 3
POINTER: Final = 4
COMPLEX: Final = 5
VECTOR: Final = 6
ARRAY: Final = 7
RECORD: Final = 8
FUNCTION: Final = 9
UNSUPPORTED: Final = 10

# By libclang's numbers for the kinds of type.
_KINDS: Final = {
    **{2: NOTHING, 3: BOOL, 24: POINTER, 100: COMPLEX, 101: POINTER, 105: RECORD},
    **dict.fromkeys(range(4, 21), INTEGER),
    **dict.fromkeys((21, 22, 23), FLOAT),
    **dict.fromkeys((110, 111), FUNCTION),
    **dict.fromkeys((112, 114, 115), ARRAY),
    **dict.fromkeys((113, 176), VECTOR),
}
_FIRST_SIGNED: Final = 13
_ENUM: Final = 106
_PROTOTYPE: Final = 111
_VARIABLE_ARRAY: Final = 115
_ATOMIC: Final = 177
_FLOATS: Final = {4: F32, 8: F64}
_SEGMENTS: Final = {256: "gs", 257: "fs"}
_LVALUES: Final = frozenset(
    {syntax.MEMBER, syntax.SUBSCRIPT, syntax.STRING, syntax.COMPOUND_LITERAL, syntax.BRACES}
)


class CType:
    """`scalar` is void for what is handled by its address. A `size` below 0 is not known here.

    `target` is what a pointer points to, an element, or a function's result.
    """

    __slots__ = (
        "_fields",
        "_has_pointers",
        "_target",
        "align",
        "count",
        "has_prototype",
        "identity",
        "is_atomic",
        "is_const",
        "is_signed",
        "is_union",
        "is_variable",
        "is_variadic",
        "is_volatile",
        "kind",
        "params",
        "raw",
        "scalar",
        "segment",
        "size",
        "types",
    )

    def __init__(self, kind: int, scalar: Type = VOID, is_signed: bool = False) -> None:
        self.kind = kind
        self.scalar = scalar
        self.is_signed = is_signed
        self.size = self.align = scalar.size
        self.count = -1
        self.identity = 0  # the same whatever the qualifiers
        self.is_atomic = self.is_const = self.is_volatile = False
        self.is_union = self.is_variable = self.is_variadic = self.has_prototype = False
        self.segment = ""
        self.params: list[CType] = []
        self.raw: Any = None
        self.types: Types | None = None
        self._target: CType | None = None
        self._has_pointers: bool | None = None
        self._fields: list[Field] | None = None

    @property
    def name(self) -> str:
        return text_of(clang.getTypeSpelling(self.raw)) if self.raw else self.scalar.name

    @property
    def target(self) -> CType:
        if self._target is None:
            assert self.types is not None
            self._target = self.types.target_of(self)
        return self._target

    @property
    def fields(self) -> list[Field]:
        if self._fields is None:
            assert self.types is not None
            self._fields = self.types.fields_of(self)
        return self._fields

    @property
    def value_size(self) -> int:
        """Without what `_Atomic` adds to make a power of two."""
        return int(clang.Type_getSizeOf(self.raw)) if self.is_atomic else self.size

    @property
    def may_hold_pointers(self) -> bool:
        """Integers and bytes count, since a program may keep addresses in them."""
        if self.kind == RECORD:
            if self._has_pointers is None:
                self._has_pointers = any(each.type.may_hold_pointers for each in self.fields)
            return self._has_pointers
        if self.kind == ARRAY:
            return self.target.may_hold_pointers or (self.size >= 8 and self.target.size == 1)
        return self.scalar is PTR or (self.kind == INTEGER and self.size >= 8)

    @property
    def is_integer(self) -> bool:
        return self.kind == INTEGER or self.kind == BOOL

    @property
    def is_in_memory(self) -> bool:
        """Whether a value of this type is an address at which its bytes lie."""
        return self.scalar is VOID and self.kind != NOTHING


class Field:
    """A bit-field has a `width`, starts `bit` bits into the record, and is reached by `units`."""

    __slots__ = ("_node", "bit", "identity", "name", "offset", "type", "units", "width")

    def __init__(self, node: Node, type: CType) -> None:
        self._node = node
        self.identity = node.identity
        self.type = type
        self.width: int = clang.getFieldDeclBitWidth(node.cursor)
        self.bit: int = clang.Cursor_getOffsetOfField(node.cursor)
        self.offset = 0 if self.width >= 0 else self.bit // 8
        self.units: list[tuple[int, Type]] = []
        name = node.name
        self.name = "" if "(" in name else name  # an anonymous one is described in words

    def may_be_aligned_to(self, align: int) -> bool:
        """By its type, or by an attribute of its own."""
        return self._node.has_attributes or self._node.type_alignment >= align

    @property
    def is_padding(self) -> bool:
        return self.width >= 0 and not self.name


def integer(scalar: Type, is_signed: bool) -> CType:
    return CType(INTEGER, scalar, is_signed)


def pointer_to(target: CType, size: int = 8) -> CType:
    type = CType(POINTER, PTR)
    type._target, type.size, type.align = target, size, size
    return type


def complex_of(part: CType) -> CType:
    type = CType(COMPLEX)
    type._target, type.size, type.align, type.count = part, 2 * part.size, part.align, 2
    return type


VOID_TYPE: Final = CType(NOTHING)
CHAR: Final = integer(I8, True)
INT: Final = integer(I32, True)
LONG: Final = integer(I64, True)  # this and SIZE are for the IR's offsets, on every machine
SIZE: Final = integer(I64, False)
DOUBLE: Final = CType(FLOAT, F64)
ADDRESS: Final = pointer_to(CHAR)


def promoted(type: CType) -> CType:
    return INT if type.is_integer and type.size < 4 else type


class Types:
    """Those of one translation unit."""

    def __init__(self, machine: Machine) -> None:
        self._long_double = machine.long_double
        self._pointer_size = machine.pointer_size
        self._known: dict[int, CType] = {}
        self._fields: dict[int, list[Field]] = {}
        self._paths: dict[int, dict[int, tuple[int, ...]]] = {}

    def of(self, node: Node) -> CType:
        """Of an expression or a declaration."""
        type: CType | None = node.type
        if type is None:
            type = self.written(node)
            if type.kind == UNSUPPORTED and node.is_expression:
                raise node.unsupported(f"values of the type '{type.name}'")
            if (type.kind == ARRAY or type.kind == FUNCTION) and self._has_decayed(node, type):
                type = pointer_to(type.target if type.kind == ARRAY else type, self._pointer_size)
            node.type = type
        return type

    def written(self, node: Node) -> CType:
        """libclang shows a parameter that was declared an array as one, and all of its type too."""
        return self.from_raw(clang.getCursorType(node.cursor))

    def _has_decayed(self, node: Node, type: CType) -> bool:
        kind = node.kind
        if kind in _LVALUES:
            is_element = kind == syntax.SUBSCRIPT
            return is_element and any(self._leads_to_pointer(each) for each in node.children)
        if kind == syntax.NAME:
            return self.of(node.referenced).kind == POINTER
        if kind == syntax.VARIABLE or kind == syntax.TYPEDEF:  # from `typeof` or `__auto_type`
            return any(
                self.written(each).identity == type.identity and self.of(each).kind == POINTER
                for each in node.operands
                if not type.is_variable or each is node.children[-1]
            )
        if kind == syntax.UNARY and node.operator == "*":
            return self._leads_to_pointer(node.children[0])
        if kind == syntax.PARENTHESES or (kind == syntax.UNARY and node.operator == "extension"):
            return self.of(node.children[0]).kind == POINTER
        if kind == syntax.GENERIC or kind == syntax.OTHER_EXPRESSION:
            # These may pass an array on: `__func__`, and a choice among operands.
            is_choice = kind == syntax.GENERIC or len(node.children) == 3
            return not any(
                self.of(each).identity == type.identity
                for each in node.operands
                if is_choice or each.kind == syntax.STRING
            )
        return kind != syntax.FUNCTION and kind != syntax.TYPE_NAME

    def _leads_to_pointer(self, node: Node) -> bool:
        type = self.of(node)
        return type.kind == POINTER and type.target.kind == POINTER

    def from_raw(self, raw: Any) -> CType:
        type = self._known.get(raw.identity)
        if type is None:
            canonical = clang.getCanonicalType(raw)
            type = self._known.get(canonical.identity) or self._make(canonical)
            self._known[raw.identity] = self._known[canonical.identity] = type
        return type

    def _make(self, qualified: Any) -> CType:
        if not qualified.kind:
            return VOID_TYPE
        raw = whole = clang.getUnqualifiedType(qualified)
        if raw.kind == _ATOMIC:
            raw = clang.getCanonicalType(clang.Type_getValueType(raw))
        if raw.kind == _ENUM:
            underlying = clang.getEnumDeclIntegerType(clang.getTypeDeclaration(raw))
            raw = clang.getCanonicalType(underlying) if underlying.kind else raw
        kind = _KINDS.get(raw.kind, UNSUPPORTED)
        type = CType(kind, VOID, kind == INTEGER and raw.kind >= _FIRST_SIGNED)
        type.raw, type.types, type.identity = raw, self, raw.identity
        type.is_variable = raw.kind == _VARIABLE_ARRAY
        if kind == ARRAY and type.target.size < 0:
            type.size = -1
        else:
            type.size = 1 if kind in (NOTHING, FUNCTION) else clang.Type_getSizeOf(whole)
        type.align = max(clang.Type_getAlignOf(whole), 1)
        type.is_atomic = whole.kind == _ATOMIC
        type.is_const = bool(clang.isConstQualifiedType(qualified))
        type.is_volatile = bool(clang.isVolatileQualifiedType(qualified))
        if qualified.identity != whole.identity:
            type.segment = _SEGMENTS.get(clang.getAddressSpace(qualified), "")
        self._complete(type, raw)
        return type

    def _complete(self, type: CType, raw: Any) -> None:
        kind = type.kind
        if type.is_integer:
            type.scalar = INT_OF_BITS[8 * type.size]
        elif kind == FLOAT:
            type.scalar = _FLOATS.get(type.size, self._long_double)
        elif kind == POINTER:
            type.scalar = PTR
        elif kind == RECORD:
            type.is_union = clang.getTypeDeclaration(raw).kind == syntax.UNION
        elif kind == FUNCTION:
            type.has_prototype = raw.kind == _PROTOTYPE
            type.is_variadic = type.has_prototype and bool(clang.isFunctionTypeVariadic(raw))
            count = clang.getNumArgTypes(raw)
            type.params = [self.from_raw(clang.getArgType(raw, index)) for index in range(count)]
        elif kind in (ARRAY, VECTOR, COMPLEX):
            type.count = 2 if kind == COMPLEX else clang.getNumElements(raw)
            if kind != ARRAY and type.target.kind in (UNSUPPORTED, BOOL):
                type.kind = UNSUPPORTED
            elif kind == VECTOR and type.size == 16 == type.count * type.target.size:
                type.scalar = V128 if type.count > 1 else VOID

    def target_of(self, type: CType) -> CType:
        if type.kind == POINTER:
            target = clang.getPointeeType(type.raw)
            return self.from_raw(target) if target.kind else VOID_TYPE
        ask = clang.getResultType if type.kind == FUNCTION else clang.getElementType
        return self.from_raw(ask(type.raw))

    def fields_of(self, record: CType) -> list[Field]:
        fields = self._fields.get(record.identity)
        if fields is None:
            fields = [Field(node, self.written(node)) for node in fields_of(record.raw)]
            self._fields[record.identity] = fields
            _choose_units(fields, record)
        return fields

    def path_to(self, record: CType, member: Node) -> tuple[int, ...]:
        """The indexes of the fields that lead to a declared member, through anonymous ones."""
        return self._paths_in(record)[member.identity]

    def _paths_in(self, record: CType) -> dict[int, tuple[int, ...]]:
        paths = self._paths.get(record.identity)
        if paths is None:
            paths = self._paths[record.identity] = {}
            for index, field in enumerate(record.fields):
                paths[field.identity] = (index,)
                if not field.name and field.type.kind == RECORD:
                    for inner, path in self._paths_in(field.type).items():
                        paths[inner] = (index, *path)
        return paths


def _choose_units(fields: list[Field], record: CType) -> None:
    """A bit-field shares its units with its neighbours, but with no other kind of member."""
    run: list[Field] = []
    for field in fields:
        if field.width > 0:
            run.append(field)
        elif not record.is_union:
            _cover(run, field.bit // 8)
            run = []
    _cover(run, record.size)


def _cover(run: list[Field], limit: int) -> None:
    for field in run:
        start, end = field.bit // 8, (field.bit + field.width + 7) // 8
        for size in (field.type.size, 4, 2, 1, 8):
            at = start - start % size
            if run[0].bit // 8 <= at and end <= at + size <= limit:
                field.units = [(at, INT_OF_BITS[8 * size])]
                break
        else:
            field.units = integer_pieces(start, end)


def integer_pieces(start: int, end: int) -> list[tuple[int, Type]]:
    """The fewest integers that cover exactly these bytes, with their offsets."""
    pieces = []
    while start < end:
        size = min(8, 1 << (end - start).bit_length() - 1)
        pieces.append((start, INT_OF_BITS[8 * size]))
        start += size
    return pieces
