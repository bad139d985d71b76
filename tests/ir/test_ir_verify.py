"""A failing case for each rule of the verifier, and the valid IR nearest to the subtle ones."""

import re
from collections.abc import Callable

import pytest

from druse.ir.attributes import Offset
from druse.ir.nodes import TRUE, Block, Function, Global, Module, Op, Param
from druse.ir.parser import parse_module
from druse.ir.types import PTR, VOID
from druse.ir.verify import VerifyError, verify_function, verify_module

PAD = "pad: landing (ptr, i32) | unreachable"
SCOPES = "scope top = function | scope a = loop in top | scope b = block in a"


def module_with(body: str, level: str = "mir") -> Module:
    """A module around the body of `@f`, in which `|` separates lines."""
    lines = body.replace("|", "\n")
    return parse_module(f"""module {level}
        global @g size 8 align 8
        func @one(i32) -> i32
        func @many(ptr) [variadic]
        func @panic() [no_return]
        func @f(i32 %n, ptr %p, i1 %c, f64 %d) {{ {lines} }}""")


def fault_of(module: Module) -> str:
    try:
        verify_module(module)
    except VerifyError as error:
        return error.cause
    return ""


@pytest.mark.parametrize(
    "body",
    [
        "call @many, %p, %n, %d {fixed=1} | call (i8, f64) %p, %n | ret",
        "sadd.checked i32 %n, %n, @panic | guard %c, @panic | bitcast i64 %p | ret",
        "%r = cmpxchg (ptr, i1) %p, %p, ptr 0 | extract i1 %r {index=1} | ret",
        "%a = label.address ptr -> b | jump.indirect %a -> b | b: ret",
        "entry: branch %c -> b, b | b: phi i32 %n -> entry | ret",
        "entry: jump -> b | b: %i = phi i32 %n, %i -> entry, b | jump -> b",
        "jump -> late | early: store %p, %x | ret | late: %x = load i8 %p | jump -> early",
        "ret | dead: %x = add i32 %y, %x | %y = add i32 %n, %n | jump -> dead",
        "entry: jump -> b | dead: jump -> b | b: %x = phi i32 %n, %x -> entry, dead | ret",
        f"%r = call i32 @one, %n -> loop, pad | loop: store %p, %r | jump -> loop | {PAD}",
        f"branch %c -> a, b | a: %r = call i32 @one, %n -> b, pad | {PAD}"
        " | b: phi i32 %n, %r -> entry, a | ret",
        f"guard %c, @panic -> b, pad | b: ret | {PAD.replace(':', ': phi i32 %n -> entry |')}",
    ],
)
def test_valid(body: str) -> None:
    assert fault_of(module_with(body)) == ""


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('lanes v128 v128 0, v128 0 {operator="fadd"} | ret', "cannot be applied to lanes of i32"),
        ('lanes v128 v128 0, v128 0 {operator="sdiv"} | ret', "cannot be applied to lanes of i32"),
        ("lane.get f64 v128 0 {index=2} | ret", "no lane 2 of f64"),
        ("lane.set v128 v128 0, %p | ret", "no lane 0 of ptr"),
        ("shuffle v128 v128 0, v128 0 {bytes=[1]} | ret", "16 numbers below 32"),
        ('load i8 %p {segment="fs"} | ret', "its access volatile"),
        ('asm.goto %n {stored=["i32"]} -> b | b: ret', "each stored output needs"),
        ("asm.goto", "the number of targets must be 1"),
        ("add i32 %n | ret", "'add' has the shape 'I I -> I', not (i32) -> i32"),
        ("add i32 %n, i64 1 | ret", "has the shape"),
        ("add i64 %n, %n | ret", "has the shape"),
        ("add ptr %p, %p | ret", "has the shape"),
        ("fneg i32 %n | ret", "has the shape"),
        ("eq i1 %d, %d | ret", "has the shape"),
        ("load void %p | ret", "has the shape"),
        ("store %n, %n | ret", "has the shape"),
        ("call | ret", "has the shape"),
        ("%t = call (i8, i8) %p | call %p, %t | ret", "has the shape"),
        ("extract i32 %n | ret", "has the shape"),
        ("trunc i32 %n | ret", "narrower than i32"),
        ("fptrunc f80 %d | ret", "narrower than f64"),
        ("zext i32 %n | ret", "wider than i32"),
        ("sext i8 %n | ret", "wider than i32"),
        ("fpext f32 %d | ret", "wider than f64"),
        ("bitcast f64 %n | ret", "as wide as i32"),
        ("cmpxchg i32 %p, %n, %n | ret", "must be (i32, i1)"),
        ("call i32 @one | ret", "@one takes (i32), not ()"),
        ("call i32 @one, %n, %n | ret", "@one takes (i32), not (i32, i32)"),
        ("call @one, %n | ret", "@one returns i32, not void"),
        ("call i32 @one, %n {fixed=1} | ret", "not variadic, so 'fixed' must be -1"),
        ("call @many, %n, %p {fixed=1} | ret", "@many takes (ptr)"),
        ("call @many, %p, %n | ret", "variadic, so 'fixed' must be 1"),
        ("call %p {fixed=1} | ret", "'fixed' is 1"),
        ('call %p {passing=["zext"]} | ret', "one entry for each argument"),
        ("guard %c, %p | ret", "a function with no parameters"),
        ("umul.checked i32 %n, %n, @one | ret", "a function with no parameters"),
        ("ret %n", "the function returns void"),
        ("%t = call (i8, i1) %p | extract i1 %t | ret", "(i8, i1) has no i1 at index 0"),
        ("%t = call (i8, i1) %p | extract i1 %t {index=-1} | ret", "at index -1"),
        ("ret | b:", "block b1 is empty"),
        ("call @panic", "does not end it"),
        ("b: label.address ptr -> b", "does not end it"),
        ("ret | ret", "but more follow"),
        (f"call @panic -> b, pad | ret | b: ret | {PAD}", "but more follow"),
        ("jump", "targets must be 1, not 0"),
        ("branch %c -> b | b: ret", "targets must be 2, not 1"),
        ("call @panic -> b | b: ret", "targets must be 2, not 1"),
        ("ret -> b | b: ret", "targets must be 0, not 1"),
        ("label.address ptr | ret", "targets must be 1, not 0"),
        ("switch %n {values=[1]} -> b | b: ret", "targets must be 2, not 1"),
        ("switch %n {values=[1, 1]} -> b, b, b | b: ret", "a case is listed twice"),
        ("switch %n {values=[-1]} -> b, b | b: ret", "not an unsigned i32"),
        ("switch %c {values=[2]} -> b, b | b: ret", "not an unsigned i1"),
        ("entry: jump -> entry", "the entry block cannot be a target"),
        ("phi i32 | ret", "the entry block cannot have phis"),
        ("jump -> b | b: fence | phi i32 %n -> entry | ret", "only phis may come before 'phi'"),
        ("jump -> b | b: phi i32 %n, %n -> entry | ret", "targets must be 2, not 1"),
        ("jump -> b | b: phi i64 %n -> entry | ret", "every operand must be i64"),
        ("jump -> b | b: phi i32 | ret", "one entry for each predecessor"),
        ("jump -> b | b: phi i32 %n -> b | ret", "one entry for each predecessor"),
        ("branch %c -> b, b | b: phi i32 %n, %n -> entry, entry | ret", "one entry for each"),
        ("landing (ptr, i32) | ret", "the entry block cannot be a landing block"),
        (f"jump -> pad | {PAD}", "only unwinding may reach"),
        (f"call @panic -> pad, pad | {PAD}", "only unwinding may reach"),
        ("call @panic -> a, b | a: ret | b: ret", "does not start with 'landing'"),
        ("ret | b: fence | landing (ptr, i32) | ret", "only phis may come before 'landing'"),
        ("ret | b: landing ptr | ret", "a pointer and an integer"),
        ("jump -> b | b: region.open ptr | ret", "opened in the entry block"),
    ],
)
def test_invalid(body: str, cause: str) -> None:
    assert cause in fault_of(module_with(body))


@pytest.mark.parametrize(
    "body",
    [
        "%x = add i32 %x, %n | ret",
        "store %p, %x | %x = load i8 %p | ret",
        "branch %c -> a, b | a: %x = load i8 %p | jump -> b | b: store %p, %x | ret",
        "store %p, %x | ret | dead: %x = load i8 %p | ret",
        "jump -> b | b: %i = phi i32 %i -> entry | ret",
        "%r = call i32 @one, %n -> b, pad | b: ret | pad: landing (ptr, i32) | store %p, %r | ret",
        "%r = call i32 @one, %n -> b, pad | pad: landing (ptr, i32) | jump -> b"
        " | b: store %p, %r | ret",
        "%r = call i32 @one, %n -> b, pad | b: ret"
        " | pad: phi i32 %r -> entry | landing (ptr, i32) | ret",
        f"jump -> b | b: store %p, %r | %r = call i32 @one, %n -> b, pad | {PAD}",
    ],
)
def test_definitions_must_dominate_uses(body: str) -> None:
    assert "is not defined on every path" in fault_of(module_with(body))


@pytest.mark.parametrize(
    ("body", "level", "cause"),
    [
        ("region.none ptr | ret", "hir", "'region.none' is not allowed in HIR"),
        ("scope s = module | b in s: ret", "hir", "unknown kind of scope 'module'"),
        ("scope s = function | b in s: ret", "mir", "a block of MIR has a scope"),
    ],
)
def test_levels(body: str, level: str, cause: str) -> None:
    assert cause in fault_of(module_with(body, level))


@pytest.mark.parametrize(
    ("label", "is_inside"), [("in a", True), ("in b", True), ("in top", False), ("", False)]
)
def test_only_a_named_slot_must_stay_in_its_scope(label: str, is_inside: bool) -> None:
    body = f"{SCOPES} | x in a: %s = slot ptr NAME | jump -> y | y {label}: load i8 %s | ret"
    fault = fault_of(module_with(body.replace("NAME", '{name="v"}'), "hir"))
    assert fault.partition("\n")[0] == (
        "" if is_inside else "the slot 'v' is used outside its scope"
    )
    assert fault_of(module_with(body.replace("NAME", ""), "hir")) == ""


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("size 4 align 4 { 0: i64 1 }", "offset 0 lies outside its 4 bytes"),
        ("size 8 align 4 { 1: @g }", "offset 1 lies outside"),
        ('size 8 align 4 { -1: "a" }', "offset -1 lies outside"),
        ('size 8 align 4 { 0: "ab", 1: i8 0 }', "starts before the one before it ends"),
        ("size 8 align 4 [external] { 0: i8 0 }", "external, yet has contents"),
        ("size -1 align 4", "the size is negative"),
    ],
)
def test_globals(rest: str, cause: str) -> None:
    assert cause in fault_of(parse_module(f"module mir\nglobal @g {rest}"))


Damage = Callable[[Module, Function, Op], object]
STRANGER = Function("one", [], VOID)

# What the text form cannot express. Each is given the module, `@f` and its first operation.
DAMAGE: list[tuple[Damage, str]] = [
    (lambda m, f, op: setattr(m, "level", "lir"), "unknown level 'lir'"),
    (lambda m, f, op: setattr(f, "name", "h"), "@h is listed under the name 'f'"),
    (lambda m, f, op: setattr(m, "personality", STRANGER), "the personality @one is not in"),
    (lambda m, f, op: m.globals.update(f=Global("f", 1, 1)), "a function has the same name"),
    (lambda m, f, op: m.globals["g"].flags.add("cold"), "global @g: unknown flag 'cold'"),
    (lambda m, f, op: m.globals["g"].contents.append((0, STRANGER)), "@one is not in the module"),
    (lambda m, f, op: f.flags.add("hot"), "unknown flag 'hot'"),
    (lambda m, f, op: f.params.append(Param(VOID)), "a parameter is not a scalar"),
    (lambda m, f, op: f.params.append(f.params[0]), "a parameter is listed twice"),
    (lambda m, f, op: f.blocks.append(f.blocks[1]), "a block is listed twice"),
    (lambda m, f, op: f.blocks[1].ops.insert(0, op), "this operation is listed twice"),
    (lambda m, f, op: f.blocks.pop(), "a target is not a block of this function"),
    (lambda m, f, op: setattr(f.blocks[0].ops[1], "targets", [Block()]), "not a block of this"),
    (lambda m, f, op: setattr(op, "attr", None), "must be of class Access"),
    (lambda m, f, op: setattr(op, "attr", Offset()), "must be of class Access"),
    (lambda m, f, op: setattr(f.blocks[1].ops[-1], "attr", Offset()), "takes no attribute"),
    (lambda m, f, op: setattr(op, "args", [STRANGER]), "@one is not in the module"),
    (lambda m, f, op: setattr(op, "args", [Param(PTR)]), "operand 0 is not in this function"),
    (lambda m, f, op: f.blocks[0].ops.remove(op), "operand 1 is not in this function"),
    (lambda m, f, op: setattr(op, "replacement", TRUE), "operand 1 has a pending replacement"),
]


@pytest.mark.parametrize(("damage", "cause"), DAMAGE, ids=[cause for _, cause in DAMAGE])
def test_damage(damage: Damage, cause: str) -> None:
    module = module_with("%x = load i1 %p | jump -> b | b: store %p, %x | ret")
    function = module.functions["f"]
    damage(module, function, function.blocks[0].ops[0])
    assert cause in fault_of(module)


def test_a_cycle_of_scopes() -> None:
    module = module_with("scope s = block | b in s: ret", "hir")
    scope = module.functions["f"].blocks[0].scope
    assert scope is not None
    scope.parent = scope
    assert fault_of(module) == "a scope is inside itself"


def test_the_error_names_the_function_operation_and_position() -> None:
    module = module_with('%x = zext i8 %n at "a.cr":3:7 | ret')
    message = "the result must be wider than i32\n  %0 = zext i8 %n\n  at a.cr:3:7"
    with pytest.raises(VerifyError, match=re.escape(message)) as caught:
        verify_function(module.functions["f"], module)
    assert caught.value.function == "f"
