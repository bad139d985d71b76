"""The syntax tree, read from libclang a node at a time, as lowering asks for it."""

from __future__ import annotations

from ctypes import POINTER, byref, c_uint
from typing import Any, Final

from druse.errors import UserError
from druse.frontends.c.libclang import ChildVisitor, FieldVisitor, String, Token, clang, text_of
from druse.ir.nodes import Position

# libclang's numbers for the kinds of node.
OTHER_DECLARATION: Final = 1
UNION: Final = 3
ENUM_CONSTANT: Final = 7
FUNCTION: Final = 8
VARIABLE: Final = 9
PARAMETER: Final = 10
TYPEDEF: Final = 20
TYPE_NAME: Final = 43
MEMBER_NAME: Final = 47
OTHER_EXPRESSION: Final = 100  # implicit conversions, designators, builtins with their own syntax
NAME: Final = 101
MEMBER: Final = 102
CALL: Final = 103
INTEGER: Final = 106
FLOAT: Final = 107
IMAGINARY: Final = 108
STRING: Final = 109
CHARACTER: Final = 110
PARENTHESES: Final = 111
UNARY: Final = 112
SUBSCRIPT: Final = 113
BINARY: Final = 114
UPDATE: Final = 115
CONDITIONAL: Final = 116
CAST: Final = 117
COMPOUND_LITERAL: Final = 118
BRACES: Final = 119
LABEL_ADDRESS: Final = 120
STATEMENT_EXPRESSION: Final = 121
GENERIC: Final = 122
NULL_POINTER: Final = 131
TRUTH: Final = 130
SIZEOF: Final = 136
OTHER_STATEMENT: Final = 200
LABEL: Final = 201
BLOCK: Final = 202
CASE: Final = 203
DEFAULT: Final = 204
IF: Final = 205
SWITCH: Final = 206
WHILE: Final = 207
DO: Final = 208
FOR: Final = 209
GOTO: Final = 210
COMPUTED_GOTO: Final = 211
CONTINUE: Final = 212
BREAK: Final = 213
RETURN: Final = 214
ASM: Final = 215
EMPTY: Final = 230
DECLARATIONS: Final = 231
BIT_CAST: Final = 280
ASM_LABEL: Final = 407

_BINARY_OPERATORS: Final = """? ? ? * / % + - << >> ? < > <= >= == != & ^ | && ||
    = * / % + - << >> & ^ | ,""".split()  # noqa: SIM905
_UNARY_OPERATORS: Final = "? x++ x-- ++ -- & * + - ~ ! real imag extension".split()  # noqa: SIM905
_EXTERN: Final = 2
_STATIC: Final = 3
_INTERNAL_LINKAGE: Final = 2
_EXTERNAL_LINKAGE: Final = 4
_HIDDEN: Final = 1
_AN_INTEGER: Final = 1
_A_FLOAT: Final = 2
_NO_INITIALISERS: Final = 6
_NO_BODY: Final = 17


class Node:
    """`type` is set by `Types.of`."""

    __slots__ = ("_children", "cursor", "kind", "type")

    def __init__(self, cursor: Any) -> None:
        self.cursor = cursor
        self.kind: int = cursor.kind
        if self.kind == BIT_CAST:  # libclang takes it for a statement, and would give it no type
            cursor.kind = OTHER_EXPRESSION
        self._children: list[Node] | None = None
        self.type: Any = None

    @property
    def children(self) -> list[Node]:
        found = self._children
        if found is None:
            found = self._children = []
            clang.visitChildren(self.cursor, _COLLECT_CHILD, found)
        return found

    @property
    def operands(self) -> list[Node]:
        """The children that are expressions."""
        return [child for child in self.children if child.is_expression]

    @property
    def is_expression(self) -> bool:
        return OTHER_EXPRESSION <= self.kind < OTHER_STATEMENT or self.kind == BIT_CAST

    @property
    def identity(self) -> int:
        is_declaration = self.kind < OTHER_EXPRESSION
        identity: int = self.cursor.declaration if is_declaration else self.cursor.statement
        return identity

    @property
    def name(self) -> str:
        return text_of(clang.getCursorSpelling(self.cursor))

    @property
    def referenced(self) -> Node:
        return Node(clang.getCursorReferenced(self.cursor))

    @property
    def owner(self) -> Node:
        return Node(clang.getCursorSemanticParent(self.cursor))

    @property
    def position(self) -> Position:
        return position_of(clang.getCursorLocation(self.cursor))

    @property
    def end(self) -> Position:
        return position_of(clang.getRangeEnd(clang.getCursorExtent(self.cursor)))

    @property
    def operator(self) -> str:
        """As it is written; `+=` is `+`, and the postfix ones start with `x`."""
        if self.kind == UNARY:
            return _UNARY_OPERATORS[int(clang.getCursorUnaryOperatorKind(self.cursor))]
        return _BINARY_OPERATORS[int(clang.getCursorBinaryOperatorKind(self.cursor))]

    @property
    def initialiser(self) -> Node | None:
        found = Node(clang.Cursor_getVarDeclInitializer(self.cursor))
        return found if found.is_expression else None

    @property
    def parameters(self) -> list[Node]:
        count = clang.Cursor_getNumArguments(self.cursor)
        return [Node(clang.Cursor_getArgument(self.cursor, index)) for index in range(count)]

    @property
    def is_definition(self) -> bool:
        return bool(clang.isCursorDefinition(self.cursor))

    @property
    def is_extern(self) -> bool:
        return bool(clang.Cursor_getStorageClass(self.cursor) == _EXTERN)

    @property
    def is_static(self) -> bool:
        return bool(clang.Cursor_getStorageClass(self.cursor) == _STATIC)

    @property
    def is_inline(self) -> bool:
        return bool(clang.Cursor_isFunctionInlined(self.cursor))

    @property
    def is_thread_local(self) -> bool:
        return bool(clang.getCursorTLSKind(self.cursor))

    @property
    def has_external_linkage(self) -> bool:
        return bool(clang.getCursorLinkage(self.cursor) == _EXTERNAL_LINKAGE)

    @property
    def has_linkage(self) -> bool:
        return bool(clang.getCursorLinkage(self.cursor) >= _INTERNAL_LINKAGE)

    @property
    def is_hidden(self) -> bool:
        return bool(clang.getCursorVisibility(self.cursor) == _HIDDEN)

    @property
    def is_in_system_header(self) -> bool:
        return bool(clang.Location_isInSystemHeader(clang.getCursorLocation(self.cursor)))

    @property
    def type_alignment(self) -> int:
        """That of its type as it is written, which a typedef may raise."""
        return int(clang.Type_getAlignOf(clang.getCursorType(self.cursor)))

    @property
    def has_attributes(self) -> bool:
        return bool(clang.Cursor_hasAttrs(self.cursor))

    def without_parentheses(self) -> Node:
        node = self
        while node.kind == PARENTHESES:
            node = node.children[0]
        return node

    @property
    def is_conversion(self) -> bool:
        """Whether it is an implicit one, of its only child."""
        is_other = self.kind == OTHER_EXPRESSION and len(self.children) == 1
        return is_other and self.starts_with(self.children[0])

    def unconverted(self) -> Node:
        """Without parentheses and implicit conversions."""
        node = self
        while node.kind == PARENTHESES or node.is_conversion:
            node = node.children[0]
        return node

    def starts_with(self, other: Node) -> bool:
        here, there = clang.getCursorLocation(self.cursor), clang.getCursorLocation(other.cursor)
        if here.offset == there.offset:
            return True
        # The place of a member is that of its name, and so is that of its conversion.
        extents = clang.getCursorExtent(self.cursor), clang.getCursorExtent(other.cursor)
        return bool(extents[0].start == extents[1].start)

    def first_token(self) -> str:
        """As it is spelled, though a macro may have put it here."""
        location, unit = clang.getCursorLocation(self.cursor), self.cursor.unit
        tokens, count = POINTER(Token)(), c_uint()
        clang.tokenize(unit, clang.getRange(location, location), byref(tokens), byref(count))
        if not count.value:
            return ""
        text = text_of(clang.getTokenSpelling(unit, tokens[0]))
        clang.disposeTokens(unit, tokens, count)
        return text.replace("\\\r\n", "").replace("\\\n", "")

    def evaluated(self) -> Any:
        """clang's value for it, cut to 64 bits or a double, or None. Side effects are ignored."""
        result = clang.Cursor_Evaluate(self.cursor)
        if not result:
            return None
        kind, value = clang.EvalResult_getKind(result), None
        if kind == _AN_INTEGER:
            value = clang.EvalResult_getAsLongLong(result)
        elif kind == _A_FLOAT:
            value = clang.EvalResult_getAsDouble(result)
        clang.EvalResult_dispose(result)
        return value

    def integer(self) -> int:
        """The value of what the language requires to be a constant."""
        value = self.evaluated()
        if not isinstance(value, int):
            raise self.unsupported("this constant here")
        return value

    def printed(self, whole: bool) -> str:
        """A declaration with its macros expanded. Only the `whole` has a body or initialiser."""
        policy = clang.getCursorPrintingPolicy(self.cursor)
        for setting in (_NO_INITIALISERS, _NO_BODY):
            clang.PrintingPolicy_setProperty(policy, setting, not whole)
        text = text_of(clang.getCursorPrettyPrinted(self.cursor, policy))
        clang.PrintingPolicy_dispose(policy)
        return text

    def fault(self, message: str) -> UserError:
        return UserError(f"{self.position}: error: {message}")

    def unsupported(self, what: str) -> UserError:
        return self.fault(f"Druse does not support {what}")


def fields_of(record: Any) -> list[Node]:
    found: list[Node] = []
    clang.Type_visitFields(record, _COLLECT_FIELD, found)
    return found


def position_of(location: Any) -> Position:
    """Where a macro is used, and as `#line` would have it."""
    file, line, column = String(), c_uint(), c_uint()
    clang.getPresumedLocation(location, byref(file), byref(line), byref(column))
    return Position(text_of(file), line.value, column.value)


def _collect_child(cursor: Any, _parent: Any, found: list[Node]) -> int:
    found.append(Node(cursor))
    return 1  # on to its sibling


def _collect_field(cursor: Any, found: list[Node]) -> int:
    return _collect_child(cursor, None, found)


_COLLECT_CHILD: Final = ChildVisitor(_collect_child)
_COLLECT_FIELD: Final = FieldVisitor(_collect_field)
