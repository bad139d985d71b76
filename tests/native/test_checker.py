"""The checker passes right allocations, and catches corrupted ones."""

import pytest

from druse.backends.native import code as machine
from druse.backends.native.allocation.check import check_allocation
from druse.backends.native.backend import allocated_code
from druse.backends.native.legalise import legalise
from druse.backends.native.unit import Unit
from druse.backends.native.x86.registers import RAX, RBX, RDX, RSI, XMM0
from druse.errors import InternalError
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module
from tests.native.support import starved_target

PROGRAM = """module mir
func @g(i64 %x) -> i64
func @f(i64 %a, i64 %b, i64 %c, i64 %d, i64 %n) -> i64 [exported] {
entry:
  jump -> loop
loop:
  %i = phi i64 i64 0, %next -> entry, loop
  %r = call i64 @g, %i
  %q = sdiv i64 %r, %a
  %s = add i64 %q, %b
  %t = mul i64 %s, %c
  %u = call i64 @g, %d
  %next = sub i64 %t, %u
  %more = slt i1 %next, %n
  branch %more -> loop, done
done:
  ret %next
}
"""
UNWINDING = """module mir
personality @personality
func @personality() -> i32
func @g(i64 %x) -> (TWELVE)
func @f(i64 %a, f64 %x) -> (i64, f64) [exported] {
entry:
  %r = call (TWELVE) @g, %a -> second, pad
second:
  %b = extract i64 %r {index=10}
  %y = extract f64 %r {index=11}
  %s = call (TWELVE) @g, %b -> done, pad
done:
  ret %b, %y
pad:
  %c = phi i64 %a, %b -> entry, second
  %l = landing (ptr, i32)
  %record = extract ptr %l
  %d = load i64 %record
  %e = add i64 %c, %d
  ret %e, %x
}
""".replace("TWELVE", "i64, " * 11 + "f64")


def allocated(text, level):
    module = parse_module(text)
    verify_module(module)
    target = starved_target(module)
    function, unit = module.functions["f"], Unit(module, False)
    legalise(function, unit, target, level)
    code = allocated_code(function, unit, target, level)
    check_allocation(code, target)
    return code, target


def all_of(code):
    return [inst for block in code.blocks for inst in block.insts]


def drop_a_reload(code):
    for block in code.blocks:
        for inst in block.insts:
            if inst.kind == machine.SHUFFLE and inst.places[1] >= machine.FIRST_SLOT:
                block.insts.remove(inst)
                return


def renumber(code, rename):
    for inst in all_of(code):
        fixed = [reg < machine.FIRST_VIRTUAL for reg in inst.regs] or [False, False]
        inst.places = [p if f else rename(p) for p, f in zip(inst.places, fixed, strict=False)]


def share_one_slot(code):
    renumber(code, lambda place: min(place, machine.FIRST_SLOT))


def overlap_slots(code):
    renumber(code, lambda place: min(place, (place + machine.FIRST_SLOT) // 2))


def keep_in_a_register_that_calls_lose(code):
    renumber(code, lambda place: 10 if place == RBX else place)


def spill_half_of_a_value(code):
    for inst in all_of(code):
        if inst.kind == machine.SHUFFLE:
            inst.width = 4


def use_the_wrong_bank(code):
    renumber(code, lambda place: XMM0 + 9 if place == RBX else place)


def divide_by_what_is_overwritten(code):
    block = code.blocks[1]
    division = next(inst for inst in block.insts if "idiv" in inst.text)
    assert division.places[:2] == [RDX, RAX]
    block.insts.insert(block.insts.index(division), machine.shuffle(RDX, division.places[2], 8))
    division.places[2] = RDX


def read_another_register(code):
    product = next(inst for inst in all_of(code) if "imul" in inst.text)
    product.places[1] = RSI if product.places[1] != RSI else RAX


@pytest.mark.parametrize(
    ("level", "corrupt"),
    [
        *((0, drop_a_reload), (0, spill_half_of_a_value), (0, share_one_slot)),
        *((1, share_one_slot), (1, overlap_slots), (1, keep_in_a_register_that_calls_lose)),
        *((1, use_the_wrong_bank), (1, divide_by_what_is_overwritten), (1, read_another_register)),
    ],
)
def test_a_corrupted_allocation_is_caught(level, corrupt):
    code, target = allocated(PROGRAM, level)
    corrupt(code)
    with pytest.raises(InternalError, match=r"allocate-registers.*'f'.*wrong allocation"):
        check_allocation(code, target)


@pytest.mark.parametrize("level", [0, 1])
def test_each_call_has_its_own_way_to_a_landing(level):
    code, _ = allocated(UNWINDING, level)
    assert len({pad for _, _, pad in code.landings}) == 2
