"""The planner on IR: each case is a way for a pointer to travel, and where that leaves `%o`."""

import pytest

from druse.analysis.escape import program_flow
from druse.errors import UserError
from druse.ir.printer import print_function
from druse.ir.verify import verify_module
from druse.memory.planner import plan_memory
from druse.opt.runner import PassRunner
from tests.opt.ir_text import define, function_text, module_of, op_names

NEW = '%o = alloc ptr i64 16 {type="subject", type_id=5}'
BOX = '%box = alloc ptr i64 16 {type="box", type_id=6}'
DECLARATIONS = """
global @root size 8 align 8
func @peek(ptr %p) contract "borrows"
func @find(ptr %p) -> ptr contract "borrows returns=0"
func @scan(ptr %p, ptr %end) contract "borrows stores=0>1"
func @switch() [switches_fiber]
"""


HELPERS = "".join(
    define(*helper)
    for helper in [
        ("keep", "(ptr %p)", "store @root, %p | ret"),
        ("same", "(ptr %p) -> ptr", "ret %p"),
        ("put", "(ptr %to, ptr %p)", "store %to, %p {offset=8} | ret"),
        ("keep_field", "(ptr %p)", "%x = load ptr %p {offset=8} | call @keep, %x | ret"),
        (
            "put_then_keep_other",
            "(ptr %a, ptr %b, ptr %p)",
            "store %a, %p {offset=8} | call @keep_field, %b | ret",
        ),
        (
            "keep_if_class_9",
            "(ptr %p)",
            "%n = narrow ptr %p {low=9, high=9} | call @keep, %n | ret",
        ),
        (
            "keep_if_class_5",
            "(ptr %p)",
            "%n = narrow ptr %p {low=4, high=6} | call @keep, %n | ret",
        ),
        (
            "rotate",
            "(ptr %a, ptr %b, ptr %c, i1 %stop)",
            """branch %stop -> end, on | on: | call @rotate, %b, %c, %a, %stop | ret
            end: | call @keep, %a | ret""",
        ),
        ("hash", "(i64 %n) -> i64", "%h = mul i64 %n, i64 31 | ret %h"),
        ("identity", "(i64 %n) -> i64", "ret %n"),
        (
            # Reads back, from its own new object, what it stored there through an alias.
            "share_then_read",
            "(ptr %a, ptr %b, ptr %p)",
            """%n = alloc ptr i64 16 | store %a, %n | %alias = load ptr %b | store %alias, %p
            %x = load ptr %n | call @keep, %x | ret""",
        ),
    ]
)


def planned(text, mode="conservative"):
    module = module_of(DECLARATIONS + HELPERS + text)
    plan_memory(module, mode, PassRunner(verify=True))
    verify_module(module)
    return module


def strategy(module):
    (op,) = [
        op
        for function in module.defined()
        for op in function.ops()
        if getattr(op.attr, "type", "") == "subject"
    ]
    return {"alloc": "gc", "stack.alloc": "stack", "arena.alloc": "arena"}[op.code.name]


CASES = {
    "unused": ("", "stack"),
    "global": ("store @root, %o", "gc"),
    "undeclared C": ("call @use, %o", "gc"),
    "borrowing C": ("call @peek, %o", "stack"),
    "C result kept": ("%r = call ptr @find, %o | call @keep, %r", "gc"),
    "C out kept": (f"{BOX} | call @scan, %o, %box | %r = load ptr %box | call @keep, %r", "gc"),
    "callee keeps": ("call @keep, %o", "gc"),
    "passed through": ("%r = call ptr @same, %o", "stack"),
    "passed through and kept": ("%r = call ptr @same, %o | call @keep, %r", "gc"),
    "interior kept": ("%i = index ptr %o, %n {bytes=1} | call @keep, %i", "gc"),
    "in a local": (f"{BOX} | call @put, %box, %o", "stack"),
    "in a kept holder": (f"{BOX} | call @put, %box, %o | call @keep, %box", "gc"),
    "holds a kept object": (f"{BOX} | call @put, %o, %box | call @keep, %box", "stack"),
    "field kept": (f"{BOX} | call @put, %box, %o | call @keep_field, %box", "gc"),
    "other field kept": (f"{BOX} | store %box, %o | call @keep_field, %box", "stack"),
    "any field kept": (
        f"{BOX} | %i = index ptr %box, %n {{bytes=8}} | store %i, %o | call @keep_field, %box",
        "gc",
    ),
    "aliased arguments": (f"{BOX} | call @put_then_keep_other, %box, %box, %o", "gc"),
    "distinct arguments": (
        f"{BOX} | %b = alloc ptr i64 16 | call @put_then_keep_other, %box, %b, %o",
        "stack",
    ),
    "alias of a callee's object": (f"{BOX} | call @share_then_read, %box, %box, %o", "gc"),
    "another class is kept": ("call @keep_if_class_9, %o", "stack"),
    "its class is kept": ("call @keep_if_class_5, %o", "gc"),
    "kept after rotating": ("call @rotate, ptr 0, ptr 0, %o, %c", "gc"),
    "copied out": (f"{BOX} | store %box, %o | copy @root, %box, i64 8", "gc"),
    "plain bytes copied": (
        f"{BOX} | store %box, %o | copy @root, %box, i64 4 {{pointers=false}}",
        "stack",
    ),
    "holder exposed": (f"{BOX} | store %box, %o | expose %box", "gc"),
    "stored through exposed": (f"{BOX} | expose %box | %x = load ptr %box | store %x, %o", "gc"),
    "reallocated holder": (
        f"{BOX} | store %box, %o | %r = realloc ptr %box, i64 32 | call @keep, %r",
        "gc",
    ),
    "address compared": ("%a = ptrtoint i64 %o | %e = eq i1 %a, %n", "stack"),
    "address hashed": ("%a = ptrtoint i64 %o | %h = call i64 @hash, %a | store @root, %h", "stack"),
    "address stored": ("%a = ptrtoint i64 %o | %t = or i64 %a, i64 1 | store @root, %t", "gc"),
    "address returned": ("%a = ptrtoint i64 %o | %h = call i64 @identity, %a", "gc"),
    "stored through an integer": ("%x = inttoptr ptr %n | store %x, %o", "gc"),
    "unknown call": ("call %code, %o", "gc"),
    "assembly": ('asm %o {text="", constraints="r"}', "gc"),
}


@pytest.mark.parametrize(("uses", "expected"), CASES.values(), ids=CASES)
def test_escape(uses, expected):
    body = " | ".join(filter(None, [NEW, uses, "ret"]))
    assert strategy(planned(function_text("(i64 %n, i1 %c, ptr %code)", body))) == expected


@pytest.mark.parametrize(("target", "expected"), [("peek", "stack"), ("use", "gc")])
def test_an_indirect_call_reaches_the_functions_of_its_signature(target, expected):
    text = define("proc", '(ptr %p) signature "s"', f"call @{target}, %p | ret")
    body = (
        f'store @root, @proc | store @root, @keep | {NEW} | call %code, %o {{signature="s"}} | ret'
    )
    assert strategy(planned(text + function_text("(ptr %code)", body))) == expected


def loop(before="", header="", body=""):
    parts = [before, "jump -> top | top:", header, body, "branch %c -> top, out | out: | ret"]
    return function_text("(i64 %n, i1 %c)", " | ".join(filter(None, parts)))


BUFFER = '%o = alloc ptr %n {type="subject"}'
LOOPS = {
    "fixed size": (loop(body=NEW), "stack", False),
    "any size": (loop(body=BUFFER), "arena", True),
    "carried": (loop(header="%p = phi ptr ptr 0, %o -> entry, top", body=NEW), "arena", False),
    "held from outside": (loop(BOX, body=f"{BUFFER} | store %box, %o"), "arena", False),
    "held from inside": (loop(body=f"{BOX} | {BUFFER} | store %box, %o"), "arena", True),
    "held by what is carried": (
        loop(
            header="%p = phi ptr ptr 0, %box -> entry, top", body=f"{BOX} | {NEW} | store %box, %o"
        ),
        "arena",
        False,
    ),
}


@pytest.mark.parametrize(("text", "expected", "resets"), LOOPS.values(), ids=LOOPS)
def test_loops(text, expected, resets):
    module = planned(text)
    assert strategy(module) == expected
    assert ("region.reset" in op_names(module.functions["f"])) == resets


@pytest.mark.parametrize("flags", ["[program]", ""])
def test_the_top_level_keeps_little_in_a_region_that_lasts(flags):
    module = planned(function_text(f"(i64 %n) {flags}", f"{BUFFER} | ret"))
    assert module.functions["f"].blocks[0].ops[0].attr.lasting == bool(flags)
    module = planned(LOOPS["held from outside"][0].replace("%c) {", f"%c) {flags} {{"))
    assert strategy(module) == ("gc" if flags else "arena")


def test_a_cycle_with_two_entries_has_no_iterations():
    body = f"branch %c -> a, b | a: | {NEW} | jump -> b | b: | branch %c -> a, out | out: | ret"
    module = planned(function_text("(i1 %c)", body))
    assert strategy(module) == "arena"
    assert "region.reset" not in op_names(module.functions["f"])


def test_a_callee_allocates_in_the_region_that_each_caller_gives():
    make = define("make", "() -> ptr", f"{NEW} | ret %o")
    body = "%a = call ptr @make | %b = call ptr @make | call @keep, %b | ret"
    expected = module_of(
        DECLARATIONS
        + HELPERS
        + define(
            "make",
            '(ptr %r named "region") -> ptr',
            '%o = arena.alloc ptr %r, i64 16 {type="subject", type_id=5} | ret %o',
        )
        + function_text(
            "()",
            """%r = region.open ptr {inline_bytes=1024} | %none = region.none ptr
            %a = call ptr @make, %r | %b = call ptr @make, %none | call @keep, %b
            region.close %r | ret""",
        )
    )
    module = planned(make + function_text("()", body))
    for name in "make", "f":
        assert print_function(module.functions[name]) == print_function(expected.functions[name])


@pytest.mark.parametrize(
    ("then", "regions"), [("", 1), ("call @keep, %y | ", 1), ("store %p, %y | ", 2)]
)
def test_outputs_share_a_parameter_unless_a_caller_parts_them(then, regions):
    make = define("make", "() -> (ptr, ptr)", f"{NEW} | {BOX} | ret %o, %box")
    middle = define(
        "middle",
        "(ptr %p)",
        f"%t = call (ptr, ptr) @make | %y = extract ptr %t {{index=1}} | {then}ret",
    )
    top = function_text("()", "%s = slot ptr {size=8} | call @middle, %s | ret")
    assert len(planned(make + middle + top).functions["make"].params) == regions


@pytest.mark.parametrize("extra", ["[exported]", ""])
def test_a_function_with_unknown_callers_keeps_its_parameters(extra):
    make = define("make", f"() -> ptr {extra}", f"{NEW} | ret %o")
    taken = "" if extra else "store @root, @make | "
    module = planned(make + function_text("()", f"{taken}%a = call ptr @make | ret"))
    assert (strategy(module), module.functions["make"].params) == ("gc", [])


@pytest.mark.parametrize(
    ("size", "again", "expected"),
    [
        (4096, "", "stack"),
        (4097, "", "arena"),
        (64, "call @f | ", "stack"),
        (512, "call @f | ", "arena"),
    ],
)
def test_frame_budgets(size, again, expected):
    body = f'%o = alloc ptr i64 {size} {{type="subject"}} | call @peek, %o | {again}ret'
    assert strategy(planned(function_text("() [exported]", body))) == expected


def test_unwinding_and_fiber_switches_keep_the_open_regions_right():
    body = (
        "call @switch | call @work -> out, pad | pad: | %e = landing (ptr, i32) | ret | out: | ret"
    )
    assert op_names(planned(function_text("()", body)).functions["f"])[:6] == [
        *("region.suspend", "call", "region.resume", "call", "landing", "region.unwind")
    ]


def test_gc_mode_and_a_second_planning_change_nothing():
    text = function_text("()", f"{NEW} | ret")
    assert strategy(planned(text, "gc")) == "gc"
    module = planned(loop(body=BUFFER))
    before = print_function(module.functions["f"])
    plan_memory(module, "conservative", PassRunner())
    assert print_function(module.functions["f"]) == before


def test_a_long_table_is_planned():
    grow = define(
        "grow",
        "(ptr %to, i64 %n)",
        f"{BUFFER} | store %to, %o | %x = load ptr %to | store %x, %to | ret",
    )
    body = f"{BOX} | " + "call @grow, %box, %n | " * 5000 + "ret"
    assert strategy(planned(grow + function_text("(i64 %n)", body))) == "arena"


@pytest.mark.parametrize(("limit", "expected"), [(10_000, "stack"), (0, "gc")])
def test_a_callee_that_is_too_much_work_keeps_its_arguments(monkeypatch, limit, expected):
    monkeypatch.setattr(program_flow, "FUNCTION_WORK", limit)
    monkeypatch.setattr(program_flow, "FUNCTION_WORK_PER_OPERATION", limit)
    body = f"{NEW} | {BOX} | call @put, %box, %o | ret"
    assert strategy(planned(function_text("()", body))) == expected


def test_a_callee_with_too_large_a_summary_keeps_its_arguments(monkeypatch):
    monkeypatch.setattr(program_flow, "MAX_SUMMARY_SIZE", 0)
    body = f"{NEW} | {BOX} | call @put, %box, %o | ret"
    assert strategy(planned(function_text("()", body))) == "gc"


@pytest.mark.parametrize(("leaf", "expected"), [("false", "gc"), ("true", "stack")])
def test_an_unknown_leaf_makes_nothing_escape_through_a_union(leaf, expected):
    body = f"""{NEW} | {BOX} | %text = load ptr @root {{leaf={leaf}}}
    %either = select ptr %c, %text, %box | %n = narrow ptr %either {{low=6, high=6}}
    store %n, %o | ret"""
    assert strategy(planned(function_text("(i1 %c)", body))) == expected


@pytest.mark.parametrize(("becomes", "expected"), [(-1, "gc"), (3, "stack")])
def test_a_buffer_passes_only_the_type_test_for_what_it_becomes(becomes, expected):
    body = f"""{NEW} | %text = alloc ptr i64 16 {{becomes={becomes}}} | expose %text
    %n = narrow ptr %text {{low=6, high=6}} | store %n, %o | ret"""
    assert strategy(planned(function_text("()", body))) == expected


@pytest.mark.parametrize(("only", "expected"), [("[4, 6]", "stack"), ("[4, 5]", "gc")])
def test_a_type_test_may_name_a_set_of_ids(only, expected):
    inner = f"%n = narrow ptr %p {{low=4, high=6, only={only}}} | call @keep_if_class_5, %n | ret"
    caller = function_text("()", f"{NEW} | call @keep_some, %o | ret")
    assert strategy(planned(define("keep_some", "(ptr %p)", inner) + caller)) == expected


@pytest.mark.parametrize(("flags", "expected"), [("", "stack"), ("[opaque]", "gc")])
def test_an_opaque_callee_keeps_its_arguments(flags, expected):
    callee = define("ignore", f"(ptr %p) {flags}", "ret")
    body = f"{NEW} | call @ignore, %o | ret"
    assert strategy(planned(callee + function_text("()", body))) == expected


@pytest.mark.parametrize(("word", "expected"), [(2, "stack"), (-7, "stack"), (1 << 20, "gc")])
def test_a_constant_that_is_no_address_holds_nothing(word, expected):
    body = f"{NEW} | {BOX} | %either = select ptr %c, ptr {word}, %box | store %either, %o | ret"
    assert strategy(planned(function_text("(i1 %c)", body))) == expected


@pytest.mark.parametrize(
    ("arms", "then", "expected"),
    [
        ("make, none, none, none", "ret", "gc"),
        ("make, make, make, none", "ret", "arena"),
        ("make, none, none, none", "%own = alloc ptr %n | ret", "arena"),
        ("make, none, none, none", "branch %c -> start, end | end: | ret", "arena"),
    ],
)
def test_no_region_is_opened_just_for_what_few_arms_of_a_switch_make(arms, then, expected):
    choose = f"""switch %n {{values=[1, 2, 3]}} -> {arms}
    make: | {NEW} | ret %o
    none: | ret @root"""
    wrap = "%r = call ptr @choose, %n | ret %r"
    body = f"jump -> start | start: | %r = call ptr @wrap, %n | call @peek, %r | {then}"
    callees = define("choose", "(i64 %n) -> ptr", choose) + define("wrap", "(i64 %n) -> ptr", wrap)
    assert strategy(planned(callees + function_text("(i64 %n, i1 %c)", body))) == expected


@pytest.mark.parametrize("clause", ["stores=0>1", "returns=x", "keeps=0"])
def test_a_contract_must_fit_its_call(clause):
    declared = f'func @odd(ptr %p) contract "borrows {clause}"\n'
    with pytest.raises(UserError, match=f"'{clause}' in the contract of @odd"):
        planned(declared + function_text("()", f"{NEW} | call @odd, %o | ret"))
