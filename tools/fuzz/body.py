"""Writes the statements of one method, by filling the holes of forms at random."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from random import Random
from typing import Final, NamedTuple

from tools.fuzz.forms import KINDS, Form

HOLE: Final = re.compile(r"\$([@=+]?)(\w+)")
_TOKEN: Final = re.compile(f"{HOLE.pattern}|\n")
_MAX_NESTING: Final = 2


class Variable(NamedTuple):
    name: str
    kind: str
    assignable: bool = True


class Method(NamedTuple):
    name: str
    params: tuple[str, ...]  # their kinds
    result: str
    yields: str = ""  # the kind that its block takes and gives, if it has one


class Dialect(NamedTuple):
    """The part of the language that one program uses."""

    module: str
    kinds: Sequence[str]
    expressions: dict[str, list[Form]]
    statements: list[Form]


class Place(NamedTuple):
    """What may be written at one point."""

    variables: tuple[Variable, ...]
    returns: str = ""
    yields: str = ""
    in_loop: bool = False
    nesting: int = 0

    def having(self, *variables: Variable) -> Place:
        return self._replace(variables=self.variables + variables)


class BodyWriter:
    """`callees` are called freely, and `recursive` ones only while `depth` is above zero."""

    def __init__(
        self,
        random: Random,
        dialect: Dialect,
        callees: Sequence[Method],
        recursive: Sequence[Method] = (),
    ) -> None:
        self._random = random
        self._dialect = dialect
        self._callees = callees
        self._recursive = recursive
        self._names = 0

    def body(self, place: Place, length: int, call: Method | None = None) -> str:
        """The statements, among them `call`, and then the result."""
        lines, place = self._statements(place, length)
        if call is not None:
            name = self._name()
            lines.append(f"{name} = {self.call(call, 'depth', place)}")
            place = place.having(Variable(name, call.result))
        if place.yields:
            lines.append(self._fill(_yield(place.yields), place, 1))
        result = self._expression(place.returns, place, 2)
        return "\n".join([*lines, f"result = {result}", *self._checks(place.variables), "result"])

    def call(self, callee: Method, depth: str, place: Place) -> str:
        return self._fill(self._call_form(callee, depth).text, place, 1)

    def _name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def _statements(self, place: Place, length: int) -> tuple[list[str], Place]:
        lines = []
        for _ in range(length):
            if self._random.random() < 0.3:
                variable = Variable(self._name(), self._any_kind())
                lines.append(f"{variable.name} = {self._expression(variable.kind, place, 2)}")
                place = place.having(variable)
            else:
                lines.append(self._statement(place))
        return lines, place

    def _any_kind(self) -> str:
        return self._random.choice(["node", *self._dialect.kinds])

    def _statement(self, place: Place) -> str:
        kind = self._any_kind()
        forms = [
            *self._dialect.statements,
            Form(f"$0 = ${kind}\n$={kind} = $0", 20 if place.in_loop else 6),
            Form(f"Trial.scrub\n{KINDS[kind].check.format(f'$@{kind}')}", 5),
            *(Form(f"{self._call_form(each, 'depth').text}\n$check", 3) for each in self._callees),
            *(
                Form(
                    f"if depth > 0\n  {_indented(self._call_form(each, 'depth - 1').text)}\nend", 3
                )
                for each in self._recursive
            ),
        ]
        if place.in_loop:
            forms += [Form("break if $rare", 2), Form("next if $rare", 2)]
        if place.returns:
            forms.append(Form(f"return ${place.returns} if $rare"))
        if place.yields:
            forms.append(Form(_yield(place.yields), 8))
        return self._fill(self._choose(forms, place).text, place, 2)

    def _expression(self, kind: str, place: Place, size: int) -> str:
        known = _variables(place, kind)
        if known and self._random.random() < (0.35 if size > 0 else 0.8):
            return self._recent(known).name
        forms = [Form(KINDS[kind].fresh)]
        if size > 0:
            forms += self._dialect.expressions.get(kind, [])
            forms += [
                self._call_form(each, "depth") for each in self._callees if each.result == kind
            ]
            for each in self._recursive:
                if each.result == kind:
                    forms.append(
                        Form(f"(depth > 0 ? {self._call_form(each, 'depth - 1').text} : ${kind})")
                    )
            if place.yields == kind:
                forms.append(Form(f"({_yield(kind)})", 4))
        form = self._choose(forms, place) if size > 0 else forms[0]
        return self._fill(form.text, place._replace(in_loop=False), size - 1)

    def _recent(self, variables: Sequence[Variable]) -> Variable:
        """Favours the newest, so that a value just loaded or made goes on to be used."""
        return variables[-1] if self._random.random() < 0.3 else self._random.choice(variables)

    def _call_form(self, callee: Method, depth: str) -> Form:
        arguments = [f"${kind}" for kind in callee.params]
        if self._random.random() < 0.6:
            twin = callee.params.index(callee.params[-1])
            if twin < len(arguments) - 1:
                arguments[twin], arguments[-1] = f"($0 = {arguments[twin]})", "$0"
        text = f"{callee.name}({', '.join([depth, *arguments])})"
        if kind := callee.yields:
            leave = f"\n  break ${callee.result} if $rare" if self._random.random() < 0.4 else ""
            text += f" {{ |$+{kind}|\n  $block{leave}\n  ${kind}\n}}$end"
        return Form(text, 3)

    def _choose(self, forms: Sequence[Form], place: Place) -> Form:
        usable = [form for form in forms if _fits(form, place)] or forms[:1]
        return self._random.choices(usable, [form.weight for form in usable])[0]

    def _fill(self, text: str, start: Place, size: int) -> str:
        place, own_name = start, self._name() if "$0" in text else ""
        declared: list[Variable] = []
        latest = ""
        chosen: dict[str, Callable[[], str]] = {
            "0": lambda: own_name,
            "it": lambda: latest,
            "check": lambda: "\n".join(self._checks(_plain(place.variables))),
            "self": lambda: self._dialect.module,
            "coin": lambda: "Trial.roll(2) == 0",
            "rare": lambda: "Trial.roll(6) == 0",
            "few": lambda: str(self._random.randint(2, 4)),
            "body": lambda: self._nested(place),
            "loop": lambda: self._nested(place._replace(in_loop=True)),
            "block": lambda: self._nested(place._replace(in_loop=False)),
        }

        def filling(match: re.Match[str]) -> str:
            nonlocal place, latest
            mark, name = match.groups()
            if name is None:
                place = place.having(*declared)
                declared.clear()
                return "\n"
            if name == "seal":
                place = place._replace(returns="", yields="", in_loop=False)
                return ""
            if name == "end":
                place = start
                return ""
            if mark == "+":
                latest = self._name()
                declared.append(Variable(latest, name, assignable=False))
                return latest
            if mark == "=":
                latest = self._recent(_variables(place, name, assignable=True)).name
                return latest
            if mark == "@":
                return self._recent(_variables(place, name)).name
            filled = chosen[name]() if name in chosen else self._expression(name, place, size)
            line = text[: match.start()].rpartition("\n")[2]
            return _indented(filled) if line.startswith(" ") else filled

        return _TOKEN.sub(filling, text)

    def _nested(self, outer: Place) -> str:
        if outer.nesting > _MAX_NESTING:
            return "nil"
        length = self._random.randint(1, 3 if outer.in_loop else 2)
        lines, place = self._statements(outer._replace(nesting=outer.nesting + 1), length)
        seen = [each for each in _plain(outer.variables) if self._random.random() < 0.15]
        return "\n".join([*lines, *self._checks([*seen, *place.variables[len(outer.variables) :]])])

    def _checks(self, variables: Sequence[Variable]) -> list[str]:
        checks = [KINDS[each.kind].check.format(each.name) for each in variables]
        return ["Trial.scrub", *checks] if checks else []


def _variables(place: Place, kind: str, assignable: bool = False) -> list[Variable]:
    return [
        each
        for each in place.variables
        if each.kind == kind and (each.assignable or not assignable)
    ]


def _yield(kind: str) -> str:
    """In `yield (yield x)`, Crystal 1.6 wrongly gives both runs of the block one closure."""
    return f"yield $seal${kind}"


def _plain(variables: Sequence[Variable]) -> list[Variable]:
    """Checking a proc calls it, which from within its own body would never end."""
    return [each for each in variables if "thunk" not in each.kind]


def _fits(form: Form, place: Place) -> bool:
    for mark, name in HOLE.findall(form.text):
        if mark in ("@", "=") and not _variables(place, name, assignable=mark == "="):
            return False
        if name in ("body", "loop", "block") and place.nesting >= _MAX_NESTING:
            return False
    return True


def _indented(text: str) -> str:
    """For text whose first line is placed already."""
    return text.replace("\n", "\n  ")
