"""A function's frame, and how values enter and leave it: parameters, calls and returns."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import CALL, LEAVE, NO_PLACE, Code, Inst
from druse.backends.native.description import Pattern, Target
from druse.backends.native.selector import Selector, select_jump, select_unreachable
from druse.backends.native.unit import Unit
from druse.ir import ops
from druse.ir.flow import phis_of
from druse.ir.nodes import Function, Op, Value
from druse.ir.types import I1, parts_of
from druse.target.calls import block_layout, passing_of
from druse.target.images import aligned
from druse.target.intrinsics import intrinsic_name

_STACK_ALIGNMENT: Final = 16
_LARGEST_FRAME: Final = (1 << 31) - (1 << 24)
_NEED_FRAME_POINTER: Final = ("frameaddress", "returnaddress", "eh.sjlj")


def select_function(function: Function, unit: Unit, target: Target, opt_level: int) -> Code:
    s = Selector(function, unit, target, opt_level)
    _plan_frame(s)
    _find_tail_calls(s)
    s.select_blocks()
    if "naked" not in function.flags or any(each in s.registers for each in function.params):
        _receive_parameters(s)
    target.finish_selection(s)
    return s.code


def fixed_count(op: Op) -> int:
    """How many arguments of a variadic call are named, or -1."""
    fixed: int = op.attr.fixed
    callee = op.args[0]
    if fixed < 0 and isinstance(callee, Function) and "variadic" in callee.flags:
        return len(callee.params)
    return fixed


def require_variadic(s: Selector) -> None:
    if "variadic" not in s.function.flags:
        raise s.refusal("'va_start' in a function that is not variadic")


def _plan_frame(s: Selector) -> None:
    function, target, frame, code = s.function, s.target, s.frame, s.code
    for op in s.survey.calls:
        callee = op.args[0]
        if isinstance(callee, Function) and "returns_twice" in callee.flags:
            code.resumes = True
        if name := intrinsic_name(op):
            frame.has_pointer |= name.startswith(_NEED_FRAME_POINTER)
            continue
        passing = passing_of(op)
        types = [arg.type for arg in op.args[1:]]
        placement = s.placements[op] = target.place_arguments(types, passing, fixed_count(op))
        s.outgoing = max(s.outgoing, placement.stack)
        for word in passing:
            if word.startswith("byval"):
                frame.align = max(frame.align, block_layout(word)[1])
    frame.size = s.outgoing = aligned(s.outgoing, max(frame.align, _STACK_ALIGNMENT))

    params, is_variadic = function.params, "variadic" in function.flags
    types, passing = [each.type for each in params], [each.passing for each in params]
    s.parameters = target.place_arguments(types, passing, len(params) if is_variadic else -1)
    for index, param in enumerate(params):
        if s.parameters.registers[index] == NO_PLACE:
            offset = s.incoming[param] = s.parameters.offsets[index]
            if param.passing.startswith("byval"):
                s.addresses[param] = target.frame_pointer, target.incoming_offset + offset
    if is_variadic:
        s.save_area = frame.reserve(target.save_area, _STACK_ALIGNMENT)

    if s.survey.moves_stack:
        frame.is_dynamic = True
        s.base = target.base_pointer
        code.reserved |= 1 << s.base
    variables = {} if s.opt_level or code.resumes else s.survey.find_variables(s.order)
    for slot in sorted(s.survey.slots, key=_size_of_slot):
        if slot not in variables:
            s.addresses[slot] = s.base, frame.reserve(max(slot.attr.size, 1), slot.attr.align)
    if frame.size > _LARGEST_FRAME:
        raise s.refusal("a frame of more than 2 GB")
    # Asking about the frames of callers works only if they all have the pointer.
    frame.has_pointer |= s.unit.walks_frames
    frame.has_pointer |= frame.is_dynamic or frame.align > _STACK_ALIGNMENT
    if target.parameters_need_pointer:
        frame.has_pointer |= is_variadic or NO_PLACE in s.parameters.registers
    if frame.has_pointer:
        code.reserved |= 1 << target.frame_pointer
    for variable, (type, weight) in variables.items():
        s.variables[variable] = s.new(type)
        code.variables[s.variables[variable]] = weight


def _size_of_slot(slot: Op) -> int:
    size: int = slot.attr.size
    return size


def _find_tail_calls(s: Selector) -> None:
    """No address of the frame may be in use, and the arguments must fit where they go."""
    is_private = not (s.addresses or s.frame.has_pointer or s.code.resumes)
    for op, placement in s.placements.items():
        if not (op.attr.tail or (s.opt_level > 1 and is_private)):
            continue
        body = s.facts[op].block.ops
        last = body[-1]
        between = s.facts[last].index - s.facts[op].index - 1
        is_returned = last.code is ops.RET and between <= len(last.args)
        if is_returned and between:
            parts = body[-1 - between : -1]
            is_returned = last.args == parts and all(
                part.code is ops.EXTRACT and part.args[0] is op and part.attr.index == index
                for index, part in enumerate(parts)
            )
            is_returned = is_returned and op.type is s.function.result
        elif is_returned:
            is_returned = last.args == [op] or not (last.args or _needs_taking(s, op))
        has_sret = _result_address(s) is not None or any("sret" in each for each in passing_of(op))
        fits = is_returned and s.target.allows_tail_call(s, op, placement)
        if fits and (op.attr.tail or not has_sret):
            s.tail_calls.update((op, last))
            s.facts[op].is_needed = True
        elif op.attr.tail:
            s.pos = op.pos
            raise s.refusal("a forced tail call with arguments on the stack")
    if is_private and s.tail_calls.issuperset(s.placements):
        s.frame.size = s.outgoing = 0


def _needs_taking(s: Selector, op: Op) -> bool:
    return NO_PLACE in s.target.place_results(list(parts_of(op.type)))


def _result_address(s: Selector) -> Value | None:
    params = s.function.params
    return params[0] if params and params[0].passing.startswith("sret") else None


def _receive_parameters(s: Selector) -> None:
    target, placement = s.target, s.parameters
    s.pos = s.function.pos
    arriving = target.save_variadic(s) if "variadic" in s.function.flags else []
    used = [(index, each) for index, each in enumerate(s.function.params) if each in s.registers]
    for index, param in used:
        if placement.registers[index] != NO_PLACE:
            arriving.append(placement.registers[index])
            s.move(s.result(param), placement.registers[index])
    for index, param in used:
        if placement.registers[index] == NO_PLACE:
            offset = target.incoming_offset + placement.offsets[index]
            target.load_parameter(s, s.result(param), param.type, offset)
        if param.type is I1:
            target.pass_in_register(s, s.result(param), param, "zext")
        target.tidy(s, s.result(param), param.type, param.passing)
    s.start_with(s.code.blocks[0], arriving, 0)


def select_call(s: Selector, op: Op) -> None:
    target = s.target
    if name := intrinsic_name(op):
        pattern = target.intrinsics.get(name) or target.intrinsics.get(name.partition(".")[0])
        if pattern is None:
            raise s.refusal(f"'llvm.{name}'")
        pattern(s, op)
        return
    placement, passing, args = s.placements[op], passing_of(op), op.args[1:]
    is_tail = op in s.tail_calls
    for index, arg in enumerate(args):
        if placement.registers[index] != NO_PLACE:
            continue
        if is_tail:
            target.pass_over_parameter(s, placement.offsets[index], arg, passing[index])
        else:
            target.pass_on_stack(s, placement.offsets[index], arg, passing[index])
    for index, arg in enumerate(args):
        if placement.registers[index] != NO_PLACE:
            target.pass_in_register(s, placement.registers[index], arg, passing[index])
    if not isinstance(op.args[0], Function):
        s.move_value(target.call_register, op.args[0])
    inst = target.call(s, op, placement, is_tail)
    inst.regs += [register for register in placement.registers if register != NO_PLACE]
    if not isinstance(op.args[0], Function):
        inst.regs.append(target.call_register)
    inst.kind = LEAVE if is_tail else CALL
    if not is_tail:
        s.frame.calls = True
        _take_results(s, op, inst)


def _take_results(s: Selector, op: Op, inst: Inst) -> None:
    types = list(parts_of(op.type))
    places = s.target.place_results(types)
    first = len(s.out)
    arriving = []
    if op in s.registers or NO_PLACE in places:
        result = s.result(op)
        for index, place in enumerate(places):
            if place != NO_PLACE:
                arriving.append(place)
                s.move(result + index, place)
        for index, place in enumerate(places):
            if place == NO_PLACE:
                s.target.take_result(s, result + index, types[index])
            s.target.tidy(s, result + index, types[index], "")
    if op.targets:
        s.start_with(s.blocks[op.targets[0]], arriving, first)
        _land(s, op, inst)
    else:
        inst.regs[:0] = arriving
        inst.defs = inst.first_use = len(arriving)


def _land(s: Selector, op: Op, inst: Inst) -> None:
    """The call ends its block. Its own edge to the landing block is where the unwinder arrives."""
    pad = op.targets[1]
    shared = pad.successors[0]
    landing = shared.ops[len(phis_of(shared))]
    first = len(s.out)
    arriving = s.target.landing_registers[: len(parts_of(landing.type))]
    for index, register in enumerate(arriving):
        s.move(s.result(landing) + index, register)
        s.code.variables.setdefault(s.result(landing) + index, 0.0)
    s.start_with(s.blocks[pad], arriving, first)
    before, after = s.unit.new_label(), s.unit.new_label()
    inst.text = f"{before}:\n{inst.text}\n{after}:"
    s.code.landings.append((before, after, s.label(pad)))


def select_return(s: Selector, op: Op) -> None:
    if op in s.tail_calls:
        return
    target, values = s.target, op.args
    address = _result_address(s)
    if address is not None and target.returns_sret and not values:
        values = [address]
    places = target.place_results([value.type for value in values])
    for index in reversed(range(len(values))):
        if places[index] == NO_PLACE:
            target.give_result(s, values[index])
    for place, value in zip(places, values, strict=True):
        if place != NO_PLACE:
            s.move_value(place, value)
    s.emit(target.ret(s), [place for place in places if place != NO_PLACE], 0).kind = LEAVE


def _select_nothing(s: Selector, op: Op) -> None:
    """The edges that lead to a landing have set its registers."""


SHARED_PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.JUMP: select_jump,
    ops.UNREACHABLE: select_unreachable,
    ops.CALL: select_call,
    ops.RET: select_return,
    ops.LANDING: _select_nothing,
}
