"""Each improvement shows in the instructions that small functions become."""

import re

import pytest

from druse.errors import UserError
from tests.native.support import assembly_of, instructions_of

EXTERNALS = "func @g(i64 %x) -> i64\nfunc @fail() [no_return]\nfunc @sqrt(f64 %x) -> f64\n"


def function(body, params="ptr %p, i64 %n", result="i64"):
    lines = body.replace("; ", "\n")
    return f"{EXTERNALS}func @f({params}) -> {result} [exported] {{\nentry:\n{lines}\n}}"


def mnemonics(lines):
    return [line.split()[0] for line in lines]


def loop_of(text, level=2):
    """The instructions from the last label that a later jump goes back to."""
    lines = assembly_of(text, level).splitlines()
    end, start = max(
        (at, lines.index(f"{line.split()[-1]}:"))
        for at, line in enumerate(lines)
        if re.match(r"j(?!mp)", line) and f"{line.split()[-1]}:" in lines[:at]
    )
    assert level == 0 or ".p2align 4" in lines[start - 2 : start]
    return [line for line in lines[start : end + 1] if line[0] != "."]


def counting_loop(body, after="ret %s2"):
    return function(
        "jump -> loop; loop:; %i = phi i64 i64 0, %next -> entry, latch; "
        "%s = phi i64 i64 0, %s2 -> entry, latch; %next = add i64 %i, i64 1; "
        f"{body}; jump -> latch; latch:; %more = slt i1 %next, %n; "
        f"branch %more -> loop, done; done:; {after}"
    )


def test_a_leaf_has_no_frame_and_folds_its_address_and_load():
    text = function(
        "%a = index ptr %p, %n {bytes=8}; %x = load i64 %a {offset=16}; %y = xor i64 %x, %n; ret %y"
    )
    assert instructions_of(text) == ["movq %rsi, %rax", "xorq 16(%rdi,%rsi,8), %rax", "ret"]


def test_a_load_is_not_folded_past_a_store():
    text = function("%x = load i64 %p; store %p, i64 0; %y = xor i64 %n, %x; ret %y")
    assert re.fullmatch(r"movq \(%rdi\), %\w+", instructions_of(text)[0])


def test_memory_changes_in_place():
    text = function("%x = load i64 %p; %y = add i64 %x, i64 3; store %p, %y; ret %n")
    assert instructions_of(text)[0] == "addq $3, (%rdi)"


def test_a_move_and_an_addition_become_one():
    assert instructions_of(function("%y = add i64 %n, i64 3; %z = and i64 %y, %n; ret %z"))[0] == (
        "leaq 3(%rsi), %rax"
    )


def test_a_loop_has_no_moves_and_fuses_its_test():
    text = counting_loop("%a = index ptr %p, %i {bytes=8}; %x = load i64 %a; %s2 = add i64 %x, %s")
    assert mnemonics(loop_of(text)) == ["addq", "addq", "cmpq", "jl"]


def test_a_large_constant_leaves_the_loop():
    assert "movabsq" not in mnemonics(
        loop_of(counting_loop("%s2 = xor i64 %s, i64 0x123456789abc"))
    )


def test_a_float_is_saved_only_around_a_rare_call():
    text = counting_loop(
        "%x = sitofp f64 %i; %r = call f64 @sqrt, %x; %y = fadd f64 %r, %x; "
        "%z = fptosi i64 %y; %s2 = add i64 %s, %z"
    )
    loop = loop_of(text)
    assert "sqrtsd" in mnemonics(loop)
    assert not [line for line in loop if "(%rsp)" in line or "call" in line]
    assert "call sqrt@PLT" in instructions_of(text)


def test_values_that_a_loop_does_not_use_make_room_for_those_it_does():
    idle = range(20)
    text = counting_loop(
        "%s2 = xor i64 %s, %i",
        "; ".join([f"store %p, %v{at} {{offset={8 * at}}}" for at in idle]) + "; ret %s2",
    )
    loads = "".join(f"%v{at} = load i64 %p {{offset={at}}}\n" for at in idle)
    assert mnemonics(loop_of(text.replace("entry:\n", f"entry:\n{loads}"))) == [
        *("xorq", "addq", "cmpq", "jl")
    ]


def test_spill_slots_are_reused():
    def frame_of(rounds):
        body = []
        for round in range(rounds):
            body += [f"%v{round}.{at} = load f64 %p {{offset={8 * at}}}" for at in range(8)]
            body.append("call i64 @g, %n")
            body += [f"store %p, %v{round}.{at} {{offset={at}}}" for at in range(8)]
        lines = instructions_of(function("; ".join([*body, "ret %n"])))
        return next(line for line in lines if line.startswith("subq"))

    assert frame_of(5) == frame_of(1)


@pytest.mark.parametrize(("slot", "last"), [("", "jmp g@PLT"), ("%s = slot ptr {size=8}; ", "ret")])
def test_a_call_is_a_jump_unless_the_frame_may_be_in_use(slot, last):
    assert instructions_of(function(f"{slot}%r = call i64 @g, %n; ret %r"))[-1] == last


def test_a_path_that_fails_goes_last():
    text = function(
        "%c = eq i1 %n, i64 0; branch %c -> bad, good; bad:; call @fail; unreachable; good:; ret %n"
    )
    assert instructions_of(text)[-2:] == ["call fail@PLT", "ud2"]


@pytest.mark.parametrize(("step", "tables", "most_tests"), [(1, 1, 1), (1000, 0, 96)])
def test_a_switch_is_a_table_or_a_search(step, tables, most_tests):
    cases = range(64)
    text = function(
        f"switch %n {{values={[step * each for each in cases]}}} -> other, "
        + ", ".join(f"c{each}" for each in cases)
        + "".join(f"; c{each}:; ret i64 {each}" for each in cases)
        + "; other:; ret %n"
    )
    lines = instructions_of(text)
    assert sum(line.startswith("jmp *") for line in lines) == tables
    assert mnemonics(lines).count("cmpq") <= most_tests
    assert tables or {"jl", "jge"} & set(mnemonics(lines))


def test_a_switch_that_covers_every_value_tests_no_bounds():
    arms = "".join(f"; c{each}:; ret i64 {each}" for each in range(4))
    text = function(
        f"switch %n {{values=[1, 2, 3, 4]}} -> never, c0, c1, c2, c3{arms}; never:; unreachable"
    )
    assert mnemonics(instructions_of(text))[:4] == ["leaq", "movslq", "addq", "jmp"]


def test_one_arm_does_not_cost_the_others_their_moves():
    """As in an interpreter, where one instruction copies the stack pointer to the frame's."""
    text = function(
        "jump -> top; top:; %sp = phi ptr %p, %sp2 -> entry, join; "
        "%fp = phi ptr %p, %fp2 -> entry, join; %down = field ptr %sp {bytes=-8}; "
        "%op = load i64 %fp; switch %op {values=[0, 1, 2]} -> done, a, b, c; "
        "a:; store %sp, i64 1; jump -> join; b:; store %sp, i64 2; jump -> join; "
        "c:; jump -> join; join:; %sp2 = phi ptr %down, %down, %sp -> a, b, c; "
        "%fp2 = phi ptr %fp, %fp, %sp -> a, b, c; jump -> top; done:; ret %op"
    )
    moves = [line for line in instructions_of(text) if re.fullmatch(r"movq %\w+, %\w+", line)]
    assert len(moves) == 2


def test_the_direct_tier_receives_a_parameter_in_its_variable():
    text = function("%v = slot ptr {size=8}; store %v, %n; %x = load i64 %v; ret %x")
    assert not [line for line in instructions_of(text, 0) if "%rdx" in line or "%rcx" in line]


def test_the_direct_tier_keeps_a_busy_variable_in_a_register():
    text = function(
        "%v = slot ptr {size=8}; store %v, %n; jump -> loop; loop:; %k = mul i64 i64 2, i64 3; "
        "%a = load i64 %v; %b = sub i64 %a, %k; store %v, %b; %c = load i64 %v; "
        "%more = slt i1 i64 0, %c; branch %more -> loop, done; done:; ret i64 0"
    )
    assert loop_of(text, 0)[:2] == ["subq $6, %rbx", "testq %rbx, %rbx"]


@pytest.mark.parametrize("operation", ["udiv", "urem", "sdiv", "srem"])
def test_no_tier_divides_by_a_power_of_two(operation):
    lines = instructions_of(function(f"%q = {operation} i64 %n, i64 8; ret %q"), 0)
    assert not [line for line in lines if "div" in line]


def test_the_bits_of_a_float_reach_an_integer_register_before_they_are_added_to():
    text = function("%b = bitcast i64 %x; %y = add i64 %b, i64 1; ret %y", "f64 %x")
    assert instructions_of(text) == ["movq %xmm0, %rax", "addq $1, %rax", "ret"]


@pytest.mark.parametrize("level", [0, 2])
def test_a_spilled_double_is_loaded_whole_to_be_narrowed(level):
    text = function("call i64 @g, i64 0; %y = fptrunc f32 %x; ret %y", "f64 %x", "f32")
    assert "movss" not in mnemonics(instructions_of(text, level))


@pytest.mark.parametrize(("depth", "pointers"), [(0, 1), (1, 2)])
def test_all_frames_have_a_pointer_if_any_function_asks_about_its_caller(depth, pointers):
    others = "func @llvm.returnaddress(i32 %n) -> ptr\nfunc @other() {\nentry:\nret\n}\n"
    text = function(f"%a = call ptr @llvm.returnaddress, i32 {depth}; ret %a", "", "ptr")
    assert instructions_of(others + text).count("movq %rsp, %rbp") == pointers


def test_a_static_does_not_capture_the_back_ends_own_calls():
    own = "func @memcpy() {\nentry:\nret\n}\n"
    text = assembly_of(own + function("copy %p, %p, %n; call @memcpy; ret %n"))
    assert "\nmemcpy:" not in text
    assert "call memcpy@PLT" in text


@pytest.mark.parametrize(
    ("line", "what"),
    [
        ('asm %n {constraints="i"}', "the constraint 'i'"),
        ('stack.grow ptr %n; asm {constraints="~{r15}"}', "holds this function's frame"),
    ],
)
def test_a_refusal_names_the_construct_and_its_position(line, what):
    with pytest.raises(UserError, match=f"a.c:3:7: error: .*{what}"):
        assembly_of(function(f'{line} at "a.c":3:7; ret %n'))
