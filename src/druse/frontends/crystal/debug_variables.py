"""Tells debuggers where the variables of each scope live. Used only for `--debug`."""

from __future__ import annotations

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.debug_types import TypeDescriber
from druse.frontends.crystal.environment import Operand, Place
from druse.frontends.crystal.export import POSITION, Node
from druse.ir import ops
from druse.ir.attributes import Variable
from druse.ir.nodes import Op, Position
from druse.ir.types import VOID

# The type checker's own variables, and those of macros.
_HIDDEN_PREFIXES = ("__temp_", "__arg", "%", "#", "$")


def enter_block(cx: Context, block: Node) -> None:
    """Gives one run of a block positions of its own, and so a scope for its variables."""
    activation = cx.env.activation = cx.env.activation.copy()
    at = cx.program.position(block[POSITION])
    activation.call_site = Position(at.file, at.line, at.column, activation.call_site)
    activation.positions = {}


def show_scope(cx: Context) -> None:
    env, program = cx.env, cx.program
    activation = env.activation
    if "naked" in cx.function.flags:
        return
    types: TypeDescriber = program.once(TypeDescriber, lambda: TypeDescriber(program))
    variables = env.variables
    parameters = []
    if activation.call_site is not None and not activation.positions:
        # One call may inline several methods, and each needs a scope of its own.
        activation.call_site = activation.call_site.copy()
    elif activation.call_site is None and activation.exit is None:  # a function's outermost scope
        parameters = ["self", *(name for name, _ in activation.unit.get("args", ()))]
        if "closure" in activation.unit and env.parent:
            variables = env.parent.variables | variables  # what the proc has captured

    outer = cx.pos
    at = activation.call_site or cx.function.pos
    cx.pos = Position(at.file, at.line, at.column, activation.call_site)
    for name, operand in variables.items():
        if not name.startswith(_HIDDEN_PREFIXES) and operand.type.part_types:
            argument = parameters.index(name) + 1 if name in parameters else 0
            _show(cx, name, operand, argument, types)
    cx.pos = outer


def _show(cx: Context, name: str, operand: Operand, argument: int, types: TypeDescriber) -> None:
    place = operand if isinstance(operand, Place) else storage.spill(cx, operand)
    address = storage.address_of(cx, place)
    indirect = not (isinstance(address, Op) and address.code is ops.SLOT)
    if indirect:  # a register would soon be reused
        holder = cx.slot(8, 8)
        cx.store(holder, address)
        address = holder
    variable = Variable(name, types.describe(place.stored), argument, indirect)
    cx.emit(ops.DECLARE, VOID, [address], variable)
