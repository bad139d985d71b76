"""A builder that knows Clojure's values: boxing, truth, tests of class, and allocation."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING, Final, NamedTuple

from druse.frontends.clojure.lower.statics import (
    FALSE_WORD,
    FIRST_ADDRESS,
    FIRST_CHARACTER,
    FIRST_DOUBLE,
    FIRST_FIXNUM,
    FIXNUM_BIAS,
    NOTHING,
    TRUE_WORD,
    Static,
    Typed,
    joined,
    machine_type,
)
from druse.frontends.clojure.model import (
    ANY,
    BOOLEAN,
    DOUBLE,
    HEADER_BYTES,
    LONG,
    NEVER,
    Class,
    Hint,
)
from druse.ir import ops
from druse.ir.attributes import Access, Call, IdRange, Offset, Site, Slot
from druse.ir.builder import Builder
from druse.ir.nodes import FALSE, NULL, TRUE, Block, Const, Function, Op, Value, const
from druse.ir.types import F64, I1, I32, I64, PTR, VOID, Type

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.lowering import Lowering

CLASS_NUMBER: Final = Access(0, 4, "class", memory="class")
OWN_CALL: Final = Call(own=True)
_EVERY_CLASS: Final = IdRange(0, (1 << 31) - 1)
_WORD_SLOT: Final = Slot(8, 8)


class Exit(NamedTuple):
    """A block that is left open, with the value that it gives."""

    block: Block
    given: Typed


def long(number: int) -> Const:
    return const(I64, number)


def word_of_double(number: float) -> Const:
    return const(PTR, struct.unpack("<Q", struct.pack("<d", number))[0] + FIRST_DOUBLE)


class Emitter(Builder):
    """While `is_dead`, no path reaches the place being built, and nothing should be added."""

    def __init__(self, lowering: Lowering, function: Function) -> None:
        function.blocks = []
        super().__init__(function)
        self.lowering = lowering
        self.classes = lowering.classes
        self.pos = function.pos
        self.is_dead = False
        self.nil = Typed(NULL, self.classes.nil)
        self._targeted: set[Block] = set()

    # Control.

    def goto(self, target: Block) -> None:
        if not self.is_dead:
            self.jump(target)
            self._targeted.add(target)
        self._die()

    def fork(self, condition: Value, if_true: Block, if_false: Block) -> None:
        if self.is_dead or isinstance(condition, Const):
            self.goto(if_true if condition is TRUE else if_false)
            return
        self.branch(condition, if_true, if_false)
        self._targeted.update((if_true, if_false))
        self._die()

    def enter(self, block: Block) -> bool:
        """Goes on there, and says whether anything leads to it."""
        if block in self._targeted:
            self.resume(block, is_new=True)
        return not self.is_dead

    def resume(self, block: Block, is_new: bool = False) -> None:
        self.is_dead = False
        self.block = block
        if is_new:
            self.start(block)

    def proceed_if(self, condition: Value, otherwise: Block) -> None:
        then = Block()
        self.fork(condition, then, otherwise)
        self.enter(then)

    def stop(self) -> Typed:
        self.unreachable()
        self._die()
        return NOTHING

    def _die(self) -> None:
        self.is_dead = True
        self.block = Block()

    def leave(self, given: Typed, exits: list[Exit]) -> None:
        if not self.is_dead:
            exits.append(Exit(self.block, given))
        self._die()

    def join(self, head: Block, exits: list[Exit]) -> Typed:
        """`head` must dominate the exits."""
        if len(exits) < 2:
            for block, _ in exits:
                self.resume(block)
            return exits[0].given if exits else NOTHING
        static: Static = NEVER
        for _, given in exits:
            static = joined(static, given.type)
        slot, after = Op(ops.SLOT, PTR, [], _WORD_SLOT, self.pos), Block()
        head.ops.insert(bool(head.ops) and head.ops[0].code is ops.LANDING, slot)
        for block, given in exits:
            self.resume(block)
            self.store(slot, self.coerce(given, static).value)
            self.goto(after)
        self.enter(after)
        return Typed(self.load(machine_type(static), slot), static)

    def give(self, given: Typed, result: Static) -> None:
        value = self.coerce(given, result).value
        if not self.is_dead:
            self.ret([value])
        self._die()

    def call_typed(self, callee: Value, arguments: Sequence[Value], result: Static) -> Typed:
        if self.is_dead:
            return NOTHING
        if result is NEVER:
            self.call(callee, arguments, VOID)
            return self.stop()
        if isinstance(callee, Function):
            return Typed(self.call(callee, arguments, machine_type(result))[0], result)
        return Typed(self.call(callee, arguments, machine_type(result), OWN_CALL)[0], result)

    def core(self, name: str, *arguments: Typed) -> Typed:
        """Calls a function of `clojure.core`."""
        return self.lowering.call_core(self, name, list(arguments))

    def text(self, text: str) -> Typed:
        return Typed(self.lowering.data.string(text), self.classes.string)

    def fail_if(self, condition: Value, thrower: str) -> None:
        if condition is not FALSE:
            self.emit_raising(ops.GUARD, VOID, [condition, self.lowering.thrower(thrower)])

    # Words.

    def bits(self, word: Value) -> Value:
        return long(word.value) if isinstance(word, Const) else self.emit(ops.BITCAST, I64, [word])

    def word(self, bits: Value, bias: int) -> Value:
        return self.emit(ops.BITCAST, PTR, [self.binary(ops.ADD, bits, long(bias))])

    def unbiased(self, word: Value, bias: int) -> Value:
        return self.binary(ops.SUB, self.bits(word), long(bias))

    def lies_in(self, word: Value, first: int, end: int) -> Value:
        return self.binary(ops.ULT, self.unbiased(word, first), long(end - first))

    def is_address(self, word: Value) -> Value:
        return self.lies_in(word, FIRST_ADDRESS, FIRST_DOUBLE)

    def is_fixnum(self, word: Value) -> Value:
        return self.binary(ops.ULE, long(FIRST_FIXNUM), self.bits(word))

    def is_immediate(self, word: Value, named: Class) -> Value:
        classes = self.classes
        if named is classes.long:
            return self.is_fixnum(word)
        if named is classes.nil:
            return self.binary(ops.EQ, word, NULL)
        if named is classes.double:
            return self.lies_in(word, FIRST_DOUBLE, FIRST_FIXNUM)
        if named is classes.boolean:
            return self.lies_in(word, FALSE_WORD, TRUE_WORD + 1)
        return self.lies_in(word, FIRST_CHARACTER, FIRST_ADDRESS)

    def negated(self, truth: Value) -> Value:
        return self.apply(ops.XOR, truth, TRUE)

    def truth(self, given: Typed) -> Value:
        value, static = given
        if static is BOOLEAN:
            return value
        if static is self.classes.nil or static is NEVER:
            return FALSE
        if static is ANY or static in self.classes.boolean.lineage:
            return self.binary(ops.ULT, const(PTR, FALSE_WORD), value)
        return TRUE

    def box(self, given: Typed) -> Value:
        value, static = given
        if static is BOOLEAN:
            if isinstance(value, Const):
                return const(PTR, FALSE_WORD + value.value)
            return self.word(self.emit(ops.ZEXT, I64, [value]), FALSE_WORD)
        if static is DOUBLE:
            if isinstance(value, Const):
                return word_of_double(value.value)
            return self.word(self.emit(ops.BITCAST, I64, [value]), FIRST_DOUBLE)
        if static is not LONG:
            return value
        if isinstance(value, Const):
            return self.lowering.data.long(value.signed)
        return self.call(self.lowering.helpers.box_long, [value], PTR)[0]

    def refine(self, given: Typed, named: Class | None) -> Typed:
        """What is known to be an instance. With no class, it is known to be a fixnum."""
        value, static = given
        classes = self.classes
        if named is None:
            return given if static is LONG else Typed(self.unbiased(value, -FIXNUM_BIAS), LONG)
        if named.is_protocol or named is classes.root or self.surely_is(static, named):
            return given
        if named is classes.long:
            return Typed(self.call(self.lowering.helpers.unbox_long, [value], I64)[0], LONG)
        if named is classes.double:
            return Typed(self.emit(ops.BITCAST, F64, [self.unbiased(value, FIRST_DOUBLE)]), DOUBLE)
        if named is classes.boolean:
            return Typed(self.binary(ops.EQ, value, const(PTR, TRUE_WORD)), BOOLEAN)
        if named is classes.nil:
            return self.nil
        if named.is_final and named is not classes.character:
            value = self.emit(ops.NARROW, PTR, [value], IdRange(named.number, named.number))
        elif isinstance(static, Class) and static.fields and not named.fields:
            return given  # its fields are worth more than an interface
        else:
            value = self.narrowed(value, named, is_instance=True)
        return Typed(value, named)

    def narrowed(self, value: Value, named: Class, is_instance: bool) -> Value:
        """Its range is filled in once it is known which classes have instances."""
        if self.lowering.at_compile_time or named in self.classes.immediates:
            return value
        made = self.emit(ops.NARROW, PTR, [value], _EVERY_CLASS)
        self.lowering.narrowings[made] = named, is_instance
        return made

    def surely_is(self, static: Static, named: Class) -> bool:
        known = self.classes.of(static)
        return known is not None and named in known.lineage

    def is_instance(self, given: Typed, named: Class | None) -> Value:
        value, static = given
        classes = self.classes
        known = classes.of(static)
        if self.surely_is(static, named or classes.long):
            return TRUE
        if named is not None and named.is_protocol:
            return self.call(self.lowering.dispatch.test_for(named), [self.box(given)], I1)[0]
        if known and (known.is_final or (named and named.is_final and known not in named.lineage)):
            return FALSE
        if named is None:
            return self.is_fixnum(value)
        if named is classes.root:
            return self.binary(ops.NE, value, NULL)
        if named in classes.immediates and named is not classes.long:
            return self.is_immediate(value, named)
        lowering = self.lowering
        if not named.is_final and (classes.may_be_immediate(named) or lowering.at_compile_time):
            return self.call(lowering.dispatch.test_for(named), [value], I1)[0]
        if known and not classes.may_be_immediate(known):
            number: Value = self.emit(ops.LOAD, I32, [value], CLASS_NUMBER)
        else:
            number = self.call(lowering.helpers.class_number, [value], I32)[0]
        if not named.is_final:
            row = [lowering.data.subclasses_of(named), self.emit(ops.ZEXT, I64, [number])]
            return self.read(I1, self.emit(ops.INDEX, PTR, row, Offset(1)), 0, "subclasses")
        same = self.binary(ops.EQ, number, const(I32, named.number))
        return self.binary(ops.OR, self.is_fixnum(value), same) if named is classes.long else same

    def coerce(self, given: Typed, wanted: Static) -> Typed:
        """Converts as a hint does, and throws if it cannot."""
        value, static = given
        if self.is_dead or static is NEVER:
            return Typed(const(machine_type(wanted), 0), wanted)
        if static is wanted:
            return given
        if wanted is ANY:
            return Typed(self.box(given), ANY)
        if wanted is BOOLEAN:
            return Typed(self.truth(given), BOOLEAN)
        if wanted is DOUBLE and static is LONG:
            if isinstance(value, Const):
                return Typed(const(F64, value.signed), DOUBLE)
            return Typed(self.emit(ops.SITOFP, F64, [value]), DOUBLE)
        if wanted is LONG or wanted is DOUBLE:
            return self.coerce(self.core(f"to-{wanted.name}", given), wanted)
        assert isinstance(wanted, Class)
        if self.surely_is(static, wanted):
            return Typed(self.box(given), wanted)
        checked = self.call(self.lowering.helpers.cast_to(wanted), [self.box(given)], PTR)[0]
        return Typed(checked, wanted)

    def hinted(self, given: Typed, hint: Hint) -> Typed:
        """As `coerce`, but keeps whatever more is known."""
        if hint is ANY or (isinstance(hint, Class) and self.surely_is(given.type, hint)):
            return given
        converted = self.coerce(given, hint)
        if isinstance(hint, Class) and self.classes.static(hint) is not hint:
            return self.refine(Typed(converted.value, ANY), hint)
        return converted

    # Objects.

    def allocate(self, named: Class, size: Value, site: Site) -> Op:
        made = self.emit(ops.ALLOC, PTR, [size], site._replace(type_id=named.number))
        self.emit(ops.STORE, VOID, [made, const(I32, named.number)], CLASS_NUMBER)
        return made

    def allocate_words(self, named: Class, shown: str, types: Sequence[Static]) -> Op:
        """An object with a word for each type after its header."""
        places = range(HEADER_BYTES, HEADER_BYTES + 8 * len(types), 8)
        pointers = tuple(
            at for at, each in zip(places, types, strict=True) if machine_type(each) is PTR
        )
        site = Site(
            shown,
            scanned=bool(pointers),
            zeroed=bool(pointers),
            pointers=pointers,
            stride=places.stop,
            exact=True,
            cyclic=bool(pointers),
            mutable=any(each.is_mutable for each in named.fields.values()),
        )
        return self.allocate(named, long(places.stop), site)

    def read(self, type: Type, address: Value, offset: int, label: str) -> Value:
        return self.emit(ops.LOAD, type, [address], Access(offset, type.size, label, memory=label))

    def write(self, address: Value, offset: int, label: str, value: Value) -> None:
        self.emit(
            ops.STORE, VOID, [address, value], Access(offset, value.type.size, label, memory=label)
        )
