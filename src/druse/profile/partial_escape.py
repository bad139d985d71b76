"""Makes an object in the heap only on the rare paths that let it out of the function.

The object begins as a private one, which the planner can put on the stack. Before a use that might
keep its address it is copied, once, and from then on every use is of the copy. Nothing else has
seen the first address, so the program cannot tell.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.analysis.frequency import block_counts
from druse.analysis.loops import may_resume
from druse.analysis.uses import Uses, uses_in
from druse.ir import ops
from druse.ir.attributes import Access, Slot, Transfer, Weights
from druse.ir.nodes import NULL, Block, Const, Function, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import I1, PTR, VOID, Type
from druse.opt.addresses import is_plain
from druse.opt.edges import jump_to, split_block

LARGEST_OBJECT: Final = 256
MOST_USES: Final = 64
OBJECTS_PER_ESCAPE: Final = 8  # with fewer, the copies cost more than is saved
FEWEST_OBJECTS: Final = 64

_MAX_CALL_DEPTH: Final = 4
_DERIVING: Final = (ops.FIELD, ops.NARROW, ops.PTRTOINT)
_WORD: Final = Access(align=8)


class _Use(NamedTuple):
    user: Op
    place: int  # among the operands
    is_private: bool  # it keeps the address nowhere


class PartialEscape:
    def __init__(self) -> None:
        self._private_parameters: dict[Value, bool] = {}

    def split_sites(self, function: Function) -> int:
        counts = block_counts(function)
        sites = [
            op
            for block in counts
            if counts[block] >= FEWEST_OBJECTS
            for op in block.ops
            if _fits(op)
        ]
        if not sites or may_resume(function):
            return 0
        users = uses_in(function)
        block_of = {op: block for block in function.blocks for op in block.ops}
        chosen: dict[Op, list[_Use]] = {}
        for site in sites:
            uses = self._uses(site, users, 0)
            places = {_place_of(use) for use in uses if not use.is_private}
            escapes = sum(counts.get(block_of[each], 0) for each in places)
            is_rare = escapes * OBJECTS_PER_ESCAPE <= counts[block_of[site]]
            if places and is_rare and len(uses) <= MOST_USES:
                chosen[site] = uses
        _Rewriter(function, counts).rewrite(chosen)
        return len(chosen)

    def _uses(self, address: Value, users: Uses, depth: int) -> list[_Use]:
        """Those of the address, and of all that are computed from it."""
        found: list[_Use] = []
        pending = [address]
        while pending and len(found) <= MOST_USES:
            value = pending.pop()
            for user, place in users.get(value, ()):
                if user.code in _DERIVING:
                    pending.append(user)
                else:
                    found.append(_Use(user, place, self._is_private(user, place, depth)))
        escaping = {use.user for use in found if not use.is_private}
        return [_Use(user, place, user not in escaping) for user, place, _ in found]

    def _is_private(self, user: Op, place: int, depth: int) -> bool:
        code = user.code
        if code is ops.EQ or code is ops.NE:
            return True
        if user.args[place].type is not PTR:
            return False
        if code is ops.LOAD or code is ops.STORE or code is ops.COPY or code is ops.FILL:
            return is_plain(user) and (place == 0 or code is ops.COPY)
        callee = user.args[0] if code is ops.CALL else None
        if not isinstance(callee, Function) or not 0 < place <= len(callee.params):
            return False
        if not callee.blocks or "naked" in callee.flags or user.attr.tail:
            return False
        param = callee.params[place - 1]
        if param not in self._private_parameters and depth < _MAX_CALL_DEPTH:
            self._private_parameters[param] = False  # the answer for a recursive call
            uses = self._uses(param, uses_in(callee), depth + 1)
            is_private = len(uses) <= MOST_USES and all(use.is_private for use in uses)
            self._private_parameters[param] = is_private
        return self._private_parameters.get(param, False)


def _fits(op: Op) -> bool:
    if op.code is not ops.ALLOC or op.attr.type_id < 0:
        return False
    size = op.args[0]
    return isinstance(size, Const) and size.value <= LARGEST_OBJECT


def _place_of(use: _Use) -> Op:
    """The operation before which the operand is needed."""
    return use.user.targets[use.place].ops[-1] if use.user.code is ops.PHI else use.user


class _Variables(NamedTuple):
    site: Op
    current: Op  # the address of the object, whichever it now is
    public: Op  # that of the copy, or null


class _Rewriter:
    """Leaves two slots for each site, for `promote_slots` to make into phis."""

    def __init__(self, function: Function, counts: dict[Block, int]) -> None:
        self._function = function
        self._counts = counts
        self._before: dict[Op, list[Op]] = {}
        self._after: dict[Op, list[Op]] = {}
        self._publications: dict[Op, dict[_Variables, None]] = {}

    def rewrite(self, chosen: dict[Op, list[_Use]]) -> None:
        for site, uses in chosen.items():
            slots = [_op(ops.SLOT, PTR, [], Slot(PTR.size), site) for _ in range(2)]
            variables = _Variables(site, slots[0], slots[1])
            self._after[site] = [*slots, _store(slots[0], site, site), _store(slots[1], NULL, site)]
            for use in uses:
                self._redirect(use, variables)
        for block in list(self._function.blocks) if chosen else ():
            self._rebuild(block)

    def _redirect(self, use: _Use, variables: _Variables) -> None:
        at = _place_of(use)
        if not use.is_private:
            self._publications.setdefault(at, {})[variables] = None
        steps: list[Op] = []
        operand = use.user.args[use.place]
        while operand is not variables.site:
            assert isinstance(operand, Op)
            steps.append(operand)
            operand = operand.args[0]
        holder = variables.current if use.is_private else variables.public
        added = [_op(ops.LOAD, PTR, [holder], _WORD, at)]
        for step in reversed(steps):
            added.append(_op(step.code, step.type, [added[-1]], step.attr, at))
        self._before.setdefault(at, []).extend(added)
        use.user.args = [*use.user.args[: use.place], added[-1], *use.user.args[use.place + 1 :]]

    def _rebuild(self, block: Block) -> None:
        original, block.ops = block.ops, []
        cuts: list[tuple[int, _Variables]] = []
        for op in original:
            cuts += [(len(block.ops), each) for each in self._publications.get(op, ())]
            block.ops += (*self._before.get(op, ()), op, *self._after.get(op, ()))
        for index, variables in reversed(cuts):
            self._publish(block, index, variables)

    def _publish(self, block: Block, index: int, variables: _Variables) -> None:
        site, current, public = variables
        rest, copying = split_block(self._function, block, index), Block()
        known = _op(ops.LOAD, PTR, [public], _WORD, site)
        is_private = _op(ops.EQ, I1, [known, NULL], None, site)
        choice = _op(ops.BRANCH, VOID, [is_private], Weights((self._counts.get(block, 0), 0)), site)
        choice.targets = (copying, rest)
        block.ops += (known, is_private, choice)
        copy = _op(ops.ALLOC, PTR, [*site.args], site.attr, site)
        transfer = Transfer(align=8, pointers=site.attr.scanned)
        copying.ops = [
            copy,
            _op(ops.COPY, VOID, [copy, site, site.args[0]], transfer, site),
            _store(current, copy, site),
            _store(public, copy, site),
            jump_to(rest, site),
        ]
        self._function.blocks.append(copying)


def _op(code: Opcode, type: Type, args: list[Value], attr: object, at: Op) -> Op:
    return Op(code, type, args, attr, at.pos)


def _store(slot: Op, value: Value, at: Op) -> Op:
    return _op(ops.STORE, VOID, [slot, value], _WORD, at)
