"""Carries constants across calls, and drops the parameters and results that nothing needs."""

from __future__ import annotations

from typing import Final

from druse.analysis.call_graph import reachable
from druse.ir.nodes import Const, Function, Module, Op, Param, Symbol, Value
from druse.ir.ops import CALL, RET
from druse.ir.types import VOID
from druse.opt.bodies import byval_slot
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.unwritten_globals import mark_unwritten_globals

# Their bodies do not show all that they do with their arguments, or all that they return.
_OPAQUE: Final = frozenset({"naked", "returns_twice", "switches_fiber", "variadic", "weak"})


def propagate_arguments(module: Module) -> int:
    calls = _known_calls(module)
    constants = _constant_arguments(calls)
    for param, value in constants.items():
        param.replacement = value
    for function, sites in calls.items():
        result = _constant_result(function)
        if result is not None:
            for call in sites:
                call.replacement = result
    changes = _apply_replacements(module, calls)
    changes += _drop_unused(module, calls)
    return changes + mark_unwritten_globals(module)


def _known_calls(module: Module) -> dict[Function, list[Op]]:
    """Every call of each function that is reached in no other way."""
    calls: dict[Function, list[Op]] = {
        function: []
        for function in module.defined()
        if not function.is_entry
        and _OPAQUE.isdisjoint(function.flags)
        and function is not module.personality
    }
    unknown: set[Value] = set()
    for variable in module.globals.values():
        unknown.update([item for _, item in variable.contents if isinstance(item, Function)])
    for function in module.defined():
        for op in function.ops():
            data = op.args
            if op.code is CALL:
                callee, data = data[0], data[1:]
                if op.attr.tail:  # both must keep one signature
                    unknown.update((function, callee))
                if isinstance(callee, Function) and callee in calls:
                    calls[callee].append(op)
            for arg in data:
                if isinstance(arg, Function):
                    unknown.add(arg)
    return {each: sites for each, sites in calls.items() if sites and each not in unknown}


def _is_constant(value: Value) -> bool:
    if isinstance(value, Symbol):
        return "thread_local" not in value.flags
    return isinstance(value, Const)


def _constant_arguments(calls: dict[Function, list[Op]]) -> dict[Value, Value]:
    """A parameter is taken to be constant until two values, or an unknown one, reach it."""
    passed_on: dict[Value, list[Value]] = {p: [] for function in calls for p in function.params}
    pending: list[tuple[Value, Value | None]] = []
    for function, sites in calls.items():
        for call in sites:
            passing = call.attr.passing
            for index, param in enumerate(function.params):
                arg = call.args[index + 1]
                if byval_slot(param.passing) or (passing and byval_slot(passing[index])):
                    pending.append((param, None))  # the callee sees the address of a copy
                elif arg in passed_on:
                    passed_on[arg].append(param)
                else:
                    pending.append((param, arg if _is_constant(arg) else None))
    known: dict[Value, Value | None] = {}
    while pending:
        target, value = pending.pop()
        if target in known:
            if known[target] is None or known[target] is value:
                continue
            value = None
        known[target] = value
        pending += [(further, value) for further in passed_on[target]]
    return {param: value for param, value in known.items() if value is not None}


def _constant_result(function: Function) -> Value | None:
    if function.result is VOID or function.result.fields:
        return None
    given = [block.ops[-1].args[0] for block in function.blocks if block.ops[-1].code is RET]
    values = [value.replacement or value for value in given]
    if values and _is_constant(values[0]) and all(value is values[0] for value in values):
        return values[0]
    return None


def _apply_replacements(module: Module, calls: dict[Function, list[Op]]) -> int:
    """The replaced calls still run, so they must not stay marked."""
    replaced: list[Value] = [p for function in calls for p in function.params if p.replacement]
    replaced += [call for sites in calls.values() for call in sites if call.replacement]
    if not replaced:
        return 0
    changes = 0
    for function in module.defined():
        uses = sum([arg.replacement is not None for op in function.ops() for arg in op.args])
        if uses:
            changes += uses
            function.resolve()
            hide_misfit_callees(function)
    for value in replaced:
        value.replacement = None
    return changes


def _drop_unused(module: Module, calls: dict[Function, list[Op]]) -> int:
    """A value is unused if it only becomes parameters and results that are unused too."""
    if not calls:
        return 0
    # A function stands here for its result. No function in `calls` is itself used as a value.
    needs: dict[Value, list[Value]] = {}
    used: set[Value] = set()
    sites = {call: function for function, found in calls.items() for call in found}
    for function in module.defined():
        for op in function.ops():
            if op in sites:
                needs.setdefault(op, []).append(sites[op])
                for param, arg in zip(sites[op].params, op.args[1:], strict=True):
                    needs.setdefault(param, []).append(arg)
            elif op.code is RET and function in calls:
                needs.setdefault(function, []).extend(op.args)
            else:
                used.update(op.args)
    used = reachable(used, lambda value: needs.get(value, ()))

    changes = 0
    for function, found in calls.items():
        kept = [index for index, param in enumerate(function.params) if param in used]
        if len(kept) < len(function.params):
            changes += len(function.params) - len(kept)
            _keep_parameters(function, found, kept)
        if function.result is not VOID and function not in used:
            changes += 1
            _drop_result(function, found)
    return changes


def _keep_parameters(function: Function, sites: list[Op], kept: list[int]) -> None:
    params: list[Param] = [function.params[index] for index in kept]
    function.params = params
    for call in sites:
        call.args = [function, *[call.args[index + 1] for index in kept]]
        if call.attr.passing:
            passing = tuple([call.attr.passing[index] for index in kept])
            call.attr = call.attr._replace(passing=passing)


def _drop_result(function: Function, sites: list[Op]) -> None:
    function.result = VOID
    for block in function.blocks:
        if block.ops[-1].code is RET:
            block.ops[-1].args = []
    for call in sites:
        call.type = VOID
