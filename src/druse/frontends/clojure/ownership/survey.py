"""Follows each value to its uses, and marks the calls whose result has just one walker."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, TypeAlias

from druse.analysis.call_graph import reachable
from druse.frontends.clojure import tree
from druse.frontends.clojure.model import ANY
from druse.frontends.clojure.ownership.claims import Claim
from druse.frontends.clojure.ownership.library import (
    MAX_ARGUMENTS_BEFORE_APPLIED,
    NEW_THROUGHOUT,
    OWNED_CLASSES,
    SUMMARIES,
    Result,
    Summary,
    Use,
)
from druse.frontends.clojure.tree import Arity, Local, Node

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program

# Where a value goes: to a use, into a local, or into the result that a claim is about.
Sink: TypeAlias = Use | Local | Claim
FunctionOf: TypeAlias = Callable[[tree.VarRef], tree.Fn | None]


def mark_owned_sequences(program: Program, function_of: FunctionOf) -> None:
    survey = _Survey(program, function_of)
    for statement in program.statements:
        survey.arity(statement)
    for named in program.names.numbered:
        for method in named.methods.values():
            if method.body and not method.body.is_library:
                survey.arity(method.body)
    survey.mark()


class _Survey:
    def __init__(self, program: Program, function_of: FunctionOf) -> None:
        self._function_of = function_of
        self._owned_classes = {
            each for name in OWNED_CLASSES for each in program.names.builtin(name).lineage
        }
        self._surveyed: set[Arity] = set()
        self._linear: defaultdict[Local, Claim] = defaultdict(Claim)
        self._results: dict[Arity, Claim] = {}
        self._results_of = {each: Claim(is_broken=each is Result.UNKNOWN) for each in Result}
        self._functions: dict[Local, tree.Fn] = {}
        self._candidates: list[tuple[tree.Invoke, Claim, Local | None]] = []
        self._visits: Counter[tree.Invoke] = Counter()
        self._peeked: dict[Local, None] = {}
        self._given_unrealised: set[Local] = set()
        # A scope is code that runs once for each binding of its locals.
        self._scope: Node | None = None
        self._scopes: dict[Local, Node | None] = {}
        self._loops: list[tree.Loop] = []
        self._advanced: dict[Local, None] = {}  # on the path to here, in order
        self._not_owned: Counter[Local] = Counter()  # as tests of their classes have shown

    def mark(self) -> None:
        chosen = [
            (node, result, local)
            for node, result, local in self._candidates  # which grows as more is surveyed
            if result.holds(self.arity) and (not local or self._linear[local].holds(self.arity))
        ]
        users: defaultdict[Claim, list[Claim]] = defaultdict(list)
        for claim in reachable((result for _, result, _ in chosen), lambda each: each.needs):
            for needed in claim.needs:
                users[needed].append(claim)
        lazy = reachable([self._results_of[Result.LAZY]], users.__getitem__)
        takers = []
        for node, result, local in chosen:
            node.is_owned = result in lazy and self._visits[node] == 1
            if node.is_owned and local:
                takers.append(self._linear[local])
        owners = reachable(takers, lambda each: each.needs)
        for local in self._peeked:
            local.is_held = local in self._given_unrealised and self._linear[local] in owners

    def arity(self, arity: Arity, is_walked: bool = False, runs_once: bool = False) -> None:
        if arity in self._surveyed:
            return
        self._surveyed.add(arity)
        outer = self._scope
        if not runs_once:
            self._scope = arity
        for param in arity.params:
            self._bind(param)
        result = self._result(arity)
        result.is_broken |= is_walked or arity.result is not ANY
        sink = Use.KEEP if arity.result is not ANY else Use.WALK if is_walked else result
        self._flow(arity.body, sink)
        self._scope = outer

    def _result(self, arity: Arity) -> Claim:
        if arity not in self._results:
            self._results[arity] = Claim(arity)
        return self._results[arity]

    def _bind(self, local: Local) -> None:
        self._scopes[local] = self._scope
        if local in self._advanced:  # a parameter, now bound by its function's own loop
            del self._advanced[local]
        if local.hint is not ANY:
            self._linear[local].is_broken = True

    def _flow(self, node: Node, sink: Sink, is_realised: bool = False) -> None:
        match node:
            case tree.LocalRef():
                self._use(node.local, sink, is_realised)
            case tree.Invoke():
                self._invoke(node, sink, is_realised)
            case tree.Const():
                pass
            case tree.If():
                self._branches(node, sink, is_realised)
            case tree.Do() | tree.And():
                *early, last = node.steps if isinstance(node, tree.Do) else node.operands
                for each in early:
                    self._flow(each, Use.TEST)
                self._flow(last, sink, is_realised)
            case tree.Or():
                for each in node.operands:
                    self._flow(each, sink, is_realised)
            case tree.Let():
                for local, value in node.bindings:
                    if isinstance(value, tree.Fn):
                        self._functions[local] = value
                    self._flow(value, local)
                    self._bind(local)
                self._flow(node.body, sink, is_realised)
            case tree.LetFn():
                self._functions.update(node.bindings)
                for _, function in node.bindings:
                    self._flow(function, Use.KEEP)
                self._flow(node.body, sink, is_realised)
            case tree.Loop():
                self._loop(node, sink, is_realised)
            case tree.Recur():
                for (local, _), value in zip(self._loops[-1].bindings, node.arguments, strict=True):
                    self._flow(value, local)
            case tree.Try():
                for each in (node.body, *(catch.body for catch in node.catches)):
                    self._flow(each, sink, is_realised)
                if node.cleanup:
                    self._flow(node.cleanup, Use.TEST)
            case tree.Not() | tree.IsInstance():
                self._flow(node.operand, Use.TEST)
            case tree.Fn():
                if node.itself:
                    self._functions[node.itself] = node
                for arity in node.arities:
                    self.arity(arity)
            case _:
                if isinstance(sink, Claim) and not isinstance(node, tree.Throw | tree.Literal):
                    sink.is_broken = True
                for part in _nodes_in([getattr(node, each.name) for each in fields(node)]):
                    self._flow(part, Use.KEEP)

    def _use(self, local: Local, sink: Sink, is_realised: bool) -> None:
        if isinstance(sink, Claim):
            sink.is_broken = True
        if sink is Use.TEST or self._not_owned[local]:
            return
        if sink is Use.PEEK:
            self._peeked[local] = None
            return
        claim = self._linear[local]
        if isinstance(sink, Local):
            claim.needs.append(self._linear[sink])
            if not is_realised and sink is not local:
                self._given_unrealised.add(sink)
        elif sink is not Use.WALK:
            claim.is_broken = True
        if local in self._advanced or self._scopes.get(local) is not self._scope:
            claim.is_broken = True
        self._advanced[local] = None

    def _branches(self, node: tree.If, sink: Sink, is_realised: bool) -> None:
        self._flow(node.test, Use.TEST)
        other = self._shown_not_owned(node.test)
        self._not_owned.update(other)
        before = len(self._advanced)
        self._flow(node.then, sink, is_realised)
        self._not_owned.subtract(other)
        advanced = [self._advanced.popitem() for _ in range(len(self._advanced) - before)]
        self._flow(node.otherwise, sink, is_realised)
        self._advanced.update(advanced)

    def _shown_not_owned(self, test: Node) -> list[Local]:
        if isinstance(test, tree.And):
            return [local for each in test.operands for local in self._shown_not_owned(each)]
        if isinstance(test, tree.IsInstance) and isinstance(test.operand, tree.LocalRef):
            may_be = test.named and (test.named.is_protocol or test.named in self._owned_classes)
            return [] if may_be else [test.operand.local]
        return []

    def _loop(self, node: tree.Loop, sink: Sink, is_realised: bool) -> None:
        for local, value in node.bindings:
            self._flow(value, local)
        outer, self._scope = self._scope, node
        for local, _ in node.bindings:
            self._bind(local)
        self._loops.append(node)
        self._flow(node.body, sink, is_realised)
        self._loops.pop()
        self._scope = outer

    # Calls.

    def _function(self, node: Node) -> tree.Fn | None:
        if isinstance(node, tree.VarRef):
            return self._function_of(node)
        if isinstance(node, tree.LocalRef):
            return self._functions.get(node.local)
        return node if isinstance(node, tree.Fn) else None

    def _called(self, node: tree.Invoke) -> tuple[Arity | None, str]:
        """The body that it runs, and its name if that is the library's."""
        function = self._function(node.callee)
        arity = function.arity_for(len(node.arguments)) if function else None
        return arity, function.name if function and arity and arity.is_library else ""

    def _is_new_throughout(self, node: Node) -> bool:
        if not isinstance(node, tree.Invoke):
            return False
        return (self._called(node)[1], len(node.arguments)) in NEW_THROUGHOUT

    def _invoke(self, node: tree.Invoke, sink: Sink, is_realised: bool) -> None:
        self._flow(node.callee, Use.KEEP)
        arity, name = self._called(node)
        if summary := SUMMARIES.get((name, len(node.arguments))):
            result = self._summarised(node, summary, sink, is_realised)
            is_realised |= Use.SEQ in summary.uses or Use.NEXT in summary.uses
        else:
            sinks: list[Sink] = [Use.KEEP] * len(node.arguments)
            result = self._result(arity) if arity else self._results_of[Result.UNKNOWN]
            if name == "clojure.core/apply":
                sinks[-1], result = self._applied(node.arguments)
            elif arity:
                for place in range(len(arity.params) - arity.is_variadic):
                    sinks[place] = self._parameter(arity, place)
            for pair in zip(node.arguments, sinks, strict=True):
                self._flow(*pair)
        self._visits[node] += 1
        if isinstance(sink, Claim):
            sink.needs.append(result)
        elif isinstance(sink, Local):
            self._candidates.append((node, result, sink))
            if not is_realised:
                self._given_unrealised.add(sink)
        elif sink is Use.WALK:
            self._candidates.append((node, result, None))

    def _parameter(self, arity: Arity, place: int) -> Local:
        self._linear[arity.params[place]].arity = arity
        return arity.params[place]

    def _applied(self, arguments: list[Node]) -> tuple[Sink, Claim]:
        """Where the last argument goes, and the claim about the result."""
        function, before = self._function(arguments[0]), len(arguments) - 2
        sink: Sink = Use.KEEP
        result = Claim(is_broken=function is None)
        for arity in function.arities if function else ():
            result.needs.append(self._result(arity))
            required = len(arity.params) - 1
            if arity.is_variadic and before <= min(required, MAX_ARGUMENTS_BEFORE_APPLIED):
                sink = self._parameter(arity, -1)
        return sink, result

    def _summarised(
        self, node: tree.Invoke, summary: Summary, sink: Sink, is_realised: bool
    ) -> Claim:
        result = self._results_of[summary.result]
        for argument, use in zip(node.arguments, summary.uses, strict=True):
            if use is Use.TAIL:
                result = Claim()
                self._flow(argument, result)
            elif use in (Use.CALL, Use.CALL_ONCE):
                if isinstance(argument, tree.Fn) and not argument.itself:
                    for arity in argument.arities:
                        self.arity(arity, is_walked=True, runs_once=use is Use.CALL_ONCE)
                else:
                    self._flow(argument, Use.KEEP)
            elif use not in (Use.SEQ, Use.NEXT, Use.REST):
                self._flow(argument, use)
            elif sink is Use.TEST or sink is Use.PEEK:
                self._flow(argument, Use.PEEK if use is Use.SEQ else Use.WALK)
            elif isinstance(sink, Claim):
                self._flow(argument, Use.KEEP)
                if self._is_new_throughout(argument):
                    result = self._results_of[Result.LAZY]
            else:
                self._flow(argument, sink, is_realised or use is not Use.REST)
        return result


def _nodes_in(part: object) -> Iterator[Node]:
    if isinstance(part, Node):
        yield part
    elif isinstance(part, list | tuple):
        for each in part:
            yield from _nodes_in(each)
