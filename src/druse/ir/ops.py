"""The table of operations: operands, result, attribute and effects, each declared once.

A shape reads `operands -> result`. `ptr`, `i1` and the like are exact types. `I` is one integer
type, `F` one float type, `S` one integer or pointer type and `T` one scalar type, the same
wherever the letter stands. `int`, `float` and `any` match on their own, and `...` is any number
of scalars. A result of `*` is whatever the operation says, void and tuples included.
"""

from __future__ import annotations

from typing import Any, Final

from druse.ir import attributes as at

READS: Final = 1  # reads memory
WRITES: Final = 2  # writes memory, or is otherwise observable: never removed or reordered
FRESH: Final = 4  # each execution gives new storage: removable when unused, never merged or moved
RAISES: Final = 8  # may unwind; given targets [normal, landing] it ends its block
ENDS: Final = 16  # always ends its block
PINNED: Final = 32  # stands at the start of its block
MIR_ONLY: Final = 64
TALLIES: Final = 128  # may bring reference counts up to date, which makes young cells old

BY_NAME: Final[dict[str, Opcode]] = {}


class Opcode:
    __slots__ = ("attribute", "effects", "name", "operands", "result")

    def __init__(self, name: str, shape: str, effects: int = 0, attribute: Any = None) -> None:
        operands, result = shape.split("->")
        self.name = name
        self.operands = tuple(operands.split())
        self.result = result.strip()
        self.effects = effects
        self.attribute = attribute
        BY_NAME[name] = self

    def __repr__(self) -> str:
        return self.name


# Integers wrap. Division by zero and shifts past the width give an unspecified value or trap.
ADD: Final = Opcode("add", "I I -> I")
SUB: Final = Opcode("sub", "I I -> I")
MUL: Final = Opcode("mul", "I I -> I")
SDIV: Final = Opcode("sdiv", "I I -> I")
UDIV: Final = Opcode("udiv", "I I -> I")
SREM: Final = Opcode("srem", "I I -> I")
UREM: Final = Opcode("urem", "I I -> I")
SHL: Final = Opcode("shl", "I I -> I")
LSHR: Final = Opcode("lshr", "I I -> I")
ASHR: Final = Opcode("ashr", "I I -> I")
AND: Final = Opcode("and", "I I -> I")
OR: Final = Opcode("or", "I I -> I")
XOR: Final = Opcode("xor", "I I -> I")

# The last operand is a function with no parameters that never returns. It is called when the
# exact result does not fit or, for `guard`, when the condition is true.
SADD_CHECKED: Final = Opcode("sadd.checked", "I I ptr -> I", RAISES)
UADD_CHECKED: Final = Opcode("uadd.checked", "I I ptr -> I", RAISES)
SSUB_CHECKED: Final = Opcode("ssub.checked", "I I ptr -> I", RAISES)
USUB_CHECKED: Final = Opcode("usub.checked", "I I ptr -> I", RAISES)
SMUL_CHECKED: Final = Opcode("smul.checked", "I I ptr -> I", RAISES)
UMUL_CHECKED: Final = Opcode("umul.checked", "I I ptr -> I", RAISES)
GUARD: Final = Opcode("guard", "i1 ptr -> void", RAISES)

FADD: Final = Opcode("fadd", "F F -> F")
FSUB: Final = Opcode("fsub", "F F -> F")
FMUL: Final = Opcode("fmul", "F F -> F")
FDIV: Final = Opcode("fdiv", "F F -> F")
FNEG: Final = Opcode("fneg", "F -> F")

# Greater-than is less-than with the operands swapped. Only `fne` is true for NaN.
EQ: Final = Opcode("eq", "S S -> i1")
NE: Final = Opcode("ne", "S S -> i1")
SLT: Final = Opcode("slt", "S S -> i1")
SLE: Final = Opcode("sle", "S S -> i1")
ULT: Final = Opcode("ult", "S S -> i1")
ULE: Final = Opcode("ule", "S S -> i1")
FEQ: Final = Opcode("feq", "F F -> i1")
FNE: Final = Opcode("fne", "F F -> i1")
FLT: Final = Opcode("flt", "F F -> i1")
FLE: Final = Opcode("fle", "F F -> i1")
SELECT: Final = Opcode("select", "i1 T T -> T")

TRUNC: Final = Opcode("trunc", "int -> int")
ZEXT: Final = Opcode("zext", "int -> int")
SEXT: Final = Opcode("sext", "int -> int")
FPTRUNC: Final = Opcode("fptrunc", "float -> float")
FPEXT: Final = Opcode("fpext", "float -> float")
FPTOSI: Final = Opcode("fptosi", "float -> int")
FPTOUI: Final = Opcode("fptoui", "float -> int")
SITOFP: Final = Opcode("sitofp", "int -> float")
UITOFP: Final = Opcode("uitofp", "int -> float")
PTRTOINT: Final = Opcode("ptrtoint", "ptr -> i64")
INTTOPTR: Final = Opcode("inttoptr", "i64 -> ptr")
# The same bits as another type of the same width. Between `ptr` and `i64` it promises that the
# bits will not be used to reach an object, which `ptrtoint` and `inttoptr` do not.
BITCAST: Final = Opcode("bitcast", "any -> any")

# Lanes are numbered from the lowest address. A comparison fills its lanes with ones or zeros.
LANES: Final = Opcode("lanes", "v128 v128 -> v128", 0, at.Lanes)
LANE_GET: Final = Opcode("lane.get", "v128 -> any", 0, at.Part)
LANE_SET: Final = Opcode("lane.set", "v128 any -> v128", 0, at.Part)
SHUFFLE: Final = Opcode("shuffle", "v128 v128 -> v128", 0, at.Shuffle)

# Frame storage. Each execution leaves its contents undefined, so a slot made in a loop carries
# nothing from one iteration to the next.
SLOT: Final = Opcode("slot", "-> ptr", FRESH, at.Slot)
# More of it, until the function returns or restores what it saved before.
STACK_GROW: Final = Opcode("stack.grow", "i64 -> ptr", FRESH | WRITES, at.Slot)
STACK_SAVE: Final = Opcode("stack.save", "-> ptr", READS | WRITES)
STACK_RESTORE: Final = Opcode("stack.restore", "ptr -> void", READS | WRITES)
LOAD: Final = Opcode("load", "ptr -> any", READS, at.Access)  # volatile or atomic: also WRITES
STORE: Final = Opcode("store", "ptr any -> void", WRITES, at.Access)
FIELD: Final = Opcode("field", "ptr -> ptr", 0, at.Offset)  # address + bytes, in the same object
INDEX: Final = Opcode("index", "ptr i64 -> ptr", 0, at.Offset)  # address + operand * bytes
PTRDIFF: Final = Opcode("ptrdiff", "ptr ptr -> i64")  # in bytes
COPY: Final = Opcode("copy", "ptr ptr i64 -> void", READS | WRITES, at.Transfer)  # to, from, size
FILL: Final = Opcode("fill", "ptr i8 i64 -> void", WRITES, at.Transfer)
CMPXCHG: Final = Opcode("cmpxchg", "ptr S S -> *", READS | WRITES, at.Atomic)  # (old, swapped)
ATOMICRMW: Final = Opcode("atomicrmw", "ptr S -> S", READS | WRITES, at.Atomic)
FENCE: Final = Opcode("fence", "-> void", READS | WRITES, at.Atomic)

# Two facts for escape analysis, which make no code. `narrow` is its operand, known to be null or
# an object whose type id is in the range. `expose` says that pointers in the object addressed may
# be read or written as plain bytes.
NARROW: Final = Opcode("narrow", "ptr -> ptr", 0, at.IdRange)
EXPOSE: Final = Opcode("expose", "ptr -> void", WRITES)
# Says that the object addressed may be kept or changed where counts cannot follow. It makes code
# only where the planner turns it into `rc.pin`.
SHARE: Final = Opcode("share", "ptr -> void", WRITES)

# Tells debuggers that a source variable lives at this address, which keeps a slot in memory. The
# variable is visible at the positions that have this one's caller in their chain.
DECLARE: Final = Opcode("declare", "ptr -> void", WRITES, at.Variable)

# Front ends allocate from the collector; the planner moves sites to the forms below them.
ALLOC: Final = Opcode("alloc", "i64 -> ptr", FRESH | TALLIES, at.Site)
REALLOC: Final = Opcode("realloc", "ptr i64 -> ptr", READS | WRITES | TALLIES, at.Site)
FREE: Final = Opcode("free", "ptr -> void", WRITES)
STACK_ALLOC: Final = Opcode("stack.alloc", "i64 -> ptr", FRESH | MIR_ONLY, at.Site)
ARENA_ALLOC: Final = Opcode("arena.alloc", "ptr i64 -> ptr", FRESH | TALLIES | MIR_ONLY, at.Site)
_RESIZES: Final = READS | WRITES | TALLIES | MIR_ONLY
ARENA_REALLOC: Final = Opcode("arena.realloc", "ptr ptr i64 -> ptr", _RESIZES, at.Site)

# Reference counts. Only words of counted cells own counts. Every operand and result is borrowed,
# so no operation retains or releases but the writes here, which give up what their target held
# and take a count on what it holds at the next tally. They are right for any target.
_COUNTS: Final = READS | WRITES | MIR_ONLY
RC_ALLOC: Final = Opcode("rc.alloc", "i64 -> ptr", FRESH | TALLIES | MIR_ONLY, at.Site)
RC_REALLOC: Final = Opcode("rc.realloc", "ptr i64 -> ptr", _RESIZES, at.Site)
RC_STORE: Final = Opcode("rc.store", "ptr ptr -> void", _COUNTS, at.Access)
RC_STORE_ATOMIC: Final = Opcode("rc.store.atomic", "ptr ptr -> void", _COUNTS, at.Access)
RC_COPY: Final = Opcode("rc.copy", "ptr ptr i64 -> void", _COUNTS, at.Transfer)
RC_FILL: Final = Opcode("rc.fill", "ptr i8 i64 -> void", _COUNTS, at.Transfer)
# Leaves the object, and all that is ever stored in it, to the collector.
RC_PIN: Final = Opcode("rc.pin", "ptr -> void", _COUNTS)
RC_PIN_CONTENTS: Final = Opcode("rc.pin_contents", "ptr i64 -> void", _COUNTS)  # of so many bytes

_REGION: Final = READS | WRITES | MIR_ONLY
REGION_OPEN: Final = Opcode("region.open", "-> ptr", _REGION, at.Region)  # in the entry block
REGION_RESET: Final = Opcode("region.reset", "ptr -> void", _REGION)  # frees all, stays open
REGION_CLOSE: Final = Opcode("region.close", "ptr -> void", _REGION)
REGION_NONE: Final = Opcode("region.none", "-> ptr", MIR_ONLY)  # the handle of the collector
REGION_UNWIND: Final = Opcode("region.unwind", "-> void", _REGION)  # closes those of dead frames
# Around a fiber switch: takes this fiber's open regions off the thread, and puts them back.
REGION_SUSPEND: Final = Opcode("region.suspend", "-> ptr", _REGION)
REGION_RESUME: Final = Opcode("region.resume", "ptr -> void", _REGION)
# Leaves all that is in this fiber's open speculative regions to the collector, where it stands.
# Until each is reset, the collector also serves its sites.
REGION_ABANDON: Final = Opcode("region.abandon", "-> void", _REGION | TALLIES)

# A counter is an i64, at an offset from the first operand, that nothing else reads or writes.
PROFILE_ADD: Final = Opcode("profile.add", "ptr i64 -> void", WRITES | MIR_ONLY, at.Offset)
# Adds 1 to one of eight counters: those for up to 1, for 2 or 3, for 4 to 7, and so on.
PROFILE_CLASSIFY: Final = Opcode(
    "profile.classify", "ptr i64 -> void", WRITES | MIR_ONLY, at.Offset
)
# Shows the runtime a few of the objects, of this size, that pass here.
PROFILE_SAMPLE: Final = Opcode("profile.sample", "ptr ptr i64 -> void", _REGION, at.Offset)

CALL: Final = Opcode("call", "ptr ... -> *", READS | WRITES | RAISES | TALLIES, at.Call)
EXTRACT: Final = Opcode("extract", "tuple -> any", 0, at.Part)
ASM: Final = Opcode("asm", "... -> *", READS | WRITES, at.Asm)
VA_START: Final = Opcode("va_start", "ptr -> void", READS | WRITES)  # fills C's `va_list`
VA_ARG: Final = Opcode("va_arg", "ptr -> any", READS | WRITES)
LABEL_ADDRESS: Final = Opcode("label.address", "-> ptr")  # of targets[0]

PHI: Final = Opcode("phi", "... -> any", PINNED | MIR_ONLY)  # args[i] comes from targets[i]
# First after the phis of a block that only unwinding reaches: (unwind record, type id).
LANDING: Final = Opcode("landing", "-> *", PINNED | WRITES, at.Weights)

JUMP: Final = Opcode("jump", "-> void", ENDS)
BRANCH: Final = Opcode("branch", "i1 -> void", ENDS, at.Weights)  # targets: true, false
SWITCH: Final = Opcode("switch", "int -> void", ENDS, at.Cases)  # targets[0] is the default
JUMP_INDIRECT: Final = Opcode("jump.indirect", "ptr -> void", ENDS)
# Goes on at targets[0], unless the assembly jumps to one of the others.
ASM_GOTO: Final = Opcode("asm.goto", "... -> void", READS | WRITES | ENDS, at.Asm)
RET: Final = Opcode("ret", "... -> void", ENDS)  # one operand for each part of the result
UNREACHABLE: Final = Opcode("unreachable", "-> void", ENDS)

SHIFTS: Final = (SHL, LSHR, ASHR)
ON_LANES: Final = frozenset({LANES, LANE_GET, LANE_SET, SHUFFLE})
CHECKS: Final = frozenset(
    {SADD_CHECKED, UADD_CHECKED, SSUB_CHECKED, USUB_CHECKED, SMUL_CHECKED, UMUL_CHECKED, GUARD}
)
