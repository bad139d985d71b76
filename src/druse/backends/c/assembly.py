"""Turns the IR's inline assembly, whose constraints and template are LLVM's, back into GNU's."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Final

from druse.backends.c.control import edge, go_to
from druse.backends.c.names import quoted
from druse.backends.c.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op, Symbol, Value
from druse.ir.ops import Opcode
from druse.ir.types import BY_NAME, PTR, Type, parts_of
from druse.target.machines import I686, X86_64

_LETTERS: Final = {
    **{"ax": "a", "bx": "b", "cx": "c", "dx": "d", "si": "S", "di": "D"},
    **{"st": "t", "st(1)": "u", "xmm0": "Yz"},
}
_REGISTER: Final = re.compile(r"\{([^}]*)\}")
_TEMPLATE_PART: Final = re.compile(r"\$\{(\d+)(?::(\w))?\}|\$(\d+)|\$\{:uid\}|\$[$(|)]|[%{|}]")
_LITERALS: Final = {"$$": "$", "${:uid}": "%=", "$(": "{", "$|": "|", "$)": "}", "%": "%%"}
_FLAGS: Final = ("dirflag", "fpsr", "flags")


class _Statement:
    def __init__(self, writer: Writer, op: Op, types: Sequence[Type], args: list[Value]) -> None:
        self.writer = writer
        self.op = op
        self.is_x86 = writer.prelude.machine in (X86_64, I686)
        self.setup: list[str] = []
        self.outputs: list[str] = []
        self.inputs: list[str] = []
        self.clobbers: dict[str, None] = {}
        self.results: list[str] = []
        pending, wanted = args[::-1], list(types)[::-1]
        for constraint in filter(None, op.attr.constraints.split(",")):
            if constraint[0] == "~":
                name = constraint[2:-1]
                self.clobbers["cc" if name in _FLAGS else name] = None
            elif "*" in constraint:
                # The operand's size is not known, so the compiler must expect any to be touched.
                self.clobbers["memory"] = None
                operand = f"*(unsigned char *){writer.opaque(pending.pop())}"
                side = self.outputs if constraint[0] == "=" else self.inputs
                side.append(f"{quoted(constraint.replace('*', ''))}({operand})")
            elif constraint[0] == "=":
                letters, name = self._variable(constraint, wanted.pop(), "")
                self.outputs.append(f"{letters}({name})")
                self.results.append(name)
            elif constraint[0] != "!":
                self._input(constraint, pending.pop())

    def _input(self, constraint: str, value: Value) -> None:
        writer = self.writer
        if "{" not in constraint and isinstance(value, Const) and value.type.is_int:
            operand = f"({writer.prelude.signed_type(value.type)}){writer.signed(value)}"
            self.inputs.append(f"{quoted(constraint)}({operand})")
        elif "{" not in constraint and isinstance(value, Symbol):
            self.inputs.append(f"{quoted(constraint)}(&{writer.names.of(value)})")
        elif "{" not in constraint and value.type is PTR and writer.is_constant(value):
            self.inputs.append(f"{quoted(constraint)}({writer.pointer(value)})")
        else:
            letters, name = self._variable(constraint, value.type, f" = {writer.value(value)}")
            self.inputs.append(f"{letters}({name})")

    def _variable(self, constraint: str, type: Type, start: str) -> tuple[str, str]:
        name = self.writer.fresh("t")
        declared = f"{self.writer.prelude.type(type)} {name}"
        if found := _REGISTER.search(constraint):
            register = found[1]
            if register.startswith("@") or (self.is_x86 and register in _LETTERS):
                letters = _LETTERS.get(register, register)
            else:
                declared = f"register {declared} __asm__({quoted(register)})"
                letters = "x" if register.startswith("xmm") else "r"
            constraint = constraint.replace(found[0], letters)
        self.setup.append(f"{declared}{start};")
        return quoted(constraint), name

    def _part(self, part: re.Match[str]) -> str:
        if part[1] or part[3]:
            return f"%{part[2] or ''}{part[1] or part[3]}"
        return _LITERALS.get(part[0]) or "%" * self.is_x86 + part[0]

    def write(self, labels: list[str]) -> None:
        """It leaves a brace open, so that the outputs can be read."""
        attr = self.op.attr
        if attr.intel:
            raise self.writer.refusal(self.op, "assembly in Intel's syntax")
        template = quoted(_TEMPLATE_PART.sub(self._part, attr.text))
        lists = [self.outputs, self.inputs, [quoted(each) for each in self.clobbers]]
        rest = "".join([f" : {', '.join(each)}" for each in lists + [labels] * bool(labels)])
        kind = "" if attr.pure else " __volatile__" + " goto" * bool(labels)
        self.writer.emit(f"{{ {' '.join(self.setup)}")
        self.writer.emit(f"  __asm__{kind}({template}{rest});")


def _asm(writer: Writer, op: Op) -> None:
    if "naked" in writer.function.flags:
        if op.args or op.type.size or op.type.fields:
            raise writer.refusal(op, "assembly with operands in a naked function")
        writer.emit(f"__asm__({quoted(op.attr.text.replace('$$', '$'))});")
        return
    statement = _Statement(writer, op, parts_of(op.type), op.args)
    statement.write([])
    results = statement.results
    variables = writer.define_parts(op) if results[1:] else [writer.variable(op) for _ in results]
    copies = [f"{each} = {result};" for each, result in zip(variables, results, strict=True)]
    writer.emit(f"  {' '.join(copies)} }}")


def _asm_goto(writer: Writer, op: Op) -> None:
    """Each edge has a label of its own, at which the outputs are stored."""
    types = [BY_NAME[name] for name in op.attr.stored]
    statement = _Statement(writer, op, types, op.args[len(types) :])
    labels = [writer.fresh("jumped") for _ in op.targets[1:]]
    statement.write(labels)
    stores = ""
    for address, type, result in zip(op.args, types, statement.results, strict=False):
        copy, held = writer.prelude.need("memcpy"), writer.fresh("t")
        stores += f"{{ {writer.prelude.type(type)} {held} = {result}; "
        stores += f"{copy}({writer.pointer(address)}, &{held}, sizeof {held}); }} "
    for label, target in zip(labels, op.targets[1:], strict=True):
        writer.emit(f"  if (0) {{ {label}: {stores}{edge(writer, target)} }}")
    writer.emit(f"  {stores}}}")
    go_to(writer, op.targets[0])


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.ASM: _asm,
    ops.ASM_GOTO: _asm_goto,
}
