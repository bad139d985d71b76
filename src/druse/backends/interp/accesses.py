"""The source of operations that read, write and allocate memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, NamedTuple

from druse.backends.interp.heap import SCANNED
from druse.backends.interp.memory import READ, WRITE
from druse.backends.interp.regions import NO_REGION
from druse.backends.interp.scalars import M64, footprint
from druse.backends.interp.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Global, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import F32, F64, I1, I8, I16, I32, I64, PTR, Type

# Arrays that cover all of memory, by their names in generated code.
VIEWS: Final = {I1: "B", I8: "B", I16: "H", I32: "I", I64: "Q", PTR: "Q", F32: "f", F64: "d"}


class _Access(NamedTuple):
    address: str
    element: str  # of a view, or empty if only the slow path will do
    test: str  # whether the element may be used; empty if it always may


def variable_name(slot_name: str, offset: int) -> str:
    return f"{slot_name}_{offset}"


def _extent(writer: Writer, origin: Value, how: str) -> tuple[str, int, int] | None:
    """What is known of a variable: what its place counts from, that place, and its size."""
    if origin in writer.slots:
        return "fp+", *writer.slots[origin]
    if not isinstance(origin, Global) or origin.flags & {"external", "thread_local"}:
        return None
    if how == WRITE and "constant" in origin.flags:
        return None
    return "", writer.linker.address_of(origin), origin.size


def _locate(writer: Writer, op: Op, type: Type, how: str) -> _Access:
    if op.attr.segment:
        base_of_segment = f"segment_base({writer.constant(op.attr.segment)})"
        return _Access(f"{base_of_segment}+{writer.use(op.args[0])}+{op.attr.offset:d}", "", "")
    base, offset, origin, align = writer.survey.address(op.args[0], op.attr.offset)
    size = footprint(type)
    extent = _extent(writer, origin, how)
    if extent and base is origin and 0 <= offset <= extent[2] - size:
        frame, start = extent[0], extent[1] + offset
        address = f"{frame}{start}"
        return _Access(address, "" if offset % size else _element(type, address), "")

    if offset:
        address = "a"
        wrap = f"&{M64}" if offset < 0 else ""
        writer.emit(f"a={writer.use(base)}+{offset}{wrap}")
    else:
        address = writer.atom(base)
    element = _element(type, address)
    if extent is None:
        end = writer.space.functions if how == READ else writer.space.constants
        return _Access(address, element, f"{address}<{end} and S[{address}]>={size}")
    # No margin is wide enough for every index, so the variable's own bounds are checked.
    frame, start, length = extent
    writer.emit(
        f"if not {frame}{start}<={address}<={frame}{start + length - size}:"
        f"stray({address},{size},'{how}',{frame}{start})"
    )
    return _Access(address, element, f"not {address}&{size - 1}" if (align | offset) % size else "")


def _element(type: Type, address: str) -> str:
    if type not in VIEWS:
        return ""
    shift = type.size.bit_length() - 1
    return f"{VIEWS[type]}[{address}>>{shift}]" if shift else f"B[{address}]"


def _variable(writer: Writer, op: Op) -> str:
    base, offset, _, _ = writer.survey.address(op.args[0], op.attr.offset)
    return variable_name(writer.names[base], offset) if base in writer.survey.variables else ""


def _load(writer: Writer, op: Op) -> None:
    if variable := _variable(writer, op):
        writer.read_variable(op, variable)
        return
    address, element, test = _locate(writer, op, op.type, READ)
    slow = f"load({op.type.name},{address})"
    if element and op.type is I1:
        element += "&1"
    writer.assign(
        op, slow if not element else f"{element} if {test} else {slow}" if test else element
    )
    if op.type is F32 and op in writer.names:
        name = writer.names[op]
        writer.emit(f"if {name}!={name}:{name}={slow}")  # to keep a NaN's bits


def _store(writer: Writer, op: Op) -> None:
    type = op.args[1].type
    if variable := _variable(writer, op):
        writer.write_variable(variable, writer.use(op.args[1]))
        return
    address, element, test = _locate(writer, op, type, WRITE)
    if element and not test and type is not F32:
        writer.emit(f"{element}={writer.use(op.args[1])}")
        return
    value = writer.atom(op.args[1])
    slow = f"store({type.name},{address},{value})"
    if element:
        tests = [test, f"{value}=={value}" if type is F32 else ""]
        writer.emit(f"if {' and '.join(filter(None, tests))}:{element}={value}")
        slow = "else:" + slow
    writer.emit(slow)


def _calling(helper: str) -> Callable[[Writer, Op], None]:
    def translate(writer: Writer, op: Op) -> None:
        writer.assign(op, f"{helper}({','.join(map(writer.use, op.args))})")

    return translate


def _atomic(writer: Writer, op: Op) -> None:
    operands = ",".join([op.args[1].type.name, *map(writer.use, op.args)])
    operator = "" if op.code is ops.CMPXCHG else f"{writer.constant(op.attr.operator)},"
    writer.assign(op, f"{op.code.name}({operator}{operands})")


def _in_frame(writer: Writer, op: Op) -> None:
    if op.code is ops.STACK_ALLOC and (op.attr.zeroed or op.attr.scanned):
        writer.emit(f"fill({writer.names[op]},0,{writer.slots[op][1]})")
    elif op.code is ops.REGION_OPEN and op.attr.speculative:
        writer.emit(f"regions.speculate({writer.names[op]})")


def _grow_stack(writer: Writer, op: Op) -> None:
    operands = f"{writer.use(op.args[0])},{op.attr.align:d},{writer.constant(op.pos)}"
    writer.assign(op, f"grow_stack(grown,{operands})")


def _allocate(writer: Writer, op: Op) -> None:
    in_arena = op.code in (ops.ARENA_ALLOC, ops.ARENA_REALLOC)
    operands = [*map(writer.use, op.args), writer.constant(op.pos)]
    if op.code in (ops.REALLOC, ops.RC_REALLOC, ops.ARENA_REALLOC):
        region = "" if in_arena else f"{NO_REGION},"
        writer.assign(op, f"regions.resize({region}{','.join(operands)})")
    else:
        owner = "regions" if in_arena else "collector"
        writer.assign(op, f"{owner}.allocate({','.join(operands)},{SCANNED * op.attr.scanned})")


def _reset_region(writer: Writer, op: Op) -> None:
    region = writer.atom(op.args[0])
    writer.emit(f"if {region} in used_regions:regions.reset({region},{writer.constant(op.pos)})")


def _count(writer: Writer, op: Op) -> None:
    base, amount = map(writer.use, op.args)
    counter = f"{base}+{op.attr.bytes:d}"
    if op.code is ops.PROFILE_CLASSIFY:
        counter, amount = f"{counter}+8*min(({amount}>>1).bit_length(),7)", "1"
    writer.emit(f"atomicrmw('add',i64,{counter},{amount})")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.LOAD: _load,
    **dict.fromkeys((ops.STORE, ops.RC_STORE, ops.RC_STORE_ATOMIC), _store),
    **dict.fromkeys((ops.COPY, ops.RC_COPY), _calling("copy")),
    **dict.fromkeys((ops.FILL, ops.RC_FILL), _calling("fill")),
    **dict.fromkeys((ops.CMPXCHG, ops.ATOMICRMW), _atomic),
    **dict.fromkeys((ops.SLOT, ops.STACK_ALLOC, ops.REGION_OPEN), _in_frame),
    **dict.fromkeys((ops.ALLOC, ops.RC_ALLOC, ops.ARENA_ALLOC), _allocate),
    **dict.fromkeys((ops.REALLOC, ops.RC_REALLOC, ops.ARENA_REALLOC), _allocate),
    **dict.fromkeys((ops.REGION_RESET, ops.REGION_CLOSE), _reset_region),
    **dict.fromkeys((ops.PROFILE_ADD, ops.PROFILE_CLASSIFY), _count),
    ops.FREE: _calling("collector.free"),
    ops.REGION_NONE: lambda writer, op: writer.define(op, str(NO_REGION)),
    ops.REGION_SUSPEND: lambda writer, op: writer.define(op, "0"),  # no switch will follow
    ops.REGION_ABANDON: _calling("regions.abandon"),
    ops.STACK_GROW: _grow_stack,
    ops.STACK_SAVE: lambda writer, op: writer.assign(op, "len(grown)"),
    ops.STACK_RESTORE: lambda writer, op: writer.emit(
        f"shrink_stack(grown,{writer.use(op.args[0])},{writer.constant(op.pos)})"
    ),
    ops.VA_START: lambda writer, op: writer.emit(f"write({writer.use(op.args[0])},va)"),
    ops.VA_ARG: lambda writer, op: writer.assign(
        op, f"va_arg({op.type.name},{writer.use(op.args[0])})"
    ),
}
