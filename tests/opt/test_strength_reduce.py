import pytest

from druse.analysis.loops import Loops
from druse.ir.attributes import Offset
from tests.opt.ir_text import after, assert_becomes, assert_unchanged, function_text


def test_an_address_gets_a_counter_of_its_own():
    assert_becomes(
        "strength-reduce dead-code",
        "(ptr %p, i64 %n, i64 %j)",
        """jump -> loop
        loop: | %i = phi i64 i64 0, %k -> entry, loop | %row = mul i64 %i, %n
        %at = add i64 %row, %j | %q = index ptr %p, %at {bytes=8} | store %q, i8 0
        %k = add i64 %i, i64 2 | %c = ne i1 %k, %n | branch %c -> loop, done
        done: | ret""",
        """%two = mul i64 i64 2, %n | %s = index ptr %p, %j {bytes=8} | %by = mul i64 %two, i64 8
        jump -> loop
        loop: | %q = phi ptr %s, %r -> entry, loop | %i = phi i64 i64 0, %k -> entry, loop
        store %q, i8 0 | %k = add i64 %i, i64 2 | %r = index ptr %q, %by {bytes=1}
        %c = ne i1 %k, %n | branch %c -> loop, done
        done: | ret""",
    )


@pytest.mark.parametrize(
    "body",
    [
        "%q = index ptr %p, %i {bytes=8} | store %q, i8 0",
        "%v = mul i64 %i, %i | store %p, %v",
        "%v = shl i64 %n, %i | %w = mul i64 %v, %n | store %p, %w",
        "%q = index ptr %p, %i {bytes=24} | call @use, %q",
        "branch %c -> then, on | then: | %v = mul i64 %i, %n | store %p, %v | jump -> on | on:",
    ],
)
def test_what_stays(body):
    assert_unchanged(
        "strength-reduce",
        "(ptr %p, i64 %n, i1 %c)",
        f"""jump -> loop | loop: | %i = phi i64 i64 0, %k -> entry, latch | {body} | jump -> latch
        latch: | %k = add i64 %i, i64 1 | jump -> loop""",
    )


def test_a_widened_counter_takes_the_place_of_the_narrow_one():
    assert_becomes(
        "strength-reduce dead-code",
        "(ptr %p, i32 %n)",
        """jump -> loop
        loop: | %i = phi i32 i32 0, %k -> entry, loop | %w = sext i64 %i | store %p, %w
        %k = add i32 %i, i32 1 | %c = slt i1 %k, %n | branch %c -> loop, done
        done: | ret""",
        """jump -> loop
        loop: | %w = phi i64 i64 0, %x -> entry, loop | store %p, %w
        %x = add i64 %w, i64 1 | %k = trunc i32 %x | %c = slt i1 %k, %n | branch %c -> loop, done
        done: | ret""",
    )


ALWAYS = "eq i1 %p, %p"


@pytest.mark.parametrize(
    ("guard", "start", "step", "test", "use", "goes"),
    [
        (ALWAYS, "%s", 1, "slt i1 %i, %n", "sext i64 %i", True),
        (ALWAYS, "%s", 1, "slt i1 %k, %n", "sext i64 %i", False),
        ("slt i1 %s, %n", "%s", 1, "slt i1 %k, %n", "sext i64 %i", True),
        ("sle i1 %s, %n", "%s", 1, "slt i1 %k, %n", "sext i64 %i", False),
        (ALWAYS, "i32 0", 1, "sle i1 %k, %n", "sext i64 %i", False),
        (ALWAYS, "i32 0", 1, "sle i1 %k, i32 99", "sext i64 %i", True),
        (ALWAYS, "i32 0", 1, "ne i1 %k, %n", "sext i64 %i", False),
        (ALWAYS, "i32 0", 2, "slt i1 %k, %n", "sext i64 %i", False),
        (ALWAYS, "i32 0", -1, "slt i1 %k, %n", "sext i64 %i", False),
        ("sle i1 i32 0, %s", "%s", -1, "sle i1 i32 0, %k", "sext i64 %i", True),
        (ALWAYS, "i32 0", 1, "ult i1 %k, %n", "zext i64 %i", True),
        (ALWAYS, "i32 0", 1, "ult i1 %k, %n", "sext i64 %i", False),
        (ALWAYS, "i32 0", 1, "slt i1 %k, %n", "zext i64 %i", True),
        (ALWAYS, "i32 -1", 1, "slt i1 %k, %n", "zext i64 %i", False),
        (ALWAYS, "i32 0", 1, "slt i1 %k, %n", "sext i64 %k", True),
        (ALWAYS, "%s", 1, "slt i1 %i, %n", "sext i64 %k", False),
        (ALWAYS, "i32 0", 1, "slt i1 %k, %n", "sext i64 %twice", False),
        (ALWAYS, "i32 0", 1, "slt i1 %k, i32 99", "sext i64 %twice", True),
    ],
)
def test_an_extension_goes_only_if_nothing_can_wrap(guard, start, step, test, use, goes):
    body = f"""%g = {guard} | branch %g -> loop, done
    loop: | %i = phi i32 {start}, %k -> entry, loop | %k = add i32 %i, i32 {step}
    %twice = shl i32 %i, i32 1 | %w = {use} | store %p, %w | %c = {test} | branch %c -> loop, done
    done: | ret"""
    function = after("strength-reduce", function_text("(ptr %p, i32 %s, i32 %n)", body))
    left = [op.code.name for block in Loops(function.functions["f"]).of for op in block.ops]
    assert (use.split()[0] not in left) == goes


@pytest.mark.parametrize(("flags", "left"), [("[pure]", []), ("", ["index"])])
def test_only_the_product_is_reduced_in_a_loop_that_may_collect(flags, left):
    body = """jump -> loop | loop: | %i = phi i64 i64 0, %k -> entry, loop | %v = mul i64 %i, %n
    %q = index ptr %p, %v {bytes=8} | store %q, i8 0 | call @g | %k = add i64 %i, i64 1
    jump -> loop"""
    text = f"func @g() {flags}\n" + function_text("(ptr %p, i64 %n)", body)
    loop = after("strength-reduce dead-code", text).functions["f"].blocks[1]
    scaled = [op for op in loop.ops if op.code.name == "mul" or op.attr == Offset(8)]
    assert [op.code.name for op in scaled] == left
