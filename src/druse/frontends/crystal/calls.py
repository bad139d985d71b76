"""Method calls: evaluating their operands, dispatching on types, and reaching the target."""

from __future__ import annotations

from typing import NamedTuple

from druse.frontends.crystal import foreign, functions, library, primitives, storage
from druse.frontends.crystal.context import Context, lowers
from druse.frontends.crystal.conversions import convert, proc_signature
from druse.frontends.crystal.environment import Activation, Datum, Operand, Place
from druse.frontends.crystal.export import KIND, LITERALS, REST, TYPE, Node, Unit
from druse.frontends.crystal.inlining import inline_method
from druse.frontends.crystal.joins import Path, arrive, leave, open_join
from druse.frontends.crystal.procs import ProcFunction
from druse.frontends.crystal.scopes import WITH_SCOPE, current_self
from druse.frontends.crystal.type_tests import all_of, is_a, type_id
from druse.frontends.crystal.types import REFERENCES, CrystalType
from druse.frontends.crystal.values import assign, field_of, in_place, load, value, viewed
from druse.ir.nodes import FALSE, NULL, TRUE, Block, Function, Value


class Invocation(NamedTuple):
    """A call whose receiver and arguments have been evaluated."""

    receiver: Operand
    arguments: list[Datum]
    result: CrystalType | None  # None if the value is not needed
    block: Node | None = None
    captured_block: Node | None = None
    needs: tuple[CrystalType, ...] = ()  # it is reached only if these have instances


@lowers("Call")
def _call(cx: Context, node: Node, needed: bool) -> Operand:
    targets, subject, argument_nodes, block, captured_block, form, defaults = node[REST:]
    first = cx.program.units[targets[0]]
    if "in_lib" in first and first["body"][KIND] != "Primitive":
        return foreign.call_foreign(cx, first, argument_nodes)
    if subject is not None:
        receiver = _receiver(cx, subject)
    else:
        receiver = (cx.env.find(WITH_SCOPE) if form == "with" else None) or current_self(cx)
    if not receiver.type.self_by_address:
        receiver = load(cx, receiver)
    arguments = [value(cx, argument) for argument in argument_nodes]
    result = cx.types[node[TYPE]] if needed and node[TYPE] >= 0 else None
    call = Invocation(receiver, arguments, result, block, captured_block)
    if len(targets) > 1:
        return _dispatch(cx, targets, defaults, call, form == "super")
    outcome = invoke(cx, targets[0], _completed(cx, call, defaults[0]))
    return viewed(cx, outcome, result) if result else outcome


def _receiver(cx: Context, node: Node) -> Operand:
    """As `evaluate`, but a struct that is picked by an `if`, or assigned, stays where it is."""
    while node[KIND] == "Sequence" and len(node[REST]) == 1:
        node = node[REST][0]
    if node[KIND] in ("If", "Assign") and node[TYPE] >= 0 and cx.types[node[TYPE]].self_by_address:
        node = [node[KIND] + "Place", *node[TYPE:]]
    return cx.evaluate(node)


def _completed(cx: Context, call: Invocation, defaults: list[Node]) -> Invocation:
    """Adds the defaults such as `__LINE__`, in which the targets of one call may differ."""
    if not defaults:
        return call
    return call._replace(arguments=call.arguments + [value(cx, each) for each in defaults])


def _dispatch(
    cx: Context, targets: list[int], defaults: list[list[Node]], call: Invocation, is_super: bool
) -> Operand:
    """Tries the targets in order. The type checker has shown that one of them matches."""
    subjects = [load(cx, call.receiver), *call.arguments]
    ids = [type_id(cx, each) if each.type.dynamic else None for each in subjects]
    join = open_join(cx, call.result)
    for target, own_defaults in zip(targets, defaults, strict=True):
        unit = cx.program.units[target]
        wanted = [cx.types[unit["owner"]]] + [cx.types[index] for _, index in unit["args"]]
        is_top_level = wanted[0].kind == "placeholder" and not unit["takes_self"]
        deciding = list(zip(subjects, wanted, ids, strict=False))[is_super or is_top_level :]
        tests = [
            is_a(cx, subject, type, known_id)
            for subject, type, known_id in deciding
            # An operand of a single type matches as it is, or by autocasting.
            if known_id is not None and target != targets[-1]
        ]
        matches = all_of(cx, tests)
        if matches is FALSE:
            continue
        matched, otherwise = Block(), Block()
        if matches is not TRUE:
            cx.branch(matches, matched, otherwise)
            cx.start(matched)
        with Path(cx):
            needs = tuple(
                type
                for subject, type, _ in deciding
                if subject.type.dynamic and type.kind in REFERENCES
            )
            completed = _completed(cx, call._replace(needs=needs), own_defaults)
            leave(cx, join, invoke(cx, target, completed))
        if matches is TRUE:
            break
        cx.start(otherwise)
    return arrive(cx, join)


def invoke(cx: Context, index: int, call: Invocation) -> Operand:
    program = cx.program
    unit = program.units[index]
    owner, result, body = cx.types[unit["owner"]], functions.result_of(program, unit), unit["body"]
    receiver: Operand | None = None
    if unit["takes_self"]:
        if owner.self_by_address:
            receiver = in_place(cx, call.receiver, owner)
        else:
            receiver = convert(cx, load(cx, call.receiver), owner)
    declared = functions.named_arguments(program, unit)
    arguments = [
        convert(cx, argument, type)
        for argument, (_, type) in zip(call.arguments, declared, strict=False)
    ]
    if body[KIND] == "Primitive":
        return primitives.expand(
            cx, primitives.Use(unit, receiver or call.receiver, arguments, result)
        )
    if "in_lib" in unit:
        return foreign.call_with(cx, unit, arguments)
    if call.captured_block is not None and "block_arg" in unit:
        arguments.append(convert(cx, value(cx, call.captured_block), declared[-1][1]))
    elif call.block is not None or library.wraps_allocator(owner.name, unit):
        return inline_method(cx, unit, receiver, arguments, call.block, call.result)
    elif (trivial := _trivial_body(cx, body, receiver)) is not None:
        return viewed(cx, trivial, result)
    return _call_function(cx, index, receiver, arguments, call.needs)


def _trivial_body(cx: Context, body: Node, receiver: Operand | None) -> Operand | None:
    """A getter gives the field's own storage: `object.point.move` changes the object."""
    if body[KIND] in LITERALS:
        return cx.evaluate(body)
    if receiver is None or body[TYPE] < 0:
        return None
    if body[KIND] == "Field":
        return field_of(cx, receiver, body[REST])
    return receiver if body[KIND] == "Var" and body[REST] == "self" else None


def _call_function(
    cx: Context,
    index: int,
    receiver: Operand | None,
    arguments: list[Datum],
    needs: tuple[CrystalType, ...],
) -> Datum:
    program = cx.program
    unit = program.units[index]
    values: list[Value] = []
    if receiver is not None:
        values += (
            [storage.address_of(cx, receiver)] if isinstance(receiver, Place) else receiver.parts
        )
    for argument in arguments:
        values += argument.parts
    copied_back: list[tuple[Place, Place]] = []
    for name in unit["special"]:
        ours, type = cx.env.find(name), functions.special_type(program, unit, name)
        if isinstance(ours, Place) and ours.stored is type:
            values.append(storage.address_of(cx, ours))
            continue
        theirs = storage.spill(cx, storage.zero(cx, type))
        values.append(theirs.address)
        if isinstance(ours, Place):
            copied_back.append((ours, theirs))
    callee = functions.method_function(program, index, needs)
    result = functions.call_function(cx, callee, values, functions.result_of(program, unit))
    for ours, theirs in copied_back:
        assign(cx, ours, load(cx, theirs))
    return result


@lowers("MethodPointer")
def _method_pointer(cx: Context, node: Node, needed: bool) -> Operand:
    program, type = cx.program, cx.type_of(node)
    index, subject = node[REST:]
    unit: Unit = program.units[index]
    if "in_lib" in unit:
        program.open_signatures.add(proc_signature(type))
        return Datum(type, [foreign.function_address(cx, unit), NULL])
    receiver = current_self(cx) if subject is None else cx.evaluate(subject)
    owner = cx.types[unit["owner"]]
    context: Value = NULL
    if unit["takes_self"] and owner.self_by_address:
        context = storage.address_of(cx, in_place(cx, receiver, owner))
    elif unit["takes_self"] and owner.kind in REFERENCES:
        context = load(cx, receiver).parts[0]

    if context is not NULL:
        program.uses.bound.add(owner)
        if owner.self_by_address:
            program.uses.addressed.add(owner)

    def declare() -> Function:
        result = type.members[-1]
        proc = ProcFunction(cx, type, {}, result, context is not NULL)

        def define() -> None:
            inner = Context(program, proc.function, Activation({}, owner))
            bound = current_self(inner)
            if context is not NULL:
                given = proc.function.params[0]
                by_address = owner.self_by_address
                bound = storage.place_at(owner, given) if by_address else Datum(owner, [given])
            with Path(inner):
                outcome = invoke(inner, index, Invocation(bound, proc.received(inner), result))
                proc.give_back(inner, convert(inner, load(inner, outcome), result))

        program.define_later(proc.function, define)
        return proc.function

    return Datum(type, [program.once(("pointer to", index, type), declare), context])
