"""Reference counts on IR: which sites are counted, which writes keep counts, and what is pinned."""

import struct

import pytest

from druse.ir.verify import verify_module
from druse.memory.audit import first_fault
from druse.memory.planner import plan_memory
from druse.opt.runner import PassRunner
from tests.opt.ir_text import define, function_text, module_of, op_names

NODE = 'alloc ptr i64 24 {type="Node", type_id=5, pointers=(8, 16), stride=24}'
KEPT = f"%n = {NODE} | store @root, %n"
DECLARATIONS = """
global @root size 8 align 8
global @mine size 8 align 8 [thread_local]
func @peek(ptr %p) contract "borrows"
func @scan(ptr %p, ptr %end) contract "borrows stores=0>1"
func @pthread_create()
"""


def planned(body, others="", mode="balanced", disabled=(), sites=""):
    subject = function_text("(ptr %p, ptr %q, i1 %c) [exported]", body + " | ret")
    counted = define("counted", "() [exported]", KEPT + " | ret")
    module = module_of(DECLARATIONS + others + counted + subject)
    plan_memory(module, mode, PassRunner(verify=True, disabled=frozenset(disabled)), sites)
    verify_module(module)
    assert first_fault(module) is None
    return module


def counting_ops(module, name="f"):
    return " ".join(each for each in op_names(module.functions[name]) if each.startswith("rc."))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("store %p, %q", "rc.store"),
        ("store %p, ptr 0", "rc.store"),
        ("store %p, i64 7", ""),
        ("store @root, %q", ""),
        ("%s = slot ptr {size=8} | store %s, %q | call @peek, %s", ""),
        (f"%n = {NODE} | store %n, %q {{offset=8}} | call @peek, %n", ""),
        ("copy %p, %q, i64 64", "rc.copy"),
        ("copy %p, %q, i64 16", "rc.store rc.store"),
        ("fill %p, i8 0, i64 8", "rc.store"),
        ("fill %p, i8 1, i64 8", "rc.fill"),
        ("copy %p, %q, i64 32 {pointers=false}", ""),
        ("fill %p, i8 0, i64 64", "rc.fill"),
        (f"{KEPT} | store %n, %q {{offset=8}}", "rc.alloc"),
        (f"{KEPT} | call @peek, %p | store %n, %q {{offset=8}}", "rc.alloc"),
        (f"{KEPT} | call @work | store %n, %q {{offset=8}}", "rc.alloc rc.store"),
        (f"{KEPT} | %m = {NODE} | store %n, %m {{offset=8}}", "rc.alloc rc.alloc rc.store"),
        (
            f"{KEPT} | branch %c -> a, b | a: | call @work | jump -> b | b: | store %n, %q",
            "rc.alloc rc.store",
        ),
        (f"{KEPT} | branch %c -> a, b | a: | jump -> b | b: | store %n, %q", "rc.alloc"),
        (
            f"{KEPT} | jump -> a | a: | store %n, %q | call @work | branch %c -> a, b | b:",
            "rc.alloc rc.store",
        ),
    ],
)
def test_a_write_is_counted_unless_its_target_is_borrowed_or_young(body, expected):
    assert counting_ops(planned(body)) == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("call @use, %p", "rc.pin"),
        ("call @peek, %p", ""),
        ("call @scan, %p, %q", "rc.pin"),
        ("call %p, %q", "rc.pin"),
        ("call %p, %q {own=true}", ""),
        ("share %p", "rc.pin"),
        ("store @mine, %p", "rc.pin"),
        ("%i = ptrtoint i64 %p | store %q, %i", "rc.pin"),
        ("%i = ptrtoint i64 %p | %h = mul i64 %i, i64 31 | store %q, %h", ""),
        ('store %p, %q {ordering="seq_cst"}', "rc.pin rc.pin"),
        ('%old = atomicrmw ptr %p, %q {operator="xchg"}', "rc.pin rc.pin"),
        ("%s = slot ptr {size=8} | store %s, %q | call @use, %s", "rc.pin_contents"),
        ("%s = slot ptr {size=8} | store %s, i64 1 | call @use, %s", ""),
        ("%s = slot ptr {size=8} | expose %s | store %s, %q", "rc.pin"),
    ],
)
def test_what_counts_cannot_follow_is_pinned(body, expected):
    assert counting_ops(planned(body)) == expected


PUT = define("put", "(ptr %to, ptr %v)", "store %to, %v | ret")
PASS_ON = define("pass_on", "(ptr %to, ptr %v)", "call @put, %to, %v | ret")


@pytest.mark.parametrize(("other", "expected"), [("%s", ""), ("%p", "rc.store")])
def test_a_parameter_that_is_always_a_variable_is_borrowed_across_calls(other, expected):
    body = f"%s = slot ptr {{size=8}} | call @put, %s, %q | call @pass_on, {other}, %q"
    assert counting_ops(planned(body, PUT + PASS_ON), "put") == expected


def test_counts_are_atomic_only_where_a_thread_can_start():
    body = f"{KEPT} | store %n, %q {{offset=8}} | store %p, %q"
    assert counting_ops(planned(body)) == "rc.alloc rc.store"
    threaded = planned(body + " | call @pthread_create")
    assert counting_ops(threaded) == "rc.alloc rc.store.atomic rc.store.atomic"


def test_a_program_with_roots_of_its_own_is_not_counted():
    assert counting_ops(planned(KEPT + " | store %p, %q", "func @GC_add_roots()\n")) == ""


@pytest.mark.parametrize(("mode", "expected"), [("balanced", 1), ("aggressive", 0)])
def test_the_layout_table_says_where_the_pointers_are_and_if_counting_may_rest(mode, expected):
    module = planned(KEPT, mode=mode)
    ((_, data),) = module.globals["druse_layouts"].contents
    threaded, trusting, may_rest, *rows = struct.unpack(f"<{len(data) // 4}I", data)
    (site,) = [op for op in module.functions["f"].ops() if op.code.name == "rc.alloc"]
    assert (threaded, trusting, may_rest) == (0, 0, expected)
    assert rows[rows[site.attr.layout] :] == [3, 0, 2, 1, 2]


@pytest.mark.parametrize(
    ("site", "mode", "expected"),
    [
        ('i64 24 {type="raw"}', "aggressive", ""),
        ("i64 24 {scanned=false, stride=8}", "balanced", "rc.alloc"),
        ("i64 500000 {scanned=false, stride=8}", "balanced", ""),
        ("i64 500000 {scanned=false, stride=8}", "aggressive", "rc.alloc"),
        ("i64 24 {scanned=false, stride=8}", "conservative", ""),
    ],
)
def test_which_sites_are_counted(site, mode, expected):
    assert counting_ops(planned(f"%n = alloc ptr {site} | store @root, %n", mode=mode)) == expected


@pytest.mark.parametrize(
    ("mode", "expected"), [("conservative", "arena.alloc"), ("balanced", "rc.alloc")]
)
def test_a_recursion_counts_rather_than_open_a_region_at_each_level(mode, expected):
    body = """%b = alloc ptr %size {scanned=false, stride=8} | branch %c -> on, end
    on: | call @deep, %size, %c | jump -> end | end: | call @peek, %b | ret"""
    module = planned("call @work", define("deep", "(i64 %size, i1 %c) [exported]", body), mode)
    assert expected in op_names(module.functions["deep"])


def test_aggressive_puts_larger_objects_on_the_stack():
    body = "%n = alloc ptr i64 10000 {scanned=false, stride=8} | call @peek, %n"
    assert "stack.alloc" not in op_names(planned(body).functions["f"])
    assert "stack.alloc" in op_names(planned(body, mode="aggressive").functions["f"])


EACH_STRATEGY = f"""%a = {NODE} | call @peek, %a | %size = load i64 %p
%b = alloc ptr %size {{scanned=false, stride=8}} | call @peek, %b | {KEPT} | store %n, %q"""


@pytest.mark.parametrize(
    ("disabled", "expected"),
    [
        ((), "stack.alloc arena.alloc rc.alloc store store"),
        (("stack",), "arena.alloc arena.alloc rc.alloc store store"),
        (("arena",), "stack.alloc rc.alloc rc.alloc store store"),
        (("counts",), "stack.alloc arena.alloc alloc store store"),
        (("regions",), "rc.alloc rc.alloc rc.alloc store store"),
        (("elide-counts",), "stack.alloc arena.alloc rc.alloc rc.store rc.store"),
    ],
)
def test_each_strategy_has_a_switch(disabled, expected):
    names = op_names(planned(EACH_STRATEGY, disabled=disabled).functions["f"])
    assert " ".join(each for each in names if "alloc" in each or "store" in each) == expected


def test_the_two_halves_of_the_sites_make_the_whole():
    body = " | ".join(
        f'%n{n} = alloc ptr i64 8 {{type="T{n}"}} | call @peek, %n{n}' for n in range(32)
    )

    def on_stack(sites):
        function = planned(body, sites=sites).functions["f"]
        return {op.attr.type for op in function.ops() if op.code.name == "stack.alloc"}

    assert len(on_stack("")) == 32
    assert on_stack("0") and on_stack("1") and not on_stack("0") & on_stack("1")
    assert on_stack("0") | on_stack("1") == on_stack("")
    assert on_stack("01") | on_stack("11") == on_stack("1")


@pytest.mark.parametrize(("body", "expected"), [("ret", ""), (f"{KEPT} | ret", " rc.store")])
def test_a_cell_stays_young_across_a_call_that_cannot_tally(body, expected):
    others = define("inner", "()", body) + define("outer", "()", "call @inner | ret")
    module = planned(f"{KEPT} | call @outer | store %n, %q {{offset=8}}", others)
    assert counting_ops(module) == "rc.alloc" + expected
