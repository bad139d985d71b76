"""Numbers the instructions, finds where each register is live, and coalesces moves."""

from __future__ import annotations

from bisect import bisect_left

from druse.backends.native.allocation.ranges import merge_into, overlap
from druse.backends.native.code import CALL, CONSTANT, FIRST_VIRTUAL, MOVE, Code, Inst, bits_of


class Liveness:
    """After `coalesce`, only registers that are their own `root` have ranges and points."""

    def __init__(self, code: Code) -> None:
        self.code = code
        count = len(code.sizes)
        self.insts: list[Inst] = []
        self.block_of: list[int] = []  # for each instruction
        self.frequency: list[float] = []
        self.starts: list[int] = []  # the position of each block, and that of the end
        self.ranges: list[list[int]] = [[] for _ in range(count)]
        self.points: list[list[int]] = [[] for _ in range(count)]  # instructions that mention it
        self.calls: list[int] = []  # positions
        self.call_costs = [0.0]  # the sum of the frequencies of the calls before each
        self.moves: list[int] = []
        self.constants: dict[int, Inst] = {}  # registers that only this instruction writes
        self.root = list(range(count))
        self.hints: dict[int, list[int]] = {}  # what each is moved to or from, most often first
        self._crossing: list[int] = []  # the registers that are live into some block
        self._build_ranges(*self._solve(*self._number()))

    def _number(self) -> tuple[list[int], list[int]]:
        """Gives, as masks over `_crossing`, what each block reads first and what it writes."""
        count = len(self.root)
        written_in, bit_of, writes = [-1] * count, [-1] * count, [0] * count
        reads_first: list[int] = []
        written: list[list[int]] = []
        insts, points = self.insts, self.points
        for block in self.code.blocks:
            index, exposed, defined = block.index, 0, []
            self.starts.append(2 * len(insts))
            for inst in block.insts:
                at, regs = len(insts), inst.regs
                insts.append(inst)
                for reg in regs[inst.first_use :]:
                    if written_in[reg] != index and reg >= FIRST_VIRTUAL:
                        if bit_of[reg] < 0:
                            bit_of[reg] = len(self._crossing)
                            self._crossing.append(reg)
                        exposed |= 1 << bit_of[reg]
                for reg in regs[: inst.defs]:
                    written_in[reg] = index
                    writes[reg] += 1
                    defined.append(reg)
                for reg in regs:
                    mentions = points[reg]
                    if not mentions or mentions[-1] != at:
                        mentions.append(at)
                kind = inst.kind
                if kind == MOVE:
                    self.moves.append(at)
                elif kind == CONSTANT:
                    self.constants[regs[0]] = inst
                elif kind == CALL:
                    self.calls.append(2 * at)
                    self.call_costs.append(self.call_costs[-1] + block.frequency)
            self.block_of += [index] * len(block.insts)
            self.frequency += [block.frequency] * len(block.insts)
            reads_first.append(exposed)
            written.append(defined)
        self.starts.append(2 * len(insts))
        allowed = self.code.allowed
        self.constants = {
            reg: inst
            for reg, inst in self.constants.items()
            if writes[reg] == 1 and reg >= FIRST_VIRTUAL and allowed[reg]
        }
        kills = []
        for defined in written:
            mask = 0
            for reg in defined:
                if bit_of[reg] >= 0:
                    mask |= 1 << bit_of[reg]
            kills.append(mask)
        return reads_first, kills

    def _solve(self, reads_first: list[int], kills: list[int]) -> tuple[list[int], list[int]]:
        blocks = self.code.blocks
        live_in, live_out = list(reads_first), [0] * len(blocks)
        is_stale = [True] * len(blocks)
        last = len(blocks) - 1
        while last >= 0:
            first, last = last, -1
            for index in range(first, -1, -1):
                if not is_stale[index]:
                    continue
                is_stale[index] = False
                block, live = blocks[index], 0
                for successor in block.successors:
                    live |= live_in[successor.index]
                live_out[index] = live
                live = live & ~kills[index] | reads_first[index]
                if live != live_in[index]:
                    live_in[index] = live
                    for predecessor in block.predecessors:
                        is_stale[predecessor.index] = True
                        if predecessor.index >= index:
                            last = max(last, predecessor.index)
        return live_in, live_out

    def _build_ranges(self, live_in: list[int], live_out: list[int]) -> None:
        """Backwards. Between blocks it visits only the registers whose liveness changes."""
        ranges, crossing = self.ranges, self._crossing
        is_live = [False] * len(ranges)
        position, after = self.starts[-1], 0
        for block in reversed(self.code.blocks):
            for bit in bits_of(after ^ live_out[block.index]):
                reg = crossing[bit]
                is_live[reg] = not is_live[reg]
                _toggle(ranges[reg], position)
            after = live_in[block.index]
            for inst in reversed(block.insts):
                position -= 2
                regs = inst.regs
                written = regs[: inst.defs]
                if inst.clobbers:
                    written += [each for each in bits_of(inst.clobbers) if each not in written]
                read = regs[inst.first_use :]
                for reg in written:
                    if not is_live[reg]:
                        _toggle(ranges[reg], position + 2)
                    is_live[reg] = reg in read
                    if not is_live[reg]:
                        ranges[reg].append(position if inst.early else position + 1)
                for reg in read:
                    if not is_live[reg]:
                        is_live[reg] = True
                        _toggle(ranges[reg], position + 1)
        for each in ranges:
            if len(each) & 1:  # some path reads it before any write
                each.append(0)
            each.reverse()

    def coalesce(self) -> None:
        """Joins the two sides of each move, the most frequent first, if their lives are apart."""
        code, insts, ranges, frequency = self.code, self.insts, self.ranges, self.frequency
        allowed, sizes, root = code.allowed, code.sizes, self.root
        self.moves.sort(key=lambda at: -frequency[at])
        apart = code.apart.union(self.constants)
        kept: list[int] = []
        for at in self.moves:
            a, b = self._find(insts[at].regs[0]), self._find(insts[at].regs[1])
            if a == b:
                continue
            if len(self.points[a]) < len(self.points[b]):
                a, b = b, a
            few, many = sorted((ranges[b], ranges[a]), key=len)
            if (
                min(a, b) < FIRST_VIRTUAL
                or a in apart
                or b in apart
                or code.resumes  # a slot must keep its value for the second return
                or not (allowed[a] & allowed[b] or allowed[a] == allowed[b])
                or overlap(few, many)
            ):
                kept.append(at)
                continue
            merge_into(many, few)
            ranges[a], ranges[b] = many, []
            self.points[a] += self.points[b]
            self.points[b] = []
            allowed[a] &= allowed[b]
            sizes[a] = max(sizes[a], sizes[b])
            root[b] = a
        joined = {self._find(reg): None for reg in range(len(root)) if root[reg] != reg}
        for reg in range(len(root)):
            root[reg] = root[root[reg]]
        for reg in joined:
            self.points[reg] = [at for at in sorted(set(self.points[reg])) if not self.is_idle(at)]
        for at in kept:
            a, b = root[insts[at].regs[0]], root[insts[at].regs[1]]
            self.hints.setdefault(a, []).append(b)
            self.hints.setdefault(b, []).append(a)

    def is_idle(self, at: int) -> bool:
        """Whether it is a move that coalescing has made needless."""
        inst = self.insts[at]
        return inst.kind == MOVE and self.root[inst.regs[0]] == self.root[inst.regs[1]]

    def writes(self, at: int, reg: int) -> bool:
        inst = self.insts[at]
        return any(self.root[each] == reg for each in inst.regs[: inst.defs])

    def calls_in(self, ranges: list[int]) -> list[int]:
        """The numbers of the calls that they cross, as ranges."""
        calls, found = self.calls, []
        for index in range(0, len(ranges), 2):
            first = bisect_left(calls, ranges[index])
            if first < len(calls) and calls[first] < ranges[index + 1]:
                found += [first, bisect_left(calls, ranges[index + 1])]
        return found

    def _find(self, reg: int) -> int:
        root = self.root
        top = reg
        while root[top] != top:
            top = root[top]
        while root[reg] != top:
            above = root[reg]
            root[reg] = top
            reg = above
        return top


def _toggle(backwards: list[int], position: int) -> None:
    """Starts or ends a range. One that ends where the last began only extends it."""
    if backwards and backwards[-1] == position:
        backwards.pop()
    else:
        backwards.append(position)
