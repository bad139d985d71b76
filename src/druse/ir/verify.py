"""Checks what every pass may assume of the IR.

Structure comes first (blocks, targets, then edges), since dominators mean nothing without it.
Then come each operation's operands and types. Unreachable blocks are held to every rule except
that definitions dominate uses.
"""

from __future__ import annotations

from typing import Final, NoReturn

from druse.errors import InternalError
from druse.ir import ops
from druse.ir.calls import fixed_count
from druse.ir.flow import Dominators, predecessors
from druse.ir.nodes import (
    ADDRESS_SIZES,
    FUNCTION_FLAGS,
    GLOBAL_FLAGS,
    HIR,
    MIR,
    Block,
    Const,
    Function,
    Global,
    Module,
    Op,
    Scope,
    Symbol,
    Value,
)
from druse.ir.printer import print_op
from druse.ir.shapes import is_scalar, lanes_fault, shape_fault, spell_types
from druse.ir.source_types import source_type_fault
from druse.ir.types import BY_NAME, PTR, VOID, parts_of

_COUNT_LIMIT: Final = 1 << 64
_SCOPE_KINDS: Final = ("function", "block", "loop", "closure", "rescue")
_TARGET_COUNTS: Final = {ops.JUMP: 1, ops.BRANCH: 2, ops.LABEL_ADDRESS: 1}


class VerifyError(InternalError):
    """The IR breaks a rule. `function` is empty when the fault lies outside any function."""


def verify_module(module: Module) -> None:
    if module.level not in (HIR, MIR):
        raise VerifyError(f"unknown level '{module.level}'")
    if module.target not in ADDRESS_SIZES:
        raise VerifyError(f"unknown target '{module.target}'")
    for table in (module.globals, module.functions):
        for name, symbol in table.items():
            if symbol.name != name:
                raise VerifyError(f"{symbol} is listed under the name '{name}'")
    if module.personality is not None and not _belongs(module.personality, module):
        raise VerifyError(f"the personality {module.personality} is not in the module")
    for name, type in module.types.items():
        if fault := source_type_fault(type, module.types):
            raise VerifyError(f"type '{name}': {fault}")
    for variable in module.globals.values():
        if fault := _global_fault(variable, module):
            raise VerifyError(f"global {variable}: {fault}")
    for function in module.functions.values():
        verify_function(function, module)


def verify_function(function: Function, module: Module) -> None:
    if fault := _flags_fault(function, FUNCTION_FLAGS):
        raise VerifyError(fault, function=function.name)
    if not all(is_scalar(param.type) for param in function.params):
        raise VerifyError("a parameter is not a scalar", function=function.name)
    if len(set(function.params)) != len(function.params):
        raise VerifyError("a parameter is listed twice", function=function.name)
    if not -1 <= function.entered < _COUNT_LIMIT:
        raise VerifyError("'entered' is out of range", function=function.name)
    if function.blocks:
        _BodyVerifier(function, module).run()


def _belongs(symbol: Symbol, module: Module) -> bool:
    return module.functions.get(symbol.name) is symbol or module.globals.get(symbol.name) is symbol


def _flags_fault(symbol: Symbol, known: tuple[str, ...]) -> str:
    unknown = symbol.flags.difference(known)
    return f"unknown flag '{min(unknown)}'" if unknown else ""


def _global_fault(variable: Global, module: Module) -> str:
    if variable.name in module.functions:
        return "a function has the same name"
    if variable.size < 0:
        return "the size is negative"
    if variable.contents and "external" in variable.flags:
        return "it is external, yet has contents"
    end = 0
    for offset, item in variable.contents:
        size = len(item) if isinstance(item, bytes) else item.type.size
        if not isinstance(item, bytes) and item.type is PTR:
            size = ADDRESS_SIZES[module.target]
        if offset < 0 or offset + size > variable.size:
            return f"the item at offset {offset} lies outside its {variable.size} bytes"
        if offset < end:
            return f"the item at offset {offset} starts before the one before it ends"
        if isinstance(item, Symbol) and not _belongs(item, module):
            return f"{item} is not in the module"
        end = offset + size
    return _flags_fault(variable, GLOBAL_FLAGS)


class _BodyVerifier:
    __slots__ = ("function", "homes", "module", "normal_entries", "params", "scope_spans", "tree")

    tree: Dominators

    def __init__(self, function: Function, module: Module) -> None:
        self.function = function
        self.module = module
        self.params: set[Value] = set(function.params)
        self.homes: dict[Op, Block] = {}
        self.scope_spans: dict[Scope | None, tuple[int, int]] = {}
        self.normal_entries: dict[Block, bool] = {}

    def run(self) -> None:
        blocks = self.function.blocks
        members = set(blocks)
        if len(members) != len(blocks):
            self.fail("a block is listed twice")
        for index, block in enumerate(blocks):
            if not block.ops:
                self.fail(f"block {f'b{index}' if index else 'entry'} is empty")
            self.check_layout(block, members)
        self.check_edges()
        self.check_scopes()
        self.tree = Dominators(self.function)
        for block in blocks:
            self.check_ops(block)

    def fail(self, cause: str, op: Op | None = None) -> NoReturn:
        if op is not None:
            cause += f"\n  {print_op(op, self.function)}"
            if op.pos.file or op.pos.line:
                cause += f"\n  at {op.pos}"
        raise VerifyError(cause, function=self.function.name)

    def check_layout(self, block: Block, members: set[Block]) -> None:
        homes = self.homes
        forbidden = ops.MIR_ONLY if self.module.level == HIR else 0
        last = block.ops[-1]
        only_phis_so_far = True
        for op in block.ops:
            code = op.code
            if op in homes:
                self.fail("this operation is listed twice", op)
            homes[op] = block
            if code.effects & forbidden:
                self.fail(f"'{code.name}' is not allowed in HIR", op)
            if code.attribute is None:
                if op.attr is not None:
                    self.fail(f"'{code.name}' takes no attribute", op)
            elif type(op.attr) is not code.attribute:
                self.fail(f"the attribute must be of class {code.attribute.__name__}", op)
            if code is ops.DECLARE and op.attr.type not in self.module.types:
                self.fail(f"the type '{op.attr.type}' is not declared", op)
            if code.effects & ops.PINNED and not only_phis_so_far:
                self.fail(f"only phis may come before '{code.name}' in its block", op)
            only_phis_so_far = code is ops.PHI
            if op.targets or op is last or code.effects & ops.ENDS or code in _TARGET_COUNTS:
                self.check_targets(op, op is last, members)

    def check_targets(self, op: Op, is_last: bool, members: set[Block]) -> None:
        code = op.code
        if code is ops.PHI:
            wanted = len(op.args)
        elif code is ops.SWITCH:
            wanted = len(op.attr.values) + 1
        elif code is ops.JUMP_INDIRECT:
            wanted = len(op.targets)
        elif code is ops.ASM_GOTO:
            wanted = max(len(op.targets), 1)
        elif code.effects & ops.RAISES and op.targets:
            wanted = 2
        else:
            wanted = _TARGET_COUNTS.get(code, 0)
        if len(op.targets) != wanted:
            self.fail(f"the number of targets must be {wanted}, not {len(op.targets)}", op)
        if not members.issuperset(op.targets):
            self.fail("a target is not a block of this function", op)
        ends = bool(code.effects & ops.ENDS or (code.effects & ops.RAISES and op.targets))
        if ends and not is_last:
            self.fail("this operation ends its block, but more follow", op)
        if is_last and not ends:
            self.fail("this operation is last in its block, but does not end it", op)

    def check_edges(self) -> None:
        entry = self.function.blocks[0]
        landings = {block for op, block in self.homes.items() if op.code is ops.LANDING}
        if entry in landings:
            self.fail("the entry block cannot be a landing block")
        preds = predecessors(self.function.blocks)
        for block in self.function.blocks:
            for op in block.ops:
                if not op.targets and op.code is not ops.PHI:
                    continue
                if op.code is ops.PHI:
                    sources = preds[block]
                    if len(op.targets) != len(sources) or set(op.targets) != set(sources):
                        self.fail("a phi needs exactly one entry for each predecessor", op)
                    if block is entry:
                        self.fail("the entry block cannot have phis", op)
                    continue
                plain = op.targets
                if op.code.effects & ops.RAISES:
                    plain = plain[:1]
                    if op.targets[1] not in landings:
                        self.fail("the block unwound to does not start with 'landing'", op)
                if entry in plain:
                    self.fail("the entry block cannot be a target", op)
                if not landings.isdisjoint(plain):
                    self.fail("only unwinding may reach a landing block", op)

    def check_scopes(self) -> None:
        """Also numbers the scopes, so that the span of each holds the spans of those inside."""
        inner: dict[Scope | None, list[Scope]] = {}
        seen: set[Scope] = set()
        for block in self.function.blocks:
            scope = block.scope
            while scope is not None and scope not in seen:
                if self.module.level == MIR:
                    self.fail("a block of MIR has a scope")
                if scope.kind not in _SCOPE_KINDS:
                    self.fail(f"unknown kind of scope '{scope.kind}'")
                seen.add(scope)
                inner.setdefault(scope.parent, []).append(scope)
                scope = scope.parent
        count = 0
        work: list[tuple[Scope | None, int]] = [(None, -1)]
        while work:
            scope, start = work.pop()
            if start >= 0:
                self.scope_spans[scope] = (start, count)
            else:
                work.append((scope, count))
                work += [(child, -1) for child in inner.get(scope, ())]
                count += 1
        if count <= len(seen):
            self.fail("a scope is inside itself")

    def check_ops(self, block: Block) -> None:
        homes = self.homes
        is_reachable = block in self.tree.preds
        earlier: set[Value] = set()
        for op in block.ops:
            code = op.code
            for index, arg in enumerate(op.args):
                if arg.replacement is not None:
                    self.fail(f"operand {index} has a pending replacement", op)
                if arg in earlier and code is not ops.PHI:
                    continue
                if not isinstance(arg, Op) or arg not in homes:
                    self.check_outside_operand(op, index)
                    continue
                home = homes[arg]
                if code is ops.PHI:
                    is_defined = self.reaches_along(arg, home, op.targets[index], block)
                else:
                    is_defined = not is_reachable or (
                        home is not block and self.reaches(arg, home, block)
                    )
                if not is_defined:
                    self.fail(f"operand {index} is not defined on every path to this use", op)
                if home.scope is not block.scope and arg.code is ops.SLOT and arg.attr.name:
                    start, end = self.scope_spans[home.scope]
                    if not start <= self.scope_spans[block.scope][0] < end:
                        self.fail(f"the slot '{arg.attr.name}' is used outside its scope", op)
            fault = shape_fault(code, op.type, tuple([arg.type for arg in op.args]))
            if fault := fault or self.context_fault(op, block):
                self.fail(fault, op)
            earlier.add(op)

    def check_outside_operand(self, op: Op, index: int) -> None:
        arg = op.args[index]
        if isinstance(arg, Symbol):
            if not _belongs(arg, self.module):
                self.fail(f"{arg} is not in the module", op)
        elif not isinstance(arg, Const) and arg not in self.params:
            self.fail(f"operand {index} is not in this function", op)

    def reaches(self, value: Op, home: Block, block: Block) -> bool:
        """Whether `value`, made in `home`, is defined at the end of the reachable `block`."""
        tree = self.tree
        if value is not home.ops[-1]:
            return tree.dominates(home, block)
        # The result of an operation that may unwind exists only past its normal edge, so that
        # edge must be the one way into the blocks that its target dominates.
        if not value.targets or not tree.dominates(value.targets[0], block):
            return False
        normal = value.targets[0]
        if home not in self.normal_entries:
            self.normal_entries[home] = tree.idom[normal] is home and all(
                pred is home or tree.dominates(normal, pred) for pred in tree.preds[normal]
            )
        return self.normal_entries[home]

    def reaches_along(self, value: Op, home: Block, source: Block, block: Block) -> bool:
        """Whether `value` is defined on the edge from `source` to `block`."""
        if source not in self.tree.preds:
            return True
        if value is source.ops[-1]:
            return block in value.targets[:1]
        return self.reaches(value, home, source)

    def context_fault(self, op: Op, block: Block) -> str:
        """The rules that depend on more than types. The shape is known to be right."""
        code = op.code
        if code is ops.CALL:
            return _call_fault(op)
        if counts := getattr(op.attr, "counts", ()):
            if len(counts) != (len(op.targets) or 1):
                return "'counts' must be empty or have one entry for each target"
            if not all(0 <= count < _COUNT_LIMIT for count in counts):
                return "a count is out of range"
        if code is ops.RET:
            if tuple([arg.type for arg in op.args]) != parts_of(self.function.result):
                return f"the function returns {self.function.result}"
        elif code is ops.EXTRACT:
            fields, index = op.args[0].type.fields, op.attr.index
            if not 0 <= index < len(fields) or fields[index] is not op.type:
                return f"{op.args[0].type} has no {op.type} at index {index}"
        elif code is ops.SWITCH:
            values, type = op.attr.values, op.args[0].type
            if len(set(values)) != len(values):
                return "a case is listed twice"
            if any(value >> type.bits for value in values):
                return f"a case is not an unsigned {type}"
        elif code in ops.ON_LANES:
            return lanes_fault(op)
        elif code is ops.LOAD or code is ops.STORE:
            if op.attr.segment and not (op.attr.segment in ("fs", "gs") and op.attr.volatile):
                return "a segment must be fs or gs, and its access volatile"
        elif code is ops.ASM_GOTO:
            stored = [BY_NAME.get(name, VOID) for name in op.attr.stored]
            addresses = [arg.type for arg in op.args[: len(stored)]]
            if VOID in stored or addresses != [PTR] * len(stored):
                return "each stored output needs a scalar type, and an address among the operands"
        elif code is ops.REGION_OPEN:
            if block is not self.function.blocks[0]:
                return "a region must be opened in the entry block"
        elif code in ops.CHECKS:
            handler = op.args[-1]
            if not isinstance(handler, Function) or handler.params:
                return "the last operand must be a function with no parameters"
        return ""


def _call_fault(op: Op) -> str:
    callee = op.args[0]
    given = tuple([arg.type for arg in op.args[1:]])
    if len(op.attr.passing) not in (0, len(given)):
        return "'passing' must be empty or have one entry for each argument"
    if not -1 <= op.attr.fixed <= len(given):
        return f"'fixed' is {op.attr.fixed}, but the arguments are {spell_types(given)}"
    if not isinstance(callee, Function):
        return ""
    wanted = tuple([param.type for param in callee.params])
    is_variadic = "variadic" in callee.flags
    if (given[: len(wanted)] if is_variadic else given) != wanted:
        return f"{callee} takes {spell_types(wanted)}, not {spell_types(given)}"
    if op.type is not callee.result:
        return f"{callee} returns {callee.result}, not {op.type}"
    fixed = fixed_count(callee)
    if op.attr.fixed != fixed:
        return f"{callee} is {'' if is_variadic else 'not '}variadic, so 'fixed' must be {fixed}"
    return ""
