"""The constant data that operations carry.

Each field is an int, a bool, a str or a tuple of ints or strs, and has a default. The text and
binary forms store fields by name, so a new field breaks no stored file.
"""

from typing import NamedTuple


class Slot(NamedTuple):
    size: int = 0
    align: int = 8
    name: str = ""  # the source variable, or empty for a temporary


class Access(NamedTuple):
    offset: int = 0  # added to the address
    align: int = 1
    label: str = ""  # names the field or element type; sharpens analysis, never decides meaning
    volatile: bool = False
    ordering: str = ""  # unordered, monotonic, acquire, release, acq_rel or seq_cst when atomic
    memory: str = ""  # if set, a promise to overlap no access that names other memory
    alias_set: int = 0  # the same promise, unless 0, as the pass `alias` hands it to the back end
    leaf: bool = False  # a promise that no pointer is ever stored in the object loaded
    segment: str = ""  # fs or gs: the address counts from that base, and the access is volatile


class Offset(NamedTuple):
    bytes: int = 0


class Part(NamedTuple):
    index: int = 0  # type: ignore[assignment]


class Lanes(NamedTuple):
    operator: str = "add"  # the name of an operation on two scalars, but for the divisions
    lane: str = "i32"


class Shuffle(NamedTuple):
    bytes: tuple[int, ...] = ()  # for each of the result's 16, which of the operands' 32


class Transfer(NamedTuple):
    align: int = 1
    overlap: bool = False  # source and destination may overlap
    pointers: bool = True  # the bytes may hold pointers
    label: str = ""  # as in Access
    volatile: bool = False


class Atomic(NamedTuple):
    ordering: str = "seq_cst"
    failure: str = "seq_cst"  # cmpxchg only
    operator: str = ""  # atomicrmw only: xchg add sub and nand or xor max min umax umin
    single_thread: bool = False


class IdRange(NamedTuple):
    low: int = 0
    high: int = 0
    only: tuple[int, ...] = ()  # unless empty, the rest of the range is left out


class Site(NamedTuple):
    type: str = ""  # the source type, for reports and to tell objects apart
    type_id: int = -1  # what `narrow` tests; -1 for a buffer, which may be reallocated
    scanned: bool = True  # may hold pointers; such memory always starts zeroed
    zeroed: bool = True
    # Where scanned memory keeps its pointers: at these offsets, and again every `stride` bytes.
    # A stride of 0 says that this is not known.
    pointers: tuple[int, ...] = ()
    stride: int = 0
    exact: bool = False  # nothing points just past its end
    cyclic: bool = False  # its type can lead back to itself
    acyclic: bool = False  # the source says that it never does, which may be wrong
    mutable: bool = False  # may change after it is constructed
    foreign: bool = False  # somewhere, an object of its type is made ready for C
    watched: bool = False  # the collector may be asked to tell when one of its type dies
    becomes: int = -1  # of a buffer: the only type id that it can be given, if that is known
    layout: int = 0  # unless 0, what no arena takes is counted, as this row of the layout table
    atomic: bool = False  # counted while other threads run
    mean_bytes: int = 0  # of the objects that a profile saw made here
    traced: bool = False  # a profile shows that counting its type does not pay


class Region(NamedTuple):
    inline_bytes: int = 0  # room in the frame, used before any chunk is taken
    lasting: bool = False  # open until the program ends, so worth little of the budget
    speculative: bool = False  # `region.abandon` may leave its objects to the collector


class Call(NamedTuple):
    signature: str = ""  # if set, an indirect call reaches only functions with this signature
    fixed: int = -1  # the number of named parameters of a variadic callee
    passing: tuple[str, ...] = ()  # empty, or one entry an argument; see Param.passing
    no_inline: bool = False
    tail: bool = False  # must be a tail call
    own: bool = False  # with no signature, it still reaches only functions of this module


class Asm(NamedTuple):
    text: str = ""
    constraints: str = ""
    volatile: bool = False
    align_stack: bool = False
    intel: bool = False
    pure: bool = False  # it only computes its result from its operands
    # The types of the outputs of `asm.goto`. They are stored at its first operands, on every edge.
    stored: tuple[str, ...] = ()


class Cases(NamedTuple):
    values: tuple[int, ...] = ()  # unsigned; values[i] selects targets[i + 1]
    counts: tuple[int, ...] = ()  # as in Weights


class Weights(NamedTuple):
    """What a profile saw. It steers optimisation, and never decides meaning."""

    counts: tuple[int, ...] = ()  # for each target, or for a landing itself; empty if not known
    few_trips: bool = False  # the branch leaves a loop that seldom goes round often


class Variable(NamedTuple):
    name: str = ""
    type: str = ""  # a key of Module.types
    argument: int = 0  # its place among the source's parameters, from 1
    indirect: bool = False  # the storage holds the variable's address


class Callee(NamedTuple):
    """What is remembered of a function where it has been inlined."""

    symbol: str = ""
    name: str = ""  # as Function.source_name
    file: str = ""
    line: int = 0
    column: int = 0


class SourceType(NamedTuple):
    """How a debugger shows a value. docs/ir.md says which fields each kind uses."""

    kind: str = "record"
    size: int = 0
    target: str = ""
    names: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    numbers: tuple[int, ...] = ()
    payload: int = 0  # the offset of a variant's cases
