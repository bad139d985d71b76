"""Turns GNU's inline assembly into the IR's, whose constraints and template are LLVM's."""

from __future__ import annotations

import re
from typing import Final

from druse.frontends.c import places, syntax, types
from druse.frontends.c.assembly_dialects import dialect_for
from druse.frontends.c.context import Context, Place
from druse.frontends.c.printed import Assembly
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.attributes import Asm
from druse.ir.nodes import Block, Const, Value, const
from druse.ir.types import INT_OF_BITS, PTR, VOID, Type, result_type

_TEMPLATE_PART: Final = re.compile(r"%([a-zA-Z]?)(\d+|\[\w+\])|%[%={}|]|[${}|]")


def lower_assembly(cx: Context, node: Node) -> None:
    source = cx.survey.assembly(node)
    labels = [cx.survey.label(node, name) for name in source.labels]
    _Statement(cx, node, source).lower(labels)


class _Statement:
    def __init__(self, cx: Context, node: Node, source: Assembly) -> None:
        self.cx = cx
        self.node = node
        self.source = source
        self.dialect = dialect_for(cx.unit.machine)
        self.names = [each.name for each in source.outputs + source.inputs]
        self.constraints: list[str] = []
        self.args: list[Value] = []
        self.results: list[tuple[Place, Type]] = []
        self.result_of: dict[int, int] = {}  # by the number of the output
        self.reread: list[tuple[str, Value]] = []  # the inputs that `+` implies

    def lower(self, labels: list[Node]) -> None:
        cx, source = self.cx, self.source
        operands = self.node.operands
        count = len(source.outputs)
        for index, output in enumerate(source.outputs):
            self._output(index, output.constraint, operands[index])
        for index, each in enumerate(source.inputs, count):
            self._input(each.constraint, operands[index])
        for constraint, value in self.reread:
            self.constraints.append(constraint)
            self.args.append(value)
        self.names += [""] * len(self.reread) + source.labels
        has_memory = "memory" in source.clobbers or any("*" in each for each in self.constraints)
        clobbers = [each.lstrip("%#") for each in (*source.clobbers, *self.dialect.clobbered)]
        constraints = [*self.constraints, *["!i"] * len(labels), *[f"~{{{c}}}" for c in clobbers]]
        is_volatile = source.is_volatile or not count or bool(labels)
        is_pure = not (is_volatile or has_memory)
        how = Asm(self._template(), ",".join(constraints), is_volatile, pure=is_pure)
        cx.at(self.node)
        if labels:
            self._jump(how, labels)
        else:
            type = result_type([carrier for _, carrier in self.results])
            self._store(cx.parts(cx.emit(ops.ASM, type, self.args, how)))

    def _jump(self, how: Asm, labels: list[Node]) -> None:
        cx = self.cx
        carriers = [carrier for _, carrier in self.results]
        held = [cx.storage(carrier.size, carrier.size) for carrier in carriers]
        how = how._replace(stored=tuple([carrier.name for carrier in carriers]))
        edges = tuple([Block() for _ in range(len(labels) + 1)])
        cx.emit(ops.ASM_GOTO, VOID, [*held, *self.args], how).targets = edges
        for index, edge in reversed(list(enumerate(edges))):
            cx.start(edge)
            self._store([cx.read(each, slot) for each, slot in zip(carriers, held, strict=True)])
            if index:
                cx.go_to_label(labels[index - 1])
                cx.unreachable()

    def _store(self, values: list[Value]) -> None:
        cx = self.cx
        for (place, _), value in zip(self.results, values, strict=True):
            if place.type.is_in_memory:
                held = cx.temporary(place.type)
                cx.write(held, value)
                value = held
            elif value.type.is_int:
                value = cx.resize(value, INT_OF_BITS[8 * place.type.size])
                value = cx.reinterpreted(value, place.type.scalar)
            places.store(cx, place, value)

    def _output(self, index: int, constraint: str, operand: Node) -> None:
        cx = self.cx
        place = cx.place(operand)
        choice = self._choice(constraint, operand, False)
        if choice == "*m":
            address = places.address_of(cx, place)
            self.args.append(address)
            self.reread += [(choice, address)] * ("+" in constraint)
        else:
            self.result_of[index] = len(self.results)
            self.results.append((place, cx.stored(_carrier(place.type, choice))))
            if "+" in constraint:
                value = self._in_register(places.load(cx, place), place.type)
                self.reread.append((str(index), cx.reinterpreted(value, cx.stored(value.type))))
        self.constraints.append(f"={'&' * ('&' in constraint and choice != '*m')}{choice}")

    def _input(self, constraint: str, operand: Node) -> None:
        cx = self.cx
        choice = self._choice(constraint, operand, True)
        type = cx.type_of(operand)
        if choice == "*m":
            value = places.address_of(cx, cx.place(operand))
        else:
            value = self._in_register(cx.value(operand), type)
            is_immediate = not choice.strip(self.dialect.immediates)
            if is_immediate and not isinstance(value, Const) and operand.evaluated() is not None:
                value = const(value.type, operand.evaluated())
            if choice.isdecimal():
                value = self._tied(value, type, int(choice))
        self.constraints.append(choice)
        self.args.append(value)

    def _tied(self, value: Value, type: CType, output: int) -> Value:
        """An input and the output that it shares a register with must be as wide as each other."""
        if output not in self.result_of:
            raise self.node.unsupported("an input that is tied to an output in memory")
        place, carrier = self.results[self.result_of[output]]
        value = self.cx.reinterpreted(value, self.cx.stored(value.type))
        if value.type.is_int and carrier.bits > value.type.bits:
            wide = self.cx.resize(value, INT_OF_BITS[carrier.bits], type.is_signed)
            return self.cx.reinterpreted(wide, carrier) if carrier is PTR else wide
        if carrier.is_int and carrier.bits < value.type.bits:
            self.results[self.result_of[output]] = place, INT_OF_BITS[value.type.bits]
        return value

    def _in_register(self, value: Value, type: CType) -> Value:
        return self.cx.read(_carrier(type, ""), value) if type.is_in_memory else value

    def _choice(self, constraint: str, operand: Node, is_input: bool) -> str:
        """Of the first alternative, registers are preferred, as LLVM would always take memory."""
        letters = self.dialect.letter.findall(constraint.split(",")[0].split("#")[0])
        type = self.cx.type_of(operand)
        fits = not type.is_in_memory or 8 * type.size in INT_OF_BITS
        others = [each for each in letters if each not in self.dialect.memory]
        has_register = any(each not in self.dialect.immediates for each in others)
        if len(others) < len(letters) and not (has_register and fits):
            return "*m"
        if not fits:
            raise operand.unsupported(f"'{type.name}' in a register")
        for each in others:
            if each[0] in "[0123456789":
                return str(self._number(each))
            if each.startswith("@"):
                return f"{{{each}}}"
        named = operand.unconverted()
        if has_register and named.kind == syntax.NAME:
            for child in named.referenced.children:
                if child.kind == syntax.ASM_LABEL and not named.referenced.has_linkage:
                    return f"{{{child.name.lstrip('%')}}}"
        choice = "".join([self.dialect.registers.get(each, each) for each in others])
        return choice if is_input else choice.replace("ir", "r")

    def _number(self, reference: str) -> int:
        return int(reference) if reference.isdecimal() else self.names.index(reference[1:-1])

    def _template(self) -> str:
        def translate(part: re.Match[str]) -> str:
            if not part[2]:
                return self.dialect.literals.get(part[0], part[0][-1])
            return f"${{{self._number(part[2])}{':' + part[1] if part[1] else ''}}}"

        source = self.source
        if not (self.names or source.clobbers):  # it may be plain, where `%` stands for itself
            return source.template.replace("$", "$$").replace("%%", "%").replace("%=", "${:uid}")
        return _TEMPLATE_PART.sub(translate, source.template)


def _carrier(type: CType, choice: str) -> Type:
    if type.kind == types.VECTOR and type.size == 8 and choice in ("x", "w"):
        return types.DOUBLE.scalar
    return INT_OF_BITS[8 * type.size] if type.is_in_memory else type.scalar
