"""The places that call C's allocator."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Final

from druse.analysis.c_library import library_name
from druse.explain.records import MALLOC, Site, Step
from druse.ir import ops
from druse.ir.nodes import NOWHERE, Const, Module, Op, Position
from druse.memory.places import named_positions
from druse.opt.heap_to_stack import LARGEST_OBJECT, PromotedSite

_MOVABLE: Final = ("malloc", "calloc")
_ALLOCATORS: Final = (*_MOVABLE, "realloc", "aligned_alloc", "posix_memalign", "strdup", "strndup")


def malloc_sites(c: Module, promoted: Iterable[PromotedSite]) -> list[Site]:
    """A line may have both strategies: it is placed anew wherever it is inlined."""
    found = {site.key: site for site in (*map(_on_stack, promoted), *_on_heap(c))}
    return [found[key] for key in sorted(found)]


def _on_stack(site: PromotedSite) -> Site:
    steps = [_step(site.pos, "is made here")]
    steps += [_step(at, f"is lent to {name}") for name, at in site.lent_to]
    steps += [_step(at, "is freed here") for at in site.freed_at]
    steps.append(_step(site.pos, f"is {site.size} bytes and dies in this frame"))
    reason = tuple(dict.fromkeys(steps))
    return Site(*steps[0][:3], site.allocator, "stack", "StackLocal", (), reason)


def _on_heap(c: Module) -> Iterator[Site]:
    for function in c.defined():
        for op in function.ops():
            if op.code is ops.CALL and (name := library_name(op.args[0])) in _ALLOCATORS:
                steps = _step(op.pos, "is made here"), _step(op.pos, _why_on_heap(op, name))
                yield Site(*steps[0][:3], name, MALLOC, "GlobalEscape", (), steps)


def _why_on_heap(call: Op, name: str) -> str:
    if name not in _MOVABLE:
        return f"comes from {name}, which is never moved"
    size = 1
    for factor in call.args[1:]:
        if not isinstance(factor, Const):
            return "has no known size"
        size *= factor.value
    if size > LARGEST_OBJECT:
        return f"is larger than {LARGEST_OBJECT} bytes"
    return "may outlive its function or its turn of a loop, or has no room in the frame"


def _step(position: Position, text: str) -> Step:
    at = next(named_positions(position), NOWHERE)
    return Step(at.file, at.line, at.column, text)
