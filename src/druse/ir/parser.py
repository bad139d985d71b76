"""Reads the text form. It checks syntax and names; whether the IR makes sense is for `verify`."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Final

from druse.ir import ops, types
from druse.ir.attributes import Callee, SourceType
from druse.ir.lexer import END_OF_LINE, SYMBOL_PATTERN, is_number, symbol_name
from druse.ir.nodes import (
    ADDRESS_SIZES,
    FUNCTION_FLAGS,
    GLOBAL_FLAGS,
    HIR,
    MIR,
    NOWHERE,
    Block,
    Function,
    Global,
    Module,
    Op,
    Param,
    Position,
    Scope,
    Value,
)
from druse.ir.terms import Terms
from druse.ir.types import VOID

_DECLARATION: Final = re.compile(rf"^[^\S\n]*+(func|global)[^\S\n]*+({SYMBOL_PATTERN})", re.M)


def parse_module(text: str, filename: str = "<ir>") -> Module:
    return _Parser(text.removeprefix("\ufeff"), filename).parse()


def _declared_symbols(text: str) -> dict[str, Function | Global]:
    """An empty symbol for each declaration, so that a use may come before it."""
    symbols: dict[str, Function | Global] = {}
    for keyword, token in _DECLARATION.findall(text):
        with suppress(ValueError):  # reported, with its place, when the parser gets there
            name = symbol_name(token)
            if name not in symbols:
                is_function = keyword == "func"
                symbols[name] = Function(name, [], VOID) if is_function else Global(name, 0, 1)
    return symbols


class _Parser:
    __slots__ = (
        "blocks",
        "module",
        "named_positions",
        "positions",
        "scopes",
        "symbols",
        "tokens",
        "undefined",
        "values",
    )

    def __init__(self, text: str, filename: str) -> None:
        self.tokens = Terms(text, filename)
        self.module = Module()
        self.symbols = _declared_symbols(text)
        self.named_positions: dict[str, Position] = {}
        self.positions: dict[tuple[object, ...], Position] = {("", 0, 0, None, None, 0): NOWHERE}
        # The rest is about the current function.
        self.values: dict[str, Value] = {}
        self.blocks: dict[str, Block] = {}
        self.scopes: dict[str, Scope] = {}
        self.undefined: dict[str, tuple[int, int]] = {}  # values and labels, with their first use

    def parse(self) -> Module:
        tokens = self.tokens
        tokens.skip_line_ends()
        if tokens.token != "module":
            tokens.expected("'module hir' or 'module mir'")
        tokens.take()
        if tokens.token not in (HIR, MIR):
            tokens.expected("'hir' or 'mir'")
        self.module.level = tokens.take()
        while True:
            if tokens.token != END_OF_LINE:
                tokens.expected("the end of the line")
            tokens.skip_line_ends()
            if tokens.at_end:
                return self.module
            self.declaration()

    def declaration(self) -> None:
        tokens = self.tokens
        if tokens.accept("func"):
            self.function()
        elif tokens.accept("global"):
            self.variable()
        elif tokens.accept("source"):
            self.module.source = tokens.string()
        elif tokens.accept("target"):
            mark, self.module.target = tokens.mark(), tokens.string()
            if self.module.target not in ADDRESS_SIZES:
                tokens.fail(f"the target {self.module.target!r} is unknown", mark)
        elif tokens.accept("link"):
            self.module.link_flags.append(tokens.string())
        elif tokens.accept("asm"):
            self.module.assembly.append(tokens.string())
        elif tokens.accept("type"):
            mark, name = tokens.mark(), tokens.string()
            if name in self.module.types:
                tokens.fail(f"the type {name!r} is declared twice", mark)
            self.module.types[name] = tokens.attribute(SourceType)
        elif tokens.accept("personality"):
            mark = tokens.mark()
            personality = self.symbol()
            if not isinstance(personality, Function):
                tokens.fail("the personality must be a function", mark)
            self.module.personality = personality
        elif tokens.token.startswith("!") and tokens.token != "!":
            if tokens.token in self.named_positions:
                tokens.fail(f"{tokens.token} is defined twice")
            name = tokens.take()
            tokens.expect("=")
            self.named_positions[name] = self.position()
        else:
            tokens.expected(
                "'func', 'global', 'source', 'link', 'asm', 'type', 'personality' or a !position"
            )

    def symbol(self) -> Function | Global:
        mark, token = self.tokens.mark(), self.tokens.token
        symbol = self.symbols.get(self.tokens.symbol())
        if symbol is None:
            self.tokens.fail(f"{token} is not declared", mark)
        return symbol

    def new_symbol(self) -> Function | Global:
        mark, token = self.tokens.mark(), self.tokens.token
        symbol = self.symbol()
        if symbol.name in self.module.functions or symbol.name in self.module.globals:
            self.tokens.fail(f"{token} is declared twice", mark)
        return symbol

    def variable(self) -> None:
        tokens = self.tokens
        variable = self.new_symbol()
        assert isinstance(variable, Global)
        self.module.globals[variable.name] = variable
        tokens.expect("size")
        variable.size = tokens.integer()
        tokens.expect("align")
        variable.align = tokens.integer()
        variable.flags = tokens.flags(GLOBAL_FLAGS)
        if tokens.accept("section"):
            variable.section = tokens.string()
        if tokens.accept("{"):
            for _ in tokens.items("}"):
                offset = tokens.integer()
                tokens.expect(":")
                if tokens.token.startswith('"'):
                    variable.contents.append((offset, tokens.data()))
                elif tokens.token.startswith("@"):
                    variable.contents.append((offset, self.symbol()))
                    if tokens.accept("plus") and (addend := tokens.integer()):
                        variable.addends[offset] = addend
                else:
                    variable.contents.append(
                        (offset, tokens.constant("a string, @name or constant"))
                    )

    def function(self) -> None:
        tokens = self.tokens
        function = self.new_symbol()
        assert isinstance(function, Function)
        self.module.functions[function.name] = function
        self.values, self.blocks, self.scopes = {}, {}, {}
        tokens.expect("(")
        function.params = [self.param() for _ in tokens.items(")")]
        if tokens.accept("->"):
            function.result = tokens.result_type()
        function.flags = tokens.flags(FUNCTION_FLAGS)
        while True:
            if tokens.accept("named"):
                function.source_name = tokens.string()
            elif tokens.accept("section"):
                function.section = tokens.string()
            elif tokens.accept("signature"):
                function.signature = tokens.string()
            elif tokens.accept("contract"):
                function.contract = tokens.string()
            elif tokens.accept("entered"):
                function.entered = tokens.integer()
            elif tokens.accept("at"):
                function.pos = self.position()
            else:
                break
        if tokens.accept("{"):
            self.body(function)

    def param(self) -> Param:
        tokens = self.tokens
        param = Param(tokens.scalar_type("a parameter type"))
        if tokens.token.startswith("%"):
            mark, local = tokens.mark(), self.local_name()
            self.define(local, param, mark)
            param.name = "" if local[1:].isdigit() else local[1:]
        if tokens.accept("named"):
            param.name = tokens.string()
        if tokens.accept("passing"):
            param.passing = tokens.string()
        return param

    def body(self, function: Function) -> None:
        tokens = self.tokens
        blocks = function.blocks
        tokens.skip_line_ends()
        while tokens.token != "}":
            if tokens.peek() in (":", "in"):
                blocks.append(self.label())
            elif tokens.accept("scope"):
                self.scope()
            else:
                if not blocks:  # the first label may be left out
                    blocks.append(self.blocks.setdefault("entry", Block()))
                blocks[-1].ops.append(self.op())
            tokens.skip_line_ends()
        if not blocks:
            tokens.fail("a body needs a block; a function defined elsewhere has no braces")
        tokens.take()
        for name, mark in self.undefined.items():
            tokens.fail(f"{name if name[0] == '%' else f'block {name!r}'} is not defined", mark)
        function.resolve()

    def label(self) -> Block:
        tokens = self.tokens
        mark, name = tokens.mark(), tokens.word("a label")
        if name in self.blocks and self.undefined.pop(name, None) is None:
            tokens.fail(f"block '{name}' is defined twice", mark)
        block = self.blocks.setdefault(name, Block())
        block.scope = self.enclosing_scope()
        tokens.expect(":")
        return block

    def scope(self) -> None:
        tokens = self.tokens
        if tokens.token in self.scopes:
            tokens.fail(f"scope '{tokens.token}' is defined twice")
        name = tokens.word("the scope's name")
        tokens.expect("=")
        self.scopes[name] = Scope(tokens.word("the kind of scope"), self.enclosing_scope())

    def enclosing_scope(self) -> Scope | None:
        tokens = self.tokens
        if not tokens.accept("in"):
            return None
        if tokens.token not in self.scopes:
            tokens.expected("a scope that is defined above")
        return self.scopes[tokens.take()]

    def op(self) -> Op:
        tokens = self.tokens
        mark, local = tokens.mark(), ""
        if tokens.token.startswith("%"):
            local = self.local_name()
            tokens.expect("=")
        code = ops.BY_NAME.get(tokens.token)
        if code is None:
            tokens.expected("an operation")
        tokens.take()
        op = Op(code, VOID, [])
        if local:
            op.type = tokens.result_type()
            if op.type is VOID:
                tokens.fail(f"a void operation gives no value to call {local}", mark)
            self.define(local, op, mark)
        elif tokens.token == "(" or (
            tokens.token in types.BY_NAME and not is_number(tokens.peek())
        ):
            op.type = tokens.result_type()  # an unused result needs no name
        if tokens.token not in (END_OF_LINE, "{", "->", "at", "}"):
            op.args.append(self.operand())
            while tokens.accept(","):
                op.args.append(self.operand())
        if code.attribute is not None:
            op.attr = tokens.attribute(code.attribute)
        elif tokens.token == "{":
            tokens.fail(f"'{code.name}' takes no attributes")
        if tokens.accept("->"):
            targets = [self.target()]
            while tokens.accept(","):
                targets.append(self.target())
            op.targets = tuple(targets)
        if tokens.accept("at"):
            op.pos = self.position()
        if tokens.token not in (END_OF_LINE, "}"):
            tokens.expected("the end of the line")
        return op

    def local_name(self) -> str:
        if self.tokens.token == "%":
            self.tokens.fail("expected a name after '%'")
        return self.tokens.take()

    def define(self, local: str, value: Value, mark: tuple[int, int]) -> None:
        earlier = self.values.get(local)
        if earlier is not None:
            if self.undefined.pop(local, None) is None:
                self.tokens.fail(f"{local} is defined twice", mark)
            earlier.replacement = value
        self.values[local] = value

    def operand(self) -> Value:
        tokens = self.tokens
        value = self.values.get(tokens.token)
        if value is not None:
            tokens.take()
            return value
        if tokens.token.startswith("%"):
            self.undefined[tokens.token] = tokens.mark()
            stand_in = self.values[self.local_name()] = Value(VOID)
            return stand_in
        if tokens.token.startswith("@"):
            return self.symbol()
        return tokens.constant("a %value, an @name or a constant with its type")

    def target(self) -> Block:
        mark, name = self.tokens.mark(), self.tokens.word("a label")
        block = self.blocks.get(name)
        if block is None:
            block = self.blocks[name] = Block()
            self.undefined[name] = mark
        return block

    def position(self) -> Position:
        tokens = self.tokens
        places = []
        outer = None
        while True:
            if tokens.token.startswith("!"):
                if tokens.token not in self.named_positions:
                    tokens.expected("a !position that is defined above")
                outer = self.named_positions[tokens.take()]
                break
            file = tokens.string()
            tokens.expect(":")
            line = tokens.integer()
            tokens.expect(":")
            column = tokens.integer()
            return_column = tokens.integer() if tokens.accept("returns") else 0
            callee = tokens.attribute(Callee) if tokens.accept("into") else None
            places.append((file, line, column, callee, return_column))
            if not tokens.accept("from"):
                break
        for file, line, column, callee, return_column in reversed(places):
            key = (file, line, column, outer, callee, return_column)
            outer = self.positions.get(key)
            if outer is None:
                outer = self.positions[key] = Position(*key)
        assert outer is not None
        return outer
