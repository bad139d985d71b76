"""Methods that yield, which Crystal always inlines, and the blocks that they yield to."""

from __future__ import annotations

from druse.frontends.crystal import debug_variables, storage
from druse.frontends.crystal.context import Context, lowers
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import (
    Activation,
    Datum,
    Environment,
    Operand,
    PassedBlock,
)
from druse.frontends.crystal.export import KIND, REST, TYPE, Node, Unit
from druse.frontends.crystal.joins import Path, join_for, open_join, run_to_join
from druse.frontends.crystal.scopes import SELF, WITH_SCOPE, declare
from druse.frontends.crystal.types import CrystalType
from druse.frontends.crystal.values import in_place, load, value, viewed


def inline_method(
    cx: Context,
    unit: Unit,
    receiver: Operand | None,
    arguments: list[Datum],
    block: Node | None,
    result: CrystalType | None,
) -> Operand:
    """`result` includes the values of `break`, and is None if the value is not needed."""
    caller = cx.env
    activation = Activation(unit, cx.types[unit["owner"]])
    activation.caller, activation.call_site = caller.activation, cx.pos
    activation.exit = join = open_join(cx, result)
    path = Path(cx)
    if block is not None:
        # `$~` is set before the yield that enters the block, so it cannot wait until then.
        cx.env = caller.nested()
        cx.env.jumps["BreakCall"] = join
        # If the surrounding code has one, the block shares it.
        special = [variable for variable in block[REST] if variable[0].startswith("$")]
        declare(cx, [variable for variable in special if caller.find(variable[0]) is None])
        activation.block = PassedBlock(block, cx.env)
    cx.env = Environment(activation)
    if receiver is not None:
        cx.env.variables[SELF] = receiver
    for name in unit["special"]:
        if (found := caller.find(name)) is not None:
            cx.env.variables[name] = found
    named = dict(zip((name for name, _ in unit["args"]), arguments, strict=True))
    declare(cx, unit["vars"], named, unit["captures_self"], "function")
    return run_to_join(cx, join, unit["body"], path)


def spread(cx: Context, nodes: list[Node]) -> list[Datum]:
    """The values of `nodes`, with each splat taken apart."""
    values: list[Datum] = []
    for node in nodes:
        if node[KIND] == "Splat":
            values += _elements(cx, value(cx, node[REST]))
        else:
            values.append(value(cx, node))
    return values


def _elements(cx: Context, datum: Datum) -> list[Datum]:
    return [storage.element_of(cx, datum, field) for field in datum.type.fields.values()]


def tuple_of(cx: Context, type: CrystalType, values: list[Datum]) -> Datum:
    pairs = zip(values, type.fields.values(), strict=True)
    return storage.assemble(cx, type, [convert(cx, each, field.type) for each, field in pairs])


def _implicit_receiver(cx: Context, node: Node) -> Operand:
    """A struct stays where it is, so that the block's calls change it."""
    operand = cx.evaluate(node)
    type = operand.type
    return in_place(cx, operand, type) if type.self_by_address else load(cx, operand)


@lowers("Yield")
def _yield(cx: Context, node: Node, needed: bool) -> Operand:
    passed = cx.env.activation.block
    if passed is None:
        cx.fault("yield with no block")
    variables, params, splat, body = passed.node[REST:]
    yielded, with_scope = node[REST:]
    scope = None if with_scope is None else _implicit_receiver(cx, with_scope)
    values = spread(cx, yielded)
    if splat is not None:
        type = cx.types[params[splat][1]]
        end = splat + len(type.fields)
        values[splat:end] = [tuple_of(cx, type, values[splat:end])]
    elif len(values) == 1 and len(params) > 1 and values[0].type.kind == "tuple":
        values = _elements(cx, values[0])
    named = {name: each for (name, _), each in zip(params, values, strict=False) if name != "_"}

    join = join_for(cx, passed.node if passed.node[TYPE] >= 0 else node, needed)
    path = Path(cx)
    cx.env = passed.env.nested()
    if cx.program.shows_variables:
        debug_variables.enter_block(cx, passed.node)
    cx.env.jumps["NextBlock"] = join
    if scope is not None:
        cx.env.variables[WITH_SCOPE] = scope
    own = [variable for variable in variables if not variable[0].startswith("$")]
    declare(cx, own, named, kind="block")
    result = run_to_join(cx, join, body, path)
    return viewed(cx, result, cx.types[node[TYPE]]) if needed and node[TYPE] >= 0 else result
