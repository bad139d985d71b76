"""Writes the text form, which `parser` reads.

Dumps are most needed when the IR is broken, so a value or block that the function does not hold
is printed as `?` and is no error.
"""

from __future__ import annotations

import re
from typing import Any, Final

from druse.ir.fields import changed_fields
from druse.ir.lexer import quote, quote_bytes, spell_float, spell_symbol
from druse.ir.nodes import (
    Block,
    Const,
    Function,
    Global,
    Module,
    Op,
    Position,
    Scope,
    Symbol,
    Value,
)
from druse.ir.types import I1, VOID

_PARAM_NAME: Final = re.compile(r"[A-Za-z_][A-Za-z0-9_.$]*")


def print_module(module: Module, positions: bool = True) -> str:
    printer = _Printer(positions)
    printer.module(module)
    return printer.text()


def print_function(function: Function, positions: bool = False) -> str:
    printer = _Printer(positions)
    printer.function(function)
    return printer.text()


def print_op(op: Op, function: Function) -> str:
    """One line of `print_function`, for a message. Takes time in the size of the function."""
    printer = _Printer(positions=False)
    printer.name_locals(function)
    return printer.op(op)


class _Printer:
    __slots__ = (
        "attributes",
        "caller_names",
        "callers",
        "files",
        "labels",
        "lines",
        "locals",
        "positions",
        "shared",
    )

    def __init__(self, positions: bool) -> None:
        self.positions = positions
        self.lines: list[str] = []
        self.locals: dict[Value, str] = {}
        self.labels: dict[Block, str] = {}
        self.shared: dict[Value, str] = {}  # constants and symbols
        self.attributes: dict[tuple[type, Any], str] = {}
        self.files: dict[str, str] = {}
        self.callers: dict[Position, str] = {}
        self.caller_names: dict[str, str] = {}  # by spelling, so that equal callers share a name

    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def module(self, module: Module) -> None:
        lines = self.lines
        lines.append(f"module {module.level}")
        if module.source:
            lines.append(f"source {quote(module.source)}")
        if module.target:
            lines.append(f"target {quote(module.target)}")
        lines += [f"link {quote(flag)}" for flag in module.link_flags]
        lines += [f"asm {quote(text)}" for text in module.assembly]
        if module.personality is not None:
            lines.append(f"personality {self.value(module.personality)}")
        lines += [f"type {quote(name)}{self.attribute(t)}" for name, t in module.types.items()]
        if module.globals:
            lines.append("")
        lines += [self.variable(variable) for variable in module.globals.values()]
        after_declaration = False
        for function in module.functions.values():
            if function.blocks or not after_declaration:
                lines.append("")
            self.function(function)
            after_declaration = not function.blocks

    def variable(self, variable: Global) -> str:
        text = f"global {self.value(variable)} size {variable.size} align {variable.align}"
        text += _flags(variable) + _section(variable)
        items = []
        for offset, item in variable.contents:
            spelled = quote_bytes(item) if isinstance(item, bytes) else self.value(item)
            if isinstance(item, Symbol) and offset in variable.addends:
                spelled += f" plus {variable.addends[offset]}"
            items.append(f"{offset}: {spelled}")
        return f"{text} {{ {', '.join(items)} }}" if items else text

    def function(self, function: Function) -> None:
        # Built apart, since the callers that it names go into `lines` ahead of it.
        self.name_locals(function)
        body = [self.heading(function)]
        if function.blocks:
            body[0] += " {"
            scopes = _declare_scopes(function, body)
            for block in function.blocks:
                scope = "" if block.scope is None else f" in {scopes[block.scope]}"
                body.append(f"{self.labels[block]}{scope}:")
                body += ["  " + self.op(op) for op in block.ops]
            body.append("}")
        self.lines += body

    def name_locals(self, function: Function) -> None:
        names: dict[Value, str] = {}
        taken: set[str] = set()
        count = 0
        for param in function.params:
            if _PARAM_NAME.fullmatch(param.name) and param.name not in taken:
                taken.add(param.name)
                names[param] = f"%{param.name}"
            else:
                names[param] = f"%{count}"
                count += 1
        for op in function.ops():
            if op.type is not VOID:
                names[op] = f"%{count}"
                count += 1
        self.locals = names
        self.labels = {
            block: f"b{index}" if index else "entry" for index, block in enumerate(function.blocks)
        }

    def heading(self, function: Function) -> str:
        params = []
        for param in function.params:
            local = self.locals[param]
            text = f"{param.type.name} {local}"
            if param.name and local[1].isdigit():
                text += f" named {quote(param.name)}"
            if param.passing:
                text += f" passing {quote(param.passing)}"
            params.append(text)
        text = f"func {self.value(function)}({', '.join(params)})"
        if function.result is not VOID:
            text += f" -> {function.result.name}"
        text += _flags(function) + _section(function)
        if function.source_name:
            text += f" named {quote(function.source_name)}"
        if function.signature:
            text += f" signature {quote(function.signature)}"
        if function.contract:
            text += f" contract {quote(function.contract)}"
        if function.entered >= 0:
            text += f" entered {function.entered}"
        return text + self.position_suffix(function.pos)

    def op(self, op: Op) -> str:
        text = op.code.name
        if op.type is not VOID:
            text = f"{self.value(op)} = {text} {op.type.name}"
        if op.args:
            text += " " + ", ".join([self.value(arg) for arg in op.args])
        if op.attr is not None:
            text += self.attribute(op.attr)
        if op.targets:
            text += " -> " + ", ".join([self.labels.get(block, "?") for block in op.targets])
        return text + self.position_suffix(op.pos)

    def value(self, value: Value) -> str:
        text = self.locals.get(value) or self.shared.get(value)
        if text is None:
            text = self.shared[value] = _spell_nonlocal(value)
        return text

    def attribute(self, attr: Any) -> str:
        if not hasattr(attr, "_fields"):
            return " {?}"
        key = (type(attr), attr)
        text = self.attributes.get(key)
        if text is None:
            fields = [f"{name}={_spell_field(value)}" for name, value in changed_fields(attr)]
            text = self.attributes[key] = f" {{{', '.join(fields)}}}" if fields else ""
        return text

    def position_suffix(self, pos: Position) -> str:
        is_known = (
            pos.file or pos.line or pos.column or pos.caller or pos.callee or pos.return_column
        )
        if not self.positions or not is_known:
            return ""
        if pos.callee is not None:
            self.declare_callers(pos)
            return " at " + self.callers[pos]
        if pos.caller is not None and pos.caller not in self.callers:
            self.declare_callers(pos.caller)
        return " at " + self.position(pos)

    def position(self, pos: Position) -> str:
        file = self.files.get(pos.file)
        if file is None:
            file = self.files[pos.file] = quote(pos.file)
        text = f"{file}:{pos.line}:{pos.column}"
        if pos.return_column:
            text += f" returns {pos.return_column}"
        if pos.callee is not None:
            text += " into" + self.attribute(pos.callee)
        return text if pos.caller is None else f"{text} from {self.callers[pos.caller]}"

    def declare_callers(self, innermost: Position) -> None:
        """Names each caller once, or a dump would grow with the depth of inlining."""
        for caller in innermost.links_not_in(self.callers):
            text = self.position(caller)
            name = self.caller_names.get(text)
            if name is None:
                name = self.caller_names[text] = f"!{len(self.caller_names)}"
                self.lines.append(f"{name} = {text}")
            self.callers[caller] = name


def _declare_scopes(function: Function, lines: list[str]) -> dict[Scope, str]:
    names: dict[Scope, str] = {}
    for scope in function.scopes():
        name = names[scope] = f"s{len(names)}"
        parent = "" if scope.parent is None else f" in {names[scope.parent]}"
        lines.append(f"  scope {name} = {scope.kind}{parent}")
    return names


def _flags(symbol: Symbol) -> str:
    return f" [{', '.join(sorted(symbol.flags))}]" if symbol.flags else ""


def _spell_nonlocal(value: Value) -> str:
    if isinstance(value, Symbol):
        return spell_symbol(value.name)
    if not isinstance(value, Const):
        return "%?"
    if value.type.is_float:
        return f"{value.type.name} {spell_float(value.value)}"
    is_signed = value.type.is_int and value.type is not I1
    return f"{value.type.name} {value.signed if is_signed else value.value}"


def _spell_field(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, tuple):
        return f"[{', '.join([_spell_field(item) for item in value])}]"
    return str(value)


def _section(symbol: Symbol) -> str:
    return f" section {quote(symbol.section)}" if symbol.section else ""
