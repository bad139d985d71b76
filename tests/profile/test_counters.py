"""An instrumented program counts exactly, and writes its profile whenever it should."""

import os
import signal
import subprocess
import time
from collections import Counter

import pytest

from druse.ir.nodes import Global
from druse.ir.verify import verify_module
from druse.opt.pipeline import optimise
from druse.opt.runner import PassRunner
from druse.profile.counters import Counters, FunctionCounters
from druse.profile.file_format import decode_profile
from druse.profile.points import find_probes
from druse.profile.records import SiteCounts
from tests.opt.evaluator import Evaluator
from tests.opt.random_programs import random_module


class Counting(Evaluator):
    """Runs the counters, and notes for itself which way each choice goes."""

    def __init__(self, module):
        super().__init__(module)
        self.counters, self.seen = Counter(), Counter()

    def choose(self, op, operands):
        choice = super().choose(op, operands)
        self.seen[op, choice or 0] += 1
        return choice

    def compute(self, op, operands):
        if op.code.name == "profile.add":
            self.counters[op.attr.bytes // 8 + 1] += operands[1]
        elif op.code.name.endswith(".checked") or op.code.name == "guard":
            return op.type.bits and operands[0]  # nothing is deduced from a failed check
        elif not op.code.name.startswith("profile."):
            return super().compute(op, operands)
        return None


def test_deduced_counts_are_those_of_the_run():
    compared = 0
    for seed in range(150):
        module = random_module(seed)
        optimise(module, PassRunner())
        probes = [each for each in find_probes(module) if each.point.kind in ("branch", "landing")]
        counters = Counters(module.add_global(Global("counters", 0, 8)))
        placed = {each: FunctionCounters(each, counters) for each in module.defined()}
        sums = [placed[each.function].sums(each) for each in probes]
        for each in placed.values():
            each.finish()
        verify_module(module)
        run = Counting(module)
        run.outcome(module.functions["main"], [7, 1])
        for probe, numbers in zip(probes, sums, strict=True):
            for index, terms in enumerate(numbers):
                deduced = sum(run.counters[term] - run.counters[-term] for term in terms)
                assert deduced == run.seen[probe.op, index], f"seed {seed}"
                compared += deduced > 0
    assert compared > 300


# Four threads make 200,000 calls each, a quarter of them to @odd. With an argument, it then waits.
PROGRAM = """module mir
global @kept size 8 align 8 [exported]
global @common size 8 align 8 [exported]
global @ready size 6 align 1 [constant] { 0: "ready" }
global @root size 2 align 1 [constant] { 0: "/" }
func @druse_gc_init()
func @druse_pthread_create(ptr %0, ptr %1, ptr %2, ptr %3) -> i32
func @GC_pthread_join(i64 %0, ptr %1) -> i32
func @write(i32 %0, ptr %1, i64 %2) -> i64
func @chdir(ptr %0) -> i32
func @pause() -> i32
func @usual() signature "s" {
  ret
}
func @odd() signature "s" {
  %o = alloc ptr i64 24 {type="Node", type_id=5, pointers=[8], stride=24}
  store @kept, %o
  ret
}
func @work(ptr %unused) -> ptr [no_inline] {
entry:
  jump -> loop
loop:
  %i = phi i64 i64 0, %next -> entry, loop
  %low = and i64 %i, i64 3
  %is_odd = eq i1 %low, i64 0
  %target = select ptr %is_odd, @odd, @usual
  call %target {signature="s"}
  %last = load ptr @kept
  %common = load ptr @common
  store %common, %last {offset=8}
  %next = add i64 %i, i64 1
  %more = ult i1 %next, i64 200000
  branch %more -> loop, done
done:
  ret ptr 0
}
func @main(i32 %argc, ptr %argv) -> i32 [exported] {
entry:
  call @druse_gc_init
  call i32 @chdir, @root
  %common = alloc ptr i64 24 {type="Common", type_id=6, pointers=[8], stride=24}
  store @common, %common
  %ids = slot ptr {size=24}
  %second = field ptr %ids {bytes=8}
  %third = field ptr %ids {bytes=16}
  call i32 @druse_pthread_create, %ids, ptr 0, @work, ptr 0
  call i32 @druse_pthread_create, %second, ptr 0, @work, ptr 0
  call i32 @druse_pthread_create, %third, ptr 0, @work, ptr 0
  call ptr @work, ptr 0
  %a = load i64 %ids
  %b = load i64 %second
  %c = load i64 %third
  call i32 @GC_pthread_join, %a, ptr 0
  call i32 @GC_pthread_join, %b, ptr 0
  call i32 @GC_pthread_join, %c, ptr 0
  %waits = slt i1 i32 1, %argc
  branch %waits -> tell, done
tell:
  call i64 @write, i32 1, @ready, i64 5
  jump -> wait
wait:
  call i32 @pause
  jump -> wait
done:
  ret i32 0
}
"""


@pytest.fixture(scope="module", params=["llvm", pytest.param("native", marks=pytest.mark.slow)])
def binary(druse, tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("instrumented")
    (folder / "threads.mir").write_text(PROGRAM)
    flags = ["--mm=profile-gen", "-O2", "--verify", f"--backend={request.param}"]
    done = druse("build", "threads.mir", *flags, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "threads"


def numbers_in(path):
    rows = decode_profile(path.read_bytes(), path.name).records.values()
    return {(each.point.function, each.point.kind): each.numbers for each in rows}


def test_no_count_is_lost_between_threads(binary, tmp_path):
    subprocess.run([binary], cwd=tmp_path, check=True)
    numbers = numbers_in(tmp_path / ".crystal_profile")
    assert numbers["work", "entry"] == (4,)
    assert numbers["work", "branch"] == (799_996, 4)
    assert numbers["work", "call"] == (600_000, 200_000, 0)
    assert numbers["work", "loop"] == (0, 0, 0, 0, 0, 0, 0, 4)
    objects, size, sampled, in_heap, escaped, *_, died, _ = numbers["odd", "site"]
    assert (objects, size) == (200_000, 4_800_000)
    assert 0.8 * objects < sampled == in_heap < 1.02 * objects
    assert escaped < 0.5 * objects
    assert died > 0.5 * objects
    common = SiteCounts(*numbers["main", "site"])
    assert (common.objects, common.escaped, common.shared, common.died) == (1, 1, 1, 0)
    assert common.updates > 1


def test_the_variable_names_the_file(binary, tmp_path):
    env = {**os.environ, "DRUSE_PROFILE": "run é %p"}
    with subprocess.Popen([binary], cwd=tmp_path, env=env) as process:
        assert process.wait() == 0
    assert [each.name for each in tmp_path.iterdir()] == [f"run é {process.pid}"]


def test_a_file_that_cannot_be_written_is_reported_and_changes_no_status(binary, tmp_path):
    env = {**os.environ, "DRUSE_PROFILE": "absent/p"}
    done = subprocess.run([binary], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0
    assert f"cannot write the profile '{tmp_path}/absent/p': No such file" in done.stderr


def test_one_signal_takes_a_snapshot_and_another_ends_the_program(binary, tmp_path):
    profile = tmp_path / ".crystal_profile"
    with subprocess.Popen([binary, "wait"], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.read(5) == b"ready"
            process.send_signal(signal.SIGUSR1)
            while not profile.exists():
                assert process.poll() is None
                time.sleep(0.01)
            assert numbers_in(profile)["work", "entry"] == (4,)
            profile.unlink()
            process.terminate()
            assert process.wait() == -signal.SIGTERM
        finally:
            process.kill()
    assert numbers_in(profile)["work", "entry"] == (4,)
