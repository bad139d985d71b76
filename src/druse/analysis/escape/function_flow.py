"""Evaluates one function's pointer operations on its graph, to a fixed point."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Final, NamedTuple, Protocol

from druse.analysis.call_graph import reachable
from druse.analysis.escape import summary as summaries
from druse.analysis.escape.graph import (
    ANYWHERE,
    ESCAPED,
    LEAF,
    Graph,
    Locations,
    Node,
    Output,
    Reason,
    shifted,
)
from druse.analysis.escape.loans import NO_LOAN, Loan
from druse.analysis.escape.summary import Summary
from druse.ir import ops
from druse.ir.contracts import clauses_of
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Block, Const, Function, Global, Op, Symbol, Value
from druse.ir.ops import Opcode
from druse.ir.types import PTR, parts_of

_NOTHING: Final[Locations] = set()
_UNKNOWN: Final[Locations] = {ESCAPED}
# No object lies outside these, so a front end may keep other values in a pointer's word.
_FIRST_ADDRESS: Final = 4096
_END_OF_ADDRESSES: Final = 1 << 48
_MAX_ALIKE: Final = 8
_MEETS_STRANGER: Final = "is stored in what may come from here"
_TOO_INVOLVED: Final = "is handled by code too involved to follow"


class Doubts(NamedTuple):
    """The operations that a guard may stand before."""

    rare: set[Op]
    unseen: set[Op]  # those among them that never ran
    cuts: dict[Op, set[int]]  # operands, by place, that are let go there even if they need not be


NO_DOUBTS: Final = Doubts(set(), set(), {})


class Surroundings(Protocol):
    def targets(self, call: Op) -> Sequence[Function] | None:
        """The functions that a call may reach, or None if they are not known."""

    def summary_of(self, function: Function, is_rare: bool) -> Summary: ...

    def keeps_address(self, function: Function, integer: Value) -> bool: ...

    def loan_to(self, function: Function) -> Loan | None:
        """What is known of an external function whose C source has been analysed."""


class FunctionFlow:
    def __init__(
        self, function: Function, surroundings: Surroundings, doubts: Doubts = NO_DOUBTS
    ) -> None:
        self.function = function
        self.graph = Graph(doubts is not NO_DOUBTS)
        self.is_abandoned = False
        self.points_to: dict[Value, Locations] = {}
        self.sites: dict[Op, Node] = {}
        self.made: dict[tuple[Op, Function, Output], Node] = {}
        self._surroundings = surroundings
        self.doubts = doubts
        self._params: dict[int, Node] = {}
        self._results: list[Locations] = [set() for _ in parts_of(function.result)]
        self._steps: list[Op] = []
        self._users: dict[Value, list[int]] = {}
        self._parts: dict[Value, list[Op]] = {}
        self._calls_to: dict[Function, list[int]] = {}
        self._block_of_call: dict[Op, Block] = {}
        self._alike: dict[Hashable, list[Node]] = {}
        for index, param in enumerate(function.params):
            if param.type is PTR:
                node = self._params[index] = self.graph.add_node(False)
                node.root = index
                self.points_to[param] = {node.index}
        for block in reverse_postorder(function):
            for op in block.ops:
                self._add_step(op)
                if op.code is ops.CALL:
                    self._block_of_call[op] = block
        self.graph.stale = set(range(len(self._steps)))

    def _add_step(self, op: Op) -> None:
        code = op.code
        if code is ops.EXTRACT:
            if op.type is PTR:
                self._parts.setdefault(op.args[0], []).append(op)
            return
        if code in _FOR_THEIR_RESULT and op.type is not PTR:
            return
        if code not in _RULES and op.type is not PTR and PTR not in op.type.fields:
            return
        if code is ops.STORE and op.args[1].type is not PTR:
            return
        step = len(self._steps)
        self._steps.append(op)
        for argument in op.args:
            if argument.type is PTR:
                self._users.setdefault(argument, []).append(step)
        if code is ops.CALL:
            for target in self._surroundings.targets(op) or ():
                self._calls_to.setdefault(target, []).append(step)

    def callee_changed(self, callee: Function) -> None:
        self.graph.stale.update(self._calls_to.get(callee, ()))

    @property
    def size(self) -> int:
        return len(self._steps)

    def solve(self, work_limit: int) -> Summary | None:
        """The summary, or None if the graph's work passes the limit first."""
        graph, rare = self.graph, self.doubts.rare
        while graph.stale:
            for step in sorted(graph.stale):
                graph.stale.discard(step)
                graph.step = step
                op = graph.op = self._steps[step]
                graph.is_rare = op in rare
                _RULES.get(op.code, FunctionFlow._opaque)(self, op)
                graph.is_rare = False
                if graph.work > work_limit:
                    return None
        return summaries.summarise(graph, self._params, self._results)

    def hide_from_callers(self) -> None:
        """Lets everything that a caller can see escape. What stays in the call is unaffected."""
        reason = Reason(self.function.pos, _TOO_INVOLVED)
        self.graph.escape([node.index for node in self._params.values()], reason)
        self.graph.escape([node.index for node in self.graph.nodes if node.output], reason)

    def abandon(self) -> Summary:
        """Stops analysing: all that the function touches escapes, as if it were written in C."""
        reason = Reason(self.function.pos, _TOO_INVOLVED)
        self.graph = Graph()
        self.is_abandoned = True
        types = {op: node.type for op, node in self.sites.items()}
        for op in self._steps:  # which may not have been evaluated yet
            if op.code is ops.ALLOC or op.code is ops.REALLOC:
                types.setdefault(op, op.attr.type)
        self.sites = {op: self._inside(op, type, -1) for op, type in types.items()}
        self.graph.escape([node.index for node in self.sites.values()], reason)
        self.points_to, self.made, self._calls_to = {}, {}, {}
        params = tuple((index, node.index) for index, node in self._params.items())
        escapes = tuple((node, reason) for _, node in params)
        return Summary(params, escapes=escapes, results=(_UNKNOWN,) * len(self._results))

    def of(self, value: Value) -> Locations:
        found = self.points_to.get(value)
        if found is not None:
            return found
        if value.type is not PTR or isinstance(value, Op | Function):
            return _NOTHING
        if isinstance(value, Const):
            return _UNKNOWN if _FIRST_ADDRESS <= value.value < _END_OF_ADDRESSES else _NOTHING
        return _NOTHING if isinstance(value, Global) and _is_plain_data(value) else _UNKNOWN

    def guarded(self) -> set[Op]:
        """The operations that may leak an object which the collector does not have already."""
        nodes, rare = self.graph.nodes, self.doubts.rare
        may_be_in_regions = [
            node.index
            for node in nodes
            if node.leak is not None and node.reason is None
            if node.origin not in rare or node.output is not None
        ]
        holders: dict[int, list[int]] = {}
        for node in nodes if self.graph.leaked_by else ():
            for index in node.stored_by if node.leak is not None and node.reason is None else ():
                holders.setdefault(index, []).append(node.index)
        leading = reachable(may_be_in_regions, lambda index: holders.get(index, ()))
        return {
            op for op, indexes in self.graph.leaked_by.items() if not leading.isdisjoint(indexes)
        }

    def loan_to(self, function: Function) -> Loan:
        return self._surroundings.loan_to(function) or NO_LOAN

    def is_parameter(self, node: Node) -> bool:
        """Whether `node` is what a parameter addresses, or a view of that."""
        return self._params.get(node.root) is (node.base or node)

    def _flow(self, value: Value, locations: Locations) -> None:
        """Sets are shared between values, so they are replaced and never changed."""
        known = self.points_to.get(value, _NOTHING)
        if not locations <= known:
            self.points_to[value] = known | locations if known else locations
            self.graph.stale.update(self._users.get(value, ()))

    def _give(self, op: Op, parts: Sequence[Locations]) -> None:
        """A part that a callee lacks is unknown: it was called as another type."""
        if op.type is PTR:
            self._flow(op, parts[0] if parts else _UNKNOWN)
        for extract in self._parts.get(op, ()):
            index = extract.attr.index
            self._flow(extract, parts[index] if index < len(parts) else _UNKNOWN)

    def _inside(self, origin: Op, type: str, type_id: int) -> Node:
        node = self.graph.add_node(True)
        node.origin, node.type, node.type_id = origin, type, type_id
        return node

    def _site(self, op: Op) -> Locations:
        if op not in self.sites:
            if op.code is ops.SLOT:
                self.sites[op] = self._inside(op, "a variable", -1)
            else:
                type_id = max(op.attr.type_id, op.attr.becomes)
                self.sites[op] = self._inside(op, op.attr.type, type_id)
        return {self.sites[op].index}

    def _escape(self, op: Op, values: Sequence[Value], text: str) -> None:
        for value in values:
            if locations := self.of(value):
                self.graph.escape(locations, Reason(op.pos, text))

    def _unknown(self, op: Op) -> Locations:
        """What `op` gets from escaped memory. After a guard, a store to it need not escape."""
        if op not in self.doubts.unseen:
            return _UNKNOWN
        return {self.graph.stranger_at(op, Reason(op.pos, _MEETS_STRANGER))}

    def _operand(self, op: Op, place: int) -> Locations:
        if place not in self.doubts.cuts.get(op, ()):
            return self.of(op.args[place])
        self._escape(op, [op.args[place]], "is kept in something that lives longer")
        return {self.graph.stranger_at(op, Reason(op.pos, _MEETS_STRANGER))}

    # One rule for each kind of operation.

    def _allocate(self, op: Op) -> None:
        self._flow(op, self._site(op))

    def _reallocate(self, op: Op) -> None:
        # The result may be the old block, so that block's contents need no copy here.
        self._flow(op, self._site(op) | self.of(op.args[0]))

    def _merge(self, op: Op) -> None:
        self._flow(op, _NOTHING.union(*map(self.of, op.args)))

    def _field(self, op: Op) -> None:
        offset = op.attr.bytes if op.code is ops.FIELD and op.attr.bytes >= 0 else ANYWHERE
        self._flow(op, shifted(self.of(op.args[0]), offset))

    def _narrow(self, op: Op) -> None:
        self._flow(op, self.graph.narrow(self.of(op.args[0]), op.attr))

    def _load(self, op: Op) -> None:
        label = LEAF + op.attr.label if op.attr.leaf else op.attr.label
        self._flow(op, self.graph.load(self.of(op.args[0]), _offset(op), label))

    def _store(self, op: Op) -> None:
        self.graph.store(self.of(op.args[0]), _offset(op), self._operand(op, 1))

    def _copy(self, op: Op) -> None:
        if op.attr.pointers:
            contents = self.graph.load(self.of(op.args[1]), ANYWHERE, op.attr.label)
            self.graph.store(self.of(op.args[0]), ANYWHERE, contents)

    def _exchange(self, op: Op) -> None:
        if op.args[-1].type is PTR:
            self._give(op, [self.graph.load(self.of(op.args[0]), 0, "")])
            self.graph.store(self.of(op.args[0]), 0, self.of(op.args[-1]))

    def _expose(self, op: Op) -> None:
        self.graph.expose(self.of(op.args[0]), Reason(op.pos, "is read or written as plain bytes"))

    def _address_to_integer(self, op: Op) -> None:
        if self.of(op.args[0]) and self._surroundings.keeps_address(self.function, op):
            self._escape(op, op.args, "has its address kept as an integer")

    def _return(self, op: Op) -> None:
        for part, value in zip(self._results, op.args, strict=True):
            part |= self.of(value)

    def _opaque(self, op: Op) -> None:
        self._escape(op, op.args, f"is an operand of '{op.code.name}'")
        self._give(op, ())

    def _call(self, op: Op) -> None:
        arguments = op.args[1:]
        targets = self._surroundings.targets(op)
        if targets is None:
            self._escape(op, arguments, "is passed to a proc whose code is not known")
            self._give(op, ())
        for target in targets or ():
            if target.blocks and "weak" not in target.flags:
                self._call_defined(op, target, arguments)
            elif target.contract:
                self._call_declared(op, target, arguments)
            else:
                self._call_c(op, target, arguments)

    def _call_c(self, op: Op, target: Function, arguments: list[Value]) -> None:
        result = _UNKNOWN
        lent = self.loan_to(target)
        for place, argument in enumerate(arguments):
            if place not in lent.borrowed:
                self._escape(op, [argument], f"is passed to the C function {target.name}")
                continue
            text = f"is passed to the C function {target.name}, which may keep what it holds"
            self.graph.expose(self.of(argument), Reason(op.pos, text))
            if place in lent.returned:
                result = result | shifted(self.of(argument), ANYWHERE)
        self._give(op, [result] if op.type is PTR else ())

    def _call_defined(self, op: Op, target: Function, arguments: list[Value]) -> None:
        def made(output: Output) -> Node:
            key = op, target, output
            if key not in self.made:
                self.made[key] = self._output_node(op, target, output)
            return self.made[key]

        def passing(reason: Reason) -> Reason:
            return Reason(op.pos, f"is passed to {target.name.lstrip('*~')}, where it", reason)

        self._escape(op, arguments[len(target.params) :], "is a variadic argument")
        summary = self._surroundings.summary_of(target, self.graph.is_rare)
        given = [self._operand(op, place) for place in range(1, len(op.args))]
        results = summaries.apply(summary, self.graph, given, made, passing, self._unknown(op))
        # The first summary of a recursive callee is empty, and so are the results so far.
        self._give(op, results or [_NOTHING] * len(parts_of(target.result)))

    def _output_node(self, call: Op, target: Function, output: Output) -> Node:
        """A long run of calls that fill one object, as a table's do, shares its last node."""
        holder = () if output.returned else tuple(call.args[1 + output.via :][:1])
        alike = self._alike.setdefault(
            (self._block_of_call[call], target, output, holder or call), []
        )
        if len(alike) < _MAX_ALIKE:
            alike.append(self._inside(call, output.type, output.type_id))
        return alike[-1]

    def _call_declared(self, op: Op, target: Function, arguments: list[Value]) -> None:
        returns, stores = clauses_of(target, len(arguments))
        for source, holder in stores:
            inside = shifted(self.of(arguments[source]), ANYWHERE)
            self.graph.store(self.of(arguments[holder]), 0, inside)
        if returns is None:
            self._give(op, ())
        else:
            self._give(op, [shifted(self.of(arguments[returns]), ANYWHERE)])


def _offset(access: Op) -> int:
    offset: int = access.attr.offset
    return offset if offset >= 0 else ANYWHERE


def _is_plain_data(variable: Global) -> bool:
    return (
        "constant" in variable.flags
        and variable.flags.isdisjoint(("external", "weak"))
        and not any(isinstance(item, Symbol) for _, item in variable.contents)
    )


_FOR_THEIR_RESULT: Final = frozenset({ops.LOAD, ops.PHI, ops.SELECT, ops.BITCAST})

# An operation with no rule matters only if it gives a pointer, which is then unknown.
_RULES: Final[dict[Opcode, Callable[[FunctionFlow, Op], None]]] = {
    ops.SLOT: FunctionFlow._allocate,
    ops.ALLOC: FunctionFlow._allocate,
    ops.REALLOC: FunctionFlow._reallocate,
    ops.PHI: FunctionFlow._merge,
    ops.SELECT: FunctionFlow._merge,
    ops.BITCAST: FunctionFlow._merge,
    ops.FIELD: FunctionFlow._field,
    ops.INDEX: FunctionFlow._field,
    ops.NARROW: FunctionFlow._narrow,
    ops.LOAD: FunctionFlow._load,
    ops.STORE: FunctionFlow._store,
    ops.COPY: FunctionFlow._copy,
    ops.CMPXCHG: FunctionFlow._exchange,
    ops.ATOMICRMW: FunctionFlow._exchange,
    ops.EXPOSE: FunctionFlow._expose,
    ops.PTRTOINT: FunctionFlow._address_to_integer,
    ops.RET: FunctionFlow._return,
    ops.CALL: FunctionFlow._call,
    ops.ASM: FunctionFlow._opaque,
    ops.ASM_GOTO: FunctionFlow._opaque,
}
