"""Arenas, counted objects and the collector, in planned MIR."""

import subprocess

import pytest

from druse.backends.interp.traps import Kind, Trap


def trap_of(run, *arguments):
    with pytest.raises(Trap) as caught:
        run.call("f", *arguments)
    return caught.value


@pytest.mark.parametrize("ending", ["region.reset", "region.close"])
def test_an_arena_object_dies_with_its_region(machine, ending):
    run = machine(f"""
func @f(i64 %offset, i1 %ends) -> i8 {{
entry:
  %r = region.open ptr
  %p = arena.alloc ptr %r, i64 24 at "a.cr":1:1
  branch %ends -> end, use
end:
  {ending} %r at "a.cr":2:1
  jump -> use
use:
  %q = index ptr %p, %offset {{bytes=1}}
  %v = load i8 %q at "a.cr":3:1
  region.close %r
  ret %v
}}""")
    assert run.call("f", 23, 0) == 0
    assert trap_of(run, 24, 0).kind is Kind.OUT_OF_BOUNDS
    assert trap_of(run, 5, 1).report().splitlines() == [
        "Error: a.cr:3:1: use after free: "
        "read of 1 byte at offset 5 of an object in an arena, which has 24 bytes",
        "  allocated at a.cr:1:1",
        "  freed at a.cr:2:1",
        "  in f at a.cr:3:1",
    ]


def test_unwinding_closes_regions_and_frames(machine):
    run = machine("""
global @kept size 16 align 8
func @_Unwind_RaiseException(ptr) -> i32
func @inner() {
entry:
  %r = region.open ptr
  %p = arena.alloc ptr %r, i64 8
  %s = stack.alloc ptr i64 8
  store @kept, %p
  store @kept, %s {offset=8}
  call i32 @_Unwind_RaiseException, ptr 7
  unreachable
}
func @f(i64 %which) -> ptr {
entry:
  call @inner -> never, pad
never:
  unreachable
pad:
  %l = landing (ptr, i32)
  region.unwind
  %at = index ptr @kept, %which {bytes=8}
  %p = load ptr %at
  %v = load ptr %p
  ret %v
}""")
    assert [trap_of(run, which).kind for which in (0, 1)] == [Kind.USE_AFTER_RETURN] * 2


def test_an_abandoned_region_leaves_its_objects_to_the_collector(machine):
    run = machine("""
func @druse_collect()
func @f(i1 %abandons) -> i64 {
entry:
  %r = region.open ptr {speculative=true}
  %p = arena.alloc ptr %r, i64 8
  store %p, i64 5
  branch %abandons -> abandon, close
abandon:
  region.abandon
  jump -> close
close:
  region.close %r
  call @druse_collect
  %v = load i64 %p
  ret %v
}""")
    assert (run.call("f", 1), trap_of(run, 0).kind) == (5, Kind.USE_AFTER_FREE)


@pytest.mark.parametrize(
    "first", ["alloc ptr", "rc.alloc ptr", "stack.alloc ptr", "arena.alloc ptr %r,"]
)
@pytest.mark.parametrize("resize", ["realloc ptr", "rc.realloc ptr", "arena.realloc ptr %r,"])
def test_any_block_can_grow(machine, first, resize):
    run = machine(f"""
func @f() -> (i64, i64) {{
entry:
  %r = region.open ptr
  %p = {first} i64 8
  rc.fill %p, i8 1, i64 8
  %q = {resize} %p, i64 4000
  %old = load i64 %q
  %new = load i64 %q {{offset=3992}}
  free %q
  ret %old, %new
}}""")
    assert run.call("f") == (0x0101010101010101, 0)


HIDDEN = """
global @root size 8 align 8
global @local size 8 align 8 [thread_local]
func @druse_collect()
func @make(ptr %holder) -> i64 {
entry:
  %p = rc.alloc ptr i64 16
  %inside = field ptr %p {bytes=16}
  rc.store %holder, %inside
  %bits = ptrtoint i64 %p
  %hidden = xor i64 %bits, i64 -1
  ret %hidden
}
func @f() -> i64 {
entry:
  %r = region.open ptr
  %holder = HOLDER
  %hidden = call i64 @make, %holder
  call @druse_collect
  %bits = xor i64 %hidden, i64 -1
  %p = inttoptr ptr %bits
  %v = load i64 %p
  ret %v
}"""


@pytest.mark.parametrize(
    "holder",
    ["field ptr @root", "field ptr @local", "slot ptr {size=8}", "stack.grow ptr i64 8",
     "alloc ptr i64 8", "arena.alloc ptr %r, i64 8"],
)  # fmt: skip
def test_the_collector_keeps_what_is_reachable(machine, holder):
    assert machine(HIDDEN.replace("HOLDER", holder)).call("f") == 0


def test_the_collector_sees_a_librarys_variables_and_stack(machine, tmp_path):
    (tmp_path / "holder.c").write_text("""
long *volatile kept;
long *hold(long (*make)(void), void (*collect)(void)) {
    kept = (long *)~make();
    long *local = (long *)~make();
    __asm__ volatile("" : "+r"(local));
    make();
    collect();
    return local;
}""")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "holder.c"], cwd=tmp_path, check=True)
    run = machine("""
global @kept size 8 align 8 [external]
func @druse_collect()
func @hold(ptr, ptr) -> ptr
func @make() -> i64 {
entry:
  %p = alloc ptr i64 8
  store %p, i64 5
  %bits = ptrtoint i64 %p
  %hidden = xor i64 %bits, i64 -1
  ret %hidden
}
func @f() -> (i64, i64) {
entry:
  %p = call ptr @hold, @make, @druse_collect
  %q = load ptr @kept
  %a = load i64 %p
  %b = load i64 %q
  ret %a, %b
}""")
    run.native.load(str(tmp_path / "a.out"))
    assert run.call("f") == (5, 5)


def test_the_collector_frees_what_is_not(machine):
    run = machine(HIDDEN.replace("HOLDER", "alloc ptr i64 8 {scanned=false}"))
    assert trap_of(run).kind is Kind.USE_AFTER_FREE


def test_garbage_is_collected_unasked_and_large_objects_have_bounds(machine):
    run = machine("""
func @f(i64 %offset) {
entry:
  %r = region.open ptr
  jump -> loop
loop:
  %i = phi i32 i32 0, %j -> entry, loop
  %p = arena.alloc ptr %r, i64 100000001 {scanned=false}
  %q = index ptr %p, %offset {bytes=1}
  store %q, i8 1
  store %q, i8 2
  %j = add i32 %i, i32 1
  %more = ult i1 %j, i32 400
  branch %more -> loop, done
done:
  ret
}""")
    run.call("f", 100_000_000)  # 40 GB in all, which is more than the heap
    assert trap_of(run, 100_000_001).kind is Kind.OUT_OF_BOUNDS


def test_counters_of_a_profile(machine):
    run = machine("""
global @counters size 72 align 8
func @f(i64 %n) {
entry:
  profile.add @counters, %n
  profile.classify @counters, %n {bytes=8}
  ret
}""")
    for n in (0, 1, 3, 4, 1000):
        run.call("f", n)
    assert memoryview(run.read_global("counters")).cast("Q").tolist() == [
        *(1008, 2, 1, 1, 0, 0, 0, 0, 1)
    ]
