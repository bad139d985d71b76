"""The plan under a profile, on IR: guards, speculative regions, and the sizing of regions."""

import pytest

from druse.ir.verify import verify_module
from druse.memory.audit import first_fault
from druse.memory.planner import plan_memory
from druse.opt.runner import PassRunner
from tests.opt.ir_text import define, function_text, module_of, op_names

DECLARATIONS = "global @root size 8 align 8\nfunc @pthread_create()\n" + define(
    "keep", "(ptr %p) entered 5000", "store @root, %p | ret"
)


def new(name, more="", mean=32):
    return f'%{name} = alloc ptr %n {{type="{name}", mean_bytes={mean}{more}}}'


def planned(usual, rare, after="", taken=0, before="", others="", disabled=()):
    """A loop of 100,000 trips, in which `rare` runs `taken` times."""
    body = f"""{before} | jump -> loop | loop: | {usual}
    branch %c {{counts=[{taken}, {100_000 - taken}]}} -> rare, on | rare: | {rare} | jump -> on
    on: | {after} | branch %d {{counts=[99999, 1]}} -> loop, out | out: | ret"""
    subject = function_text("(i1 %c, i1 %d, i64 %n, ptr %p) [exported] entered 1", body)
    module = module_of(DECLARATIONS + others + subject)
    plan_memory(module, "profile-use", PassRunner(verify=True, disabled=frozenset(disabled)))
    verify_module(module)
    assert first_fault(module) is None
    return module.functions["f"]


def home(function, type):
    [op] = [op for op in function.ops() if getattr(op.attr, "type", "") == type]
    if op.code.name != "arena.alloc":
        return op.code.name
    return "speculative" if op.args[0].attr.speculative else "arena"


@pytest.mark.parametrize(
    "escape",
    [
        "store @root, %o",
        "call @keep, %o",
        "call @use, %o",
        "call %p, %o",
        "%a = ptrtoint i64 %o | store @root, %a",
        "store %p, %o",
    ],
)
@pytest.mark.parametrize("taken", [0, 10])
def test_a_rare_escape_is_guarded(escape, taken):
    before = "store @root, %p"
    function = planned(f"{new('o')} | {new('held')} | store %o, %held", escape, "", taken, before)
    assert home(function, "o") == home(function, "held") == "speculative"
    guarded = [block.ops[0].code.name for block in function.blocks]
    assert guarded.count("region.abandon") == op_names(function).count("region.abandon") == 1


@pytest.mark.parametrize(
    "case",
    [
        {"taken": 20_000},
        {"disabled": ["speculate"]},
        {"before": "call @pthread_create"},
        {"usual": new("o", ", watched=true")},
        {"usual": new("o", mean=10**7)},
        {"after": "store @root, %o"},
    ],
)
def test_no_speculation_where_it_is_unsafe_or_would_not_pay(case):
    function = planned(**{"usual": new("o"), "rare": "store @root, %o", **case})
    assert home(function, "o") == "alloc"
    assert "region.abandon" not in op_names(function)


def test_what_may_leak_is_never_on_the_stack_and_the_rest_stays_there():
    sized = '%{0} = alloc ptr i64 16 {{type="{0}", mean_bytes=16}}'
    usual = f"{sized.format('o')} | {sized.format('holder')} | store %holder, %o"
    function = planned(usual, "store @root, %o")
    assert (home(function, "o"), home(function, "holder")) == ("speculative", "stack.alloc")


def test_what_is_stored_in_an_object_that_others_may_have_put_there_leaks_too():
    after = f"{new('late')} | %found = load ptr %o | store %found, %late"
    assert home(planned(new("o"), "store @root, %o", after), "late") == "speculative"
    assert home(planned(new("o"), "", after), "late") == "arena"


def test_it_also_lives_as_long_as_the_object_that_leaked():
    """That may have been in an earlier iteration, whose guard sealed no later region."""
    after = f"{new('late')} | %found = load ptr %outer | store %found, %late"
    function = planned(new("o"), "store @root, %o | call @keep, %outer", after, before=new("outer"))
    assert (home(function, "o"), home(function, "late")) == ("speculative", "alloc")


def test_a_rare_store_in_a_longer_lived_local_is_guarded():
    function = planned(new("o", mean=100), "store %list, %o", taken=5, before=new("list"))
    assert (home(function, "o"), home(function, "list")) == ("speculative", "arena")


def test_a_callees_guard_covers_its_callers_objects():
    screen = define(
        "screen",
        "(ptr %p, i1 %c) entered 100000",
        "branch %c {counts=[0, 100000]} -> a, b | a: | call @keep, %p | ret | b: | ret",
    )
    function = planned(f"{new('o')} | call @screen, %o, %c", "", others=screen)
    assert home(function, "o") == "speculative"
    [call] = [op for op in function.ops() if op.code.name == "call"]
    assert "region.abandon" in op_names(call.args[0])


def region_of(function):
    [region] = [op for op in function.ops() if op.code.name == "region.open"]
    return region.attr


def test_a_region_gets_the_room_that_it_used():
    assert region_of(planned(new("o", mean=700), "")).inline_bytes == 4096
    assert region_of(planned(new("o", mean=700), "", disabled=["size-arenas"])).inline_bytes == 1024


def test_a_loop_that_seldom_allocates_is_not_reset():
    assert "region.reset" not in op_names(planned("", new("o"), taken=3))
    assert "region.reset" in op_names(planned("", new("o"), taken=3, disabled=["size-arenas"]))


def test_a_class_that_the_profile_gives_to_the_collector_is_not_counted():
    layout = ", pointers=[8], stride=16"
    usual = f"{new('a', layout)} | {new('b', layout + ', traced=true')}"
    usual += " | call @keep, %a | call @keep, %b"
    assert [home(planned(usual, ""), each) for each in "ab"] == ["rc.alloc", "alloc"]
    assert home(planned(usual, "", disabled=["trace-classes"]), "b") == "rc.alloc"
