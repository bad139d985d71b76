import pytest

from tests.opt.ir_text import after, assert_becomes, assert_unchanged, function_text, op_names

SIGNATURE = "(ptr %p, ptr %q, i64 %x, i64 %y, i1 %c) -> i64"
OTHERS = """global @a size 64 align 8
global @b size 64 align 8
global @fixed size 8 align 8 [constant]
global @outside size 8 align 8 [external]
global @weak size 8 align 8 [weak]
global @local size 16 align 8 [thread_local]
func @square(i64) -> i64 [pure, no_unwind]
func @setjmp() [returns_twice]
"""
SLOT = "%s = slot ptr {size=64}"


def names_after(body):
    return op_names(after("gvn", OTHERS + function_text(SIGNATURE, body)).functions["f"])


def becomes(body, expected):
    assert_becomes("gvn", SIGNATURE, body, expected, OTHERS)


def test_a_dominating_operation_is_reused_but_not_a_sibling():
    arms = (
        "branch %c -> l, r | l: | %m = mul i64 %x, %y | ret %m | r: | %n = mul i64 %y, %x | ret %n"
    )
    assert_unchanged("gvn", SIGNATURE, arms)
    expected = "%k = mul i64 %x, %y | branch %c -> l, r | l: | ret %k | r: | ret %k"
    becomes(f"%k = mul i64 %x, %y | {arms}", expected)


@pytest.mark.parametrize(
    ("operation", "count"),
    [
        ("call i64 @square, %x", 1),
        ("sadd.checked i64 %x, %y, @fail", 1),
        ('asm i64 %x {text="", pure=true}', 1),
        ('asm i64 %x {text=""}', 2),
        ("ptrtoint i64 @a", 1),
        ("ptrtoint i64 @local", 2),
        ("alloc ptr %x", 2),
        ("stack.grow ptr %x", 2),
    ],
)
def test_what_may_be_merged(operation, count):
    names = names_after(f"%u = {operation} | call @work | %v = {operation} | ret %x")
    assert names[:-1].count(operation.split()[0]) - operation.startswith("call") == count


@pytest.mark.parametrize(
    ("address", "between", "survives"),
    [
        ("%p", "store %p, %y {offset=8}", True),
        ("%p", "store %p, i8 1 {offset=7}", False),
        ("%p", "store %p, %y {offset=-1}", False),
        ("%p", "store %q, f32 1.0", False),
        ("%p", "store @a, %y", False),
        ("%p", "store %s, %y", True),
        ("%p", "store %s, %y | store %s, %s {offset=8}", False),
        ("%p", "%e = field ptr %p {bytes=8} | fill %e, i8 0, i64 32", True),
        ("%p", "%e = index ptr %p, %y {bytes=8} | store %e, %y {offset=8}", False),
        ("%p", "copy %p, %q, %y", False),
        ("%p", "call @work", False),
        ("%p", "%r = call i64 @square, %y", True),
        ("%p", "guard %c, @fail", True),
        ("%p", "fence", False),
        ("%p", '%r = load i8 @b {ordering="acquire"}', False),
        ("%p", "region.reset %q", False),
        ("%p", "%r = alloc ptr %y", False),
        ("@a", "%e = index ptr @b, %y {bytes=8} | store %e, %y", True),
        ("@a", "store %q, %y", False),
        ("@a", "store @outside, %y", False),
        ("@a", "store @weak, %y", False),
        ("%s", "call @work | store %q, %y", True),
        ("%s", "call @setjmp", False),
        ("%s", "call @use, %s", False),
        ("%s", "%e = select ptr %c, %s, %q | store %e, %y", False),
    ],
)
@pytest.mark.parametrize(
    "shape",
    [
        "{between} | {load}",
        "branch %c -> arm, join | arm: | {between} | jump -> join | join: | {load}",
        "jump -> head | head: | {load} | {between} | branch %c -> head, out | out:",
    ],
)
def test_whether_a_stored_value_survives(address, between, survives, shape):
    middle = shape.format(between=between, load=f"%v = load i64 {address}")
    module = after(
        "gvn",
        OTHERS + function_text(SIGNATURE, f"{SLOT} | store {address}, %x | {middle} | ret %v"),
    )
    function = module.functions["f"]
    assert (function.blocks[-1].ops[-1].args[0] is function.params[2]) == survives


def test_a_load_at_a_join_becomes_a_phi():
    body = """branch %c -> l, r | l: | store %p, %x | jump -> j | r: | call @work | {}jump -> j
    j: | %v = {} | ret %v"""
    expected = body.format("%e = load i64 %p | ", "phi i64 %x, %e -> l, r")
    becomes(body.format("", "load i64 %p"), expected)


def test_a_stored_value_is_carried_round_a_loop():
    body = """{}jump -> h | h: | %v = {} | %n = add i64 %v, %x | store %p, %n
    branch %c -> h, out | out: | ret %n"""
    expected = body.format("%e = load i64 %p | ", "phi i64 %n, %e -> h, entry")
    becomes(body.format("", "load i64 %p"), expected)


def test_the_way_into_a_loop_gets_a_block_for_its_load():
    rest = "%n = add i64 %v, %x | store %p, %n | branch %c -> h, out | out: | ret %x"
    becomes(
        f"branch %c -> h, out | h: | %v = load i64 %p | {rest}",
        f"""branch %c -> in, out | in: | %e = load i64 %p | jump -> h
        h: | %v = phi i64 %n, %e -> h, in | {rest}""",
    )


@pytest.mark.parametrize("first", ["guard %c, @fail", "store %q, %y"])
def test_no_load_moves_above(first):
    body = f"""branch %c -> l, r | l: | store %p, %x | jump -> j | r: | jump -> j
    j: | {first} | %v = load i64 %p | ret %v"""
    assert_unchanged("gvn", SIGNATURE, body)


def test_a_failed_check_may_write_before_its_landing():
    body = """store %p, %x | guard %c, @fail -> ok, pad | ok: | {}
    pad: | %e = landing (ptr, i32) | %w = load i64 %p | ret %w"""
    becomes(body.format("%v = load i64 %p | ret %v"), body.format("ret %x"))


@pytest.mark.parametrize(
    ("load", "count"),
    [("@fixed", 1), ("@a", 2), ("@fixed {volatile=true}", 2)],
)
def test_loads_across_a_call(load, count):
    body = f"%u = load i64 {load} | call @work | %v = load i64 {load} | ret %v"
    assert names_after(body).count("load") == count


def test_part_of_a_stored_value():
    becomes(
        "store %p, %x | %v = load i16 %p {offset=2} | %f = load f64 %p | %a = load ptr %p | ret %x",
        """store %p, %x | %h = lshr i64 %x, i64 16 | %v = trunc i16 %h | %f = bitcast f64 %x
        %a = load ptr %p | ret %x""",
    )


def test_storing_what_memory_holds():
    becomes("%v = load i64 %p | store %p, %v | ret %v", "%v = load i64 %p | ret %v")


@pytest.mark.parametrize(
    ("outer", "inner", "if_true", "if_false"),
    [
        ("slt i1 %x, %y", "slt i1 %x, %y", "i1 1", "i1 0"),
        ("slt i1 %x, %y", "sle i1 %y, %x", "i1 0", "i1 1"),
        ("ult i1 %x, %y", "eq i1 %y, %x", "i1 0", None),
        ("slt i1 %x, %y", "ult i1 %x, %y", None, None),
        ("slt i1 %x, i64 10", "slt i1 %x, i64 20", "i1 1", None),
        ("slt i1 %x, i64 10", "sle i1 i64 9, %x", None, "i1 1"),
        ("ult i1 %x, i64 10", "slt i1 %x, i64 0", "i1 0", None),
        ("slt i1 %x, i64 10", "ult i1 %x, i64 20", None, None),
        ("slt i1 i64 -1, %x", "eq i1 %x, i64 -5", "i1 0", None),
        ("ne i1 %p, ptr 0", "eq i1 %p, ptr 0", "i1 0", "i1 1"),
    ],
)
def test_what_a_branch_decides(outer, inner, if_true, if_false):
    def body(*answers):
        arms = [
            f"{name}: | " + (f"ret {answer}" if answer else f"%{name} = {inner} | ret %{name}")
            for name, answer in zip("lr", answers, strict=True)
        ]
        return " | ".join([f"%t = {outer} | branch %t -> l, r", *arms])

    signature = SIGNATURE.replace("-> i64", "-> i1")
    assert_becomes("gvn", signature, body(None, None), body(if_true, if_false))


def test_a_case_knows_its_value_unless_it_shares_a_block():
    body = """switch %x {{values=[1, 2, 3]}} -> other, one, two, two
    other: | ret %x | one: | ret {} | two: | ret %x"""
    becomes(body.format("%x"), body.format("i64 1"))
