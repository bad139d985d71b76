"""What a profile does to the IR, before the plan."""

import pytest

from druse.analysis.frequency import block_counts
from druse.backends.llvm.backend import CodegenOptions, compile_unit, stream_units
from druse.driver.profiles import apply_profile
from druse.ir.binary import decode_module, encode_module
from druse.ir.parser import parse_module
from druse.ir.printer import print_module
from druse.ir.verify import verify_module
from druse.opt.pipeline import optimise
from druse.opt.runner import PassRunner
from druse.profile.annotate import measure_fit
from druse.profile.class_choice import classes_to_trace
from druse.profile.guide import guide
from druse.profile.points import find_probes
from druse.profile.records import Point, Profile, Record, SiteCounts, identity
from tests.opt.ir_text import define, function_text, module_of, op_names
from tests.opt.random_programs import random_module
from tests.opt.test_same_behaviour import behaviour
from tests.profile.support import assert_is, profile_of, random_profile

ROOT = "global @root size 8 align 8 [exported]\n"
NEW = 'alloc ptr i64 16 {type="Item", type_id=5}'


def guided(text, disabled=()):
    module = module_of(text)
    guide(module, {}, PassRunner(verify=True, disabled=frozenset(disabled)))
    return module.functions["f"]


def test_random_programs_do_the_same_under_random_profiles():
    changed = 0
    for seed in range(120):
        module = random_module(seed)
        expected = behaviour(module)
        optimise(module, PassRunner(), inline=seed % 4 == 0, profiled=True)
        size = sum(each.size() for each in module.defined())
        probes = find_probes(module)
        apply_profile(module, probes, random_profile(probes, seed), PassRunner(verify=True))
        assert behaviour(module) == expected, f"seed {seed}"
        changed += size != sum(each.size() for each in module.defined())
    assert changed > 5


LOOP = """jump -> loop
loop: | call @work | branch %c {counts=[990, 10], few_trips=true} -> loop, out
out: | call @work -> done, pad | done: | ret | pad: | landing (ptr, i32) {counts=[3]} | ret"""


def test_block_counts_follow_from_those_of_branches_and_survive_both_forms():
    module = module_of(function_text("(i1 %c) entered 10", LOOP))
    stored = decode_module(encode_module(parse_module(print_module(module))))
    assert list(block_counts(stored.functions["f"]).values()) == [10, 1000, 10, 10, 3]


def test_llvm_gets_the_counts_of_hot_code_alone():
    hot = function_text("(i1 %c) [exported] entered 10", LOOP)
    idle = define("g", "(i1 %c) [exported] entered 0", LOOP.replace("990, 10", "0, 0"))
    units = list(stream_units(module_of(hot + idle), CodegenOptions(2)))
    [own] = [each for each in units if '"f"(' in each.text]
    for text in ("i32 991, i32 11", '"function_entry_count", i64 10', "Summary", "!llvm.loop"):
        assert [each for each in units if text in each.text] == [own]
    assert b".text.unlikely" not in compile_unit(own)
    assert any(b".text.unlikely" in compile_unit(each) for each in units)


TARGETS = """global @table size 16 align 8 [exported] { 0: @one, 8: @two }
func @one(i64 %n) -> (i64, i64) signature "s" {
  ret %n, i64 1
}
func @two(i64 %n) -> (i64, i64) signature "s" {
  ret %n, i64 2
}
"""
CALLS = function_text(
    "(ptr %p) -> i64 [exported]",
    """%r = call (i64, i64) %p, i64 7 {signature="s"} -> done, pad
    done: | %x = extract i64 %r {index=1} | ret %x | pad: | landing (ptr, i32) | ret i64 0""",
)


def devirtualised(calls, disabled=()):
    module = module_of(TARGETS + CALLS)
    probes = find_probes(module)
    numbers = {"entry": [1000], "call": calls, "landing": [0]}
    profile = profile_of(probes, lambda point: numbers[point.kind])
    apply_profile(module, probes, profile, PassRunner(verify=True, disabled=frozenset(disabled)))
    return module.functions["f"]


def test_a_favourite_target_is_tested_for_and_inlined():
    assert_is(
        devirtualised([190, 810, 0]),
        "(ptr %p) -> i64 [exported] entered 1000",
        """%is = eq i1 %p, @two | branch %is {counts=[810, 190]} -> join, other
        other: | %r = call (i64, i64) %p, i64 7 {signature="s"} -> got, pad
        got: | %x = extract i64 %r {index=1} | jump -> join
        join: | %y = phi i64 %x, i64 2 -> got, entry | ret %y
        pad: | landing (ptr, i32) {counts=[0]} | ret i64 0""",
        TARGETS,
    )


@pytest.mark.parametrize(
    ("calls", "disabled"), [([200, 800, 0], ()), ([0, 1000, 0], ["devirtualise"])]
)
def test_a_call_stays_as_it_is_at_80_percent_or_with_the_pass_off(calls, disabled):
    assert "eq" not in op_names(devirtualised(calls, disabled))


def test_a_hot_call_that_allocates_is_inlined_with_its_share_of_the_counts():
    maker = define(
        "make",
        "(i1 %c) -> ptr [exported] entered 4000",
        f"%o = {NEW} | branch %c {{counts=[3000, 1000]}} -> a, b | a: | ret %o | b: | ret ptr 0",
    )
    caller = function_text(
        "(i1 %c) -> ptr [exported] entered 1000", "%o = call ptr @make, %c | ret %o"
    )
    module = module_of(maker + caller)
    guide(module, {}, PassRunner(verify=True))
    make, f = module.functions["make"], module.functions["f"]
    assert f.blocks[0].ops[-1].attr.counts == (750, 250)
    assert (make.entered, make.blocks[0].ops[-1].attr.counts) == (3000, (2250, 750))
    assert "call" in op_names(guided(maker + caller, ["inline-hot"]))
    assert "call" in op_names(guided(maker + caller.replace("1000", "1")))


def test_a_hot_recursion_takes_several_levels_a_call_and_makes_none_for_its_base_case():
    text = function_text(
        "(ptr %p) [exported] entered 1000",
        """%q = load ptr %p | %end = eq i1 %q, ptr 0 | branch %end {counts=[10, 990]} -> out, on
        on: | call @f, %q | call @work | jump -> out | out: | ret""",
    )
    assert op_names(guided(text)).count("load") == 5
    assert op_names(guided(text, ["unroll-recursion"])).count("load") == 1


def rarely_kept(counts, after="%v = load i64 %o | ret %v", before=""):
    body = f"""%o = {NEW} | store %o, %n | {before}
    branch %c {{counts={counts}}} -> keep, on | keep: | store @root, %o | jump -> on
    on: | {after}"""
    return ROOT + function_text("(i1 %c, i64 %n) -> i64 [exported] entered 1000", body)


def test_an_object_is_copied_out_where_it_escapes_and_used_there_afterwards():
    assert_is(
        guided(rarely_kept([1, 999])),
        "(i1 %c, i64 %n) -> i64 [exported] entered 1000",
        f"""%o = {NEW} | store %o, %n | branch %c {{counts=[1, 999]}} -> keep, on
        keep: | %copy = {NEW} | copy %copy, %o, i64 16 {{align=8}} | store @root, %copy | jump -> on
        on: | %now = phi ptr %o, %copy -> entry, keep | %v = load i64 %now | ret %v""",
        ROOT,
    )


@pytest.mark.parametrize(
    ("text", "disabled"),
    [
        (rarely_kept([500, 500]), ()),
        (rarely_kept([1, 999], before="%a = ptrtoint i64 %o | store @root, %a"), ()),
        (rarely_kept([1, 999], before="call @use, %o"), ()),
        (rarely_kept([1, 999]), ["partial-escape"]),
    ],
)
def test_an_object_whose_address_is_often_seen_stays_one(text, disabled):
    assert "copy" not in op_names(guided(text, disabled))


def test_an_edit_spoils_only_the_points_that_it_touches():
    def probes(first_line, extra=""):
        def site(type, line):
            return f'%{type} = alloc ptr i64 8 {{type="{type}"}} at "m.cr":{first_line + line}:5\n'

        body = f"{extra}{site('a', 1)}{site('b', 2)}ret"
        return find_probes(module_of(define(f'"~proc@m.cr:{first_line}"', "()", body)))

    profile = profile_of(probes(1), lambda point: [10] * point.width)
    assert measure_fit(probes(50, 'alloc ptr i64 8 {type="c"} at "m.cr":50:5\n'), profile).is_whole
    twin = measure_fit(probes(1, 'alloc ptr i64 8 {type="a"} at "m.cr":1:5\n'), profile)
    assert (twin.is_whole, round(twin.share, 2)) == (False, 0.67)


def sites(branches=0, **types):
    rows = [
        Record(Point("f", "site", name, "", 0, 0, True, (name,), 10), SiteCounts(*numbers))
        for name, numbers in types.items()
    ]
    rows.append(Record(Point("f", "branch", "", "", 0, 0, True, (), 2), (branches, 0)))
    return Profile((), {identity(each.point): each for each in rows})


def test_a_class_goes_to_the_collector_if_counts_do_not_free_it_cheaply():
    made = (10_000, 320_000, 10_000, 10_000, 5000)
    brief, relinked = (*made, 0, 0, 100, 9000, 0), (*made, 0, 0, 90_000, 9000, 0)
    cyclic, lasting = (*made, 8000, 0, 100, 9000, 0), (*made, 0, 0, 90_000, 100, 0)
    assert classes_to_trace(sites(a=brief, b=relinked, c=cyclic, d=lasting)) == {"b", "c"}
    assert classes_to_trace(sites(b=relinked)) is None
    assert classes_to_trace(sites(a=[100 * each for each in brief], b=relinked)) == set()
    assert classes_to_trace(sites(10**9, a=brief)) is None


def test_counts_must_fit_their_targets():
    module = parse_module(
        "module mir\n" + function_text("(i1 %c)", "branch %c {counts=[1]} -> a, a | a: | ret")
    )
    with pytest.raises(Exception, match="one entry for each target"):
        verify_module(module)
