"""Lowers a whole exported program to HIR."""

from __future__ import annotations

from druse.errors import UserError

# All but `library` register the rules for their primitives or kinds of node.
from druse.frontends.crystal import (  # noqa: F401
    atomic_primitives,
    calls,
    control,
    expressions,
    failed_casts,
    library,
)
from druse.frontends.crystal.context import Context, Program
from druse.frontends.crystal.environment import Activation
from druse.frontends.crystal.export import KIND, Export
from druse.frontends.crystal.functions import declare_fun
from druse.frontends.crystal.joins import Path
from druse.frontends.crystal.link_flags import split_link_flags
from druse.frontends.crystal.proc_adapters import retype_proc
from druse.frontends.crystal.procs import WITH_CONTEXT
from druse.frontends.crystal.scopes import declare
from druse.frontends.crystal.statics import once_state, static_of
from druse.frontends.crystal.type_graph import TypeGraph
from druse.frontends.crystal.type_puns import name_accesses
from druse.frontends.crystal.type_taints import taint_sites
from druse.ir import ops
from druse.ir.nodes import Function, Module, Param
from druse.ir.types import I32, PTR, VOID


def lower_program(
    export: Export, shows_variables: bool = False, borrowers: frozenset[str] = frozenset()
) -> Module:
    """`borrowers` names the program's own C functions that keep no argument."""
    target: str = export["target"]
    if target and export["fibers_migrate"]:  # LLVM would keep the old thread's pointer there
        raise UserError(
            f"Error: Druse cannot build execution contexts for {target}. Give -Dwithout_mt"
        )
    program = Program(export, retype_proc)
    program.shows_variables = shows_variables
    program.uses.borrowers = borrowers
    module = program.module
    module.target = target
    main = Function("__crystal_main", [Param(I32, "argc"), Param(PTR, "argv")], VOID, ["exported"])
    main.flags.update(["no_inline", "program"])
    program.funs[main.name] = module.add_function(main)
    program.instances.note(program.string_type)
    for index in export["funs"]:
        declare_fun(program, program.units[index])
    _lower_top_level(program, main)
    program.define_pending()
    _check_collector(module)
    program.instances.cut_unreached(module.defined())
    _open_signatures(program)
    for name in library.broken_contracts(module.functions):
        if name in module.functions:
            module.functions[name].contract = ""
    graph = TypeGraph(program)
    taint_sites(program, graph)
    name_accesses(program, graph)
    module.personality = program.funs["__crystal_personality"]
    module.link_flags = split_link_flags(export["link_flags"])
    return module


def _lower_top_level(program: Program, main: Function) -> None:
    cx = Context(program, main, Activation({}, program.nil.type))
    with Path(cx):
        for index in program.export["predefined"]:
            unit = program.units[index]
            if "body" in unit and unit["body"][KIND] == "Primitive":
                static = static_of(cx, index)
                static.needs_check = False
                static.initialize_here(cx)
        if "__crystal_once_init" in program.funs:
            (state,) = cx.call(program.funs["__crystal_once_init"], [], PTR)
            cx.store(once_state(program), state)
        declare(cx, program.export["vars"])
        for node in program.export["main"]:
            cx.evaluate(node, False)
        cx.ret()


def _check_collector(module: Module) -> None:
    """Objects come from Boehm's collector, so the library must set it up and use no other heap."""
    if library.REDIRECTED["GC_init"] not in module.functions:
        raise UserError("Error: Druse cannot build a program without the collector (-Dgc_none)")


def _open_signatures(program: Program) -> None:
    """A call of a proc that may have come from C or from a cast can reach anything."""
    for function in program.module.defined():
        for op in function.ops():
            if op.code is ops.CALL and op.attr.signature:
                signature = op.attr.signature.removeprefix(WITH_CONTEXT)
                if signature in program.open_signatures:
                    takes_context = op.attr.signature != signature  # which no C function does
                    op.attr = op.attr._replace(signature="", own=takes_context)
