"""Turns a module into a relocatable wasm32 object."""

from __future__ import annotations

from druse.backends.wasm.aliases import find_aliases
from druse.backends.wasm.body import translate_body
from druse.backends.wasm.calls import KEPT_INTRINSICS
from druse.backends.wasm.code import Code
from druse.backends.wasm.convention import apply_convention
from druse.backends.wasm.long_jumps import define_long_jumps, split_at_setjmp
from druse.backends.wasm.object_file import ObjectFile
from druse.backends.wasm.plain_forms import make_plain
from druse.backends.wasm.refusals import check_function
from druse.backends.wasm.startup import add_entry, supply_stack_guard, take_initialisers
from druse.errors import InternalError
from druse.ir.nodes import Function, Module
from druse.target.intrinsics import expand_intrinsics
from druse.target.machines import WASM32, require_machine
from druse.target.quad_floats import soften_quads
from druse.target.scalar_vectors import scalarise_vectors
from druse.target.wide_integers import split_wide_integers


def emit_object(module: Module) -> bytes:
    """Takes HIR or MIR, and rewrites it in place."""
    require_machine(module, "the wasm back end", WASM32)
    for function in module.defined():
        check_function(function)
        make_plain(function, module)
    aliases = find_aliases(module)
    main = module.functions.get("main")
    if main is not None and (main.blocks or main in aliases):
        add_entry(module, main)
    initialisers = take_initialisers(module)
    define_long_jumps(module)
    _reduce_to_value_types(module)
    supply_stack_guard(module)
    resumptions = {function: split_at_setjmp(function, module) for function in module.defined()}
    apply_convention(module)

    bodies: dict[Function, Code] = {}
    for function in module.defined():
        try:
            bodies[function] = translate_body(function, resumptions.get(function))
        except (LookupError, ValueError, AssertionError) as error:
            raise InternalError(repr(error), function=function.name, stage="wasm") from error
    return ObjectFile(module, bodies, aliases, initialisers).encode()


def _reduce_to_value_types(module: Module) -> None:
    """Vectors and f128 become i128, and that becomes pairs of i64, in declarations too."""
    for function in list(module.functions.values()):
        expand_intrinsics(function, module, KEPT_INTRINSICS)
        scalarise_vectors(function, module)
    soften_quads(module)
    for function in list(module.functions.values()):
        if split_wide_integers(function, module):
            expand_intrinsics(function, module, KEPT_INTRINSICS)
