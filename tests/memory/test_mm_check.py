"""Wrong plans, planted in MIR: the checkers must name each one's site, and pass the right plan."""

import subprocess

import pytest

from druse.ir import ops
from druse.ir.nodes import Op
from druse.ir.parser import parse_module
from druse.ir.printer import print_module
from druse.ir.types import VOID
from druse.memory.audit import first_fault
from druse.memory.planner import plan_memory
from druse.opt.runner import PassRunner
from tests.opt.ir_text import function_text, module_of

PROGRAM = """module mir
global @root size 8 align 8
global @sum size 8 align 8
func @druse_gc_init()
func @druse_collect()

func @keep() [no_inline] {
entry:
  %holder = alloc ptr i64 16 {type="Holder", type_id=1, pointers=(8), stride=16} at "a.cr":10:3
  store @root, %holder
  ret
}
func @attach() [no_inline] {
entry:
  %item = alloc ptr i64 16 {type="Item", type_id=2, scanned=false, stride=8} at "a.cr":20:5
  %holder = load ptr @root
  store %holder, %item {offset=8} at "a.cr":21:5
  ret
}
func @scratch(i64 %size) [no_inline] {
entry:
  %buffer = alloc ptr %size {type="Buffer", scanned=false, stride=8} at "a.cr":30:7
  store %buffer, i64 1
  %value = load i64 %buffer at "a.cr":32:7
  store @sum, %value
  ret
}
func @wipe_stack() [no_inline] {
entry:
  %room = slot ptr {size=8192}
  fill %room, i8 0, i64 8192 {volatile=true}
  ret
}
func @main() -> i32 [exported] {
entry:
  call @druse_gc_init
  call @keep
  call @druse_collect
  call @attach
  call @wipe_stack
  call @druse_collect
  call @scratch, i64 64
  %holder = load ptr @root
  %item = load ptr %holder {offset=8} at "a.cr":40:1
  %value = load i64 %item at "a.cr":41:1
  store @sum, %value
  ret i32 0
}
"""


def only(module, function, code):
    (op,) = [op for op in module.functions[function].ops() if op.code is code]
    return op


def leave_alone(module):
    pass


def put_escaping_object_on_stack(module):
    only(module, "keep", ops.RC_ALLOC).code = ops.STACK_ALLOC


def reset_early(module):
    (block,) = module.functions["scratch"].blocks
    reset = Op(ops.REGION_RESET, VOID, [only(module, "scratch", ops.REGION_OPEN)])
    block.ops.insert(block.ops.index(only(module, "scratch", ops.LOAD)), reset)


def drop_increment(module):
    only(module, "attach", ops.RC_STORE).code = ops.STORE


@pytest.mark.parametrize(
    ("plant", "status", "message"),
    [
        (leave_alone, 0, ""),
        (put_escaping_object_on_stack, 70, "the Holder made at a.cr:10:3 was freed"),
        (reset_early, 70, "the Buffer made at a.cr:30:7 was freed, but is used at a.cr:32:7"),
        (drop_increment, 70, "the Item made at a.cr:20:5 was freed, but is used at a.cr:41:1"),
    ],
)
def test_the_program_stops_and_names_the_site(druse, tmp_path, plant, status, message):
    module = parse_module(PROGRAM)
    plan_memory(module, "balanced", PassRunner(verify=True))
    plant(module)
    (tmp_path / "plan.mir").write_text(print_module(module))
    flags = ["--mm-check", "--disable-pass=inline"]
    built = druse("build", "plan.mir", *flags, cwd=tmp_path)
    assert built.returncode == 0, built.stderr
    done = subprocess.run([tmp_path / "plan"], capture_output=True, text=True, timeout=60)
    assert done.returncode == status
    assert message in done.stderr if message else not done.stderr


OPEN = "%r = region.open ptr"
CELL = '%n = rc.alloc ptr i64 16 {type="Node", layout=2} at "a.cr":3:1'


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        (f"{OPEN} | region.reset %r | region.close %r | ret", None),
        (f"{OPEN} | region.close %r | region.close %r | ret", "already closed"),
        (f"{OPEN} | region.close %r | %o = arena.alloc ptr %r, i64 8 | ret", "already closed"),
        (f"{OPEN} | ret", "leaves a region open"),
        ("region.reset %p | ret", "only borrows"),
        (
            f"{OPEN} | branch %c -> a, b | a: | region.close %r | jump -> b | b: | unreachable",
            "other regions are closed",
        ),
        (f"{CELL} | store %n, %p | ret", None),
        (f"{CELL} | call @work | rc.store %n, %p | ret", None),
        (f"{CELL} | call @work | store %n, %p | ret", "the Node made at a.cr:3:1 without counting"),
    ],
)
def test_no_path_may_release_more_than_it_owns(body, fault):
    table = "global @druse_layouts size 8 align 4\n"
    found = first_fault(module_of(table + function_text("(ptr %p, i1 %c)", body)))
    assert found is None if fault is None else fault in found


def test_a_wrong_plan_in_the_input_is_refused_before_it_is_built(druse, tmp_path):
    body = f'{OPEN} | region.close %r | region.close %r at "a.cr":7:2 | ret'
    (tmp_path / "twice.mir").write_text("module mir\n" + function_text("() [exported]", body))
    done = druse("build", "twice.mir", "--mm-check", cwd=tmp_path)
    assert done.returncode == 1
    assert "the memory plan is wrong: 'region.close' at a.cr:7:2" in done.stderr
    assert not (tmp_path / "twice").exists()
