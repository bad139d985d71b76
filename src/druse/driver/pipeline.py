"""The stages from a source file to a product, in one table.

Each stage imports what it needs, so that a command loads only the parts that it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import closing
from pathlib import Path
from typing import Final, NamedTuple

from druse.driver import (
    c_stages,
    clojure_stages,
    crystal_stages,
    llvm_stages,
    own_stages,
    report_stages,
)
from druse.driver.build import Build
from druse.driver.c import c_code
from druse.driver.caching.cache import Cache
from druse.driver.console import Console
from druse.driver.destinations import BACKENDS, LLVM, OWN
from druse.driver.inputs import module_bytes, read_module
from druse.driver.options import GENERATES_PROFILE, PROFILE_MODES, USES_PROFILE, Options, Product
from druse.driver.skipping.trace import Trace
from druse.driver.stages import StageRunner, check_pass_names
from druse.driver.tools.c_compiler import CCompiler
from druse.errors import InternalError, UserError, suggestion
from druse.ir.nodes import HIR
from druse.memory.policy import MODES, SWITCHES
from druse.profile.records import PROFILE_PLAN

_MODES: Final = (*MODES, *PROFILE_MODES)
# They need a plan or a profile, so --passes cannot name them.
_PLANNER_PASSES: Final = ("regions", *SWITCHES)
_PROFILE_PASSES: Final = ("devirtualise", "inline-hot", "unroll-recursion", "partial-escape")


def _reads_profile(options: Options) -> bool:
    return options.reads_profile


def _is_steered(options: Options) -> bool:
    return options.mode in USES_PROFILE


def _has_counters(options: Options) -> bool:
    return options.mode == GENERATES_PROFILE


def _has_points(options: Options) -> bool:
    return options.reads_profile or _has_counters(options)


def _compile_runtime(build: Build) -> None:
    options = build.options
    compiler = CCompiler(build.cache.scratch, options.destination.machine)
    request = build.cache, options.stats, options.check, options.mode == GENERATES_PROFILE
    build.runtime = build.background.submit(compiler.compile_runtime, *request)


def _read_profile(build: Build) -> None:
    from druse.driver.profiles import load_profile

    build.profile = load_profile(build.options.profile, build.trace)


def _read(build: Build) -> None:
    if build.options.is_crystal:
        crystal_stages.read(build)
    elif build.options.is_clojure:
        clojure_stages.read(build)
    else:
        _read_ir(build)


def _read_ir(build: Build) -> None:
    options = build.options
    build.module = read_module(options.source, build.trace.saw_content)
    if options.product is Product.HIR and build.module.level != HIR:
        raise UserError(f"Error: '{options.source}' holds MIR, which cannot become HIR again")
    if PROFILE_PLAN in build.module.globals and options.product is Product.EXECUTABLE:
        raise UserError(f"Error: '{options.source}' has counters, so build its source instead")


def _lower(build: Build) -> None:
    if build.options.is_crystal:
        crystal_stages.lower(build)
    elif build.options.is_clojure:
        clojure_stages.lower(build)


def _run_chosen_passes(build: Build) -> None:
    from druse.opt.pipeline import run_passes

    run_passes(build.module, list(build.options.passes), build.runner)


def _optimise(build: Build) -> None:
    from druse.opt.pipeline import optimise

    stepping = build.options.variables and not build.options.opt_level
    optimise(build.module, build.runner, not stepping, _has_points(build.options))


def _find_probes(build: Build) -> None:
    from druse.memory.planner import is_planned
    from druse.profile.points import find_probes

    source = build.options.source
    if not build.options.is_crystal and is_planned(build.module):
        raise UserError(f"Error: '{source}' has its memory plan already, so it takes no profile")
    build.probes = find_probes(build.module, build.libraries)


def _guide(build: Build) -> None:
    from druse.driver.profiles import apply_profile, check_fit

    options = build.options
    check_fit(build.profile, options.profile, build.probes, options.source, build.console.warn)
    apply_profile(build.module, build.probes, build.profile, build.runner)


def _instrument(build: Build) -> None:
    from druse.profile.instrument import instrument

    options = build.options
    request = build.probes, options.source.name, options.profile
    build.runner.on_module("counters", lambda module: instrument(module, *request), build.module)


def _plan(build: Build) -> None:
    from druse.memory.planner import plan_memory

    options = build.options
    loans = build.bindings.loans if options.c_sources else None
    build.plan = plan_memory(
        build.module, options.mode, build.runner, options.sites, options.doubt, loans
    )


def _optimise_for_no_llvm(build: Build) -> None:
    """Where LLVM's optimiser does not follow, Druse's own takes its place."""
    options = build.options
    is_alone = options.destination.backend != LLVM or c_code.LLVM_PASS in options.disabled
    if is_alone and options.opt_level:
        c_code.optimise(build.module, build.runner, options.opt_level, for_llvm=False)


def _check_plan(build: Build) -> None:
    from druse.memory.audit import first_fault
    from druse.memory.checks import add_checks

    options = build.options
    is_ours = build.plan.regions is not None  # or else the plan came with the input
    if (options.check or (options.verify and is_ours)) and (fault := first_fault(build.module)):
        message = f"the memory plan is wrong: {fault}"
        raise InternalError(message) if is_ours else UserError(f"Error: {message}")
    if options.check:
        build.runner.on_module("mm-check", add_checks, build.module)


def _write_ir(build: Build) -> None:
    binary = build.options.binary or build.options.product is Product.INTERPRETED
    build.target.write_bytes(module_bytes(build.module, binary))


def _link(build: Build) -> None:
    machine = build.options.destination.machine
    if machine.target and build.options.is_c:
        own_stages.link_foreign(build)
        return
    flags = [*build.module.link_flags, *build.options.link_flags]
    flags += c_code.LIBRARIES * bool(build.options.c_sources)
    compiler = CCompiler(build.cache.scratch, machine)
    collects = not build.options.is_c
    objects = build.objects + (build.runtime.result() if collects else [])
    build.trace.link_words = build.module.link_flags
    if warnings := compiler.link(objects, flags, build.target, build.trace, collects):
        build.console.warn(warnings.rstrip())


# What a program is written in. IR is taken for Crystal's.
_CRYSTAL, _C, _BOTH = "Crystal", "C", "both"
_WITH_CRYSTAL: Final = (_CRYSTAL, _BOTH)


class Stage(NamedTuple):
    name: str
    status: str
    run: Callable[[Build], None]
    products: Collection[Product]  # those that need this stage
    languages: Collection[str] = _WITH_CRYSTAL
    dumpable: bool = False  # --dump-after may name it
    when: Callable[[Options], bool] | None = None  # if the options can rule it out
    backends: Collection[str] = BACKENDS

    def is_needed(self, options: Options) -> bool:
        language = _C if options.is_c else _BOTH if options.c_sources else _CRYSTAL
        return (
            options.product in self.products
            and language in self.languages
            and options.destination.backend in self.backends
            and (self.when is None or self.when(options))
        )


_LLVM: Final = (LLVM,)
_ANY: Final = (_CRYSTAL, _C, _BOTH)
_EXECUTABLE: Final = {Product.EXECUTABLE}
_REPORTS: Final = {Product.TEXT_REPORT, Product.JSON_REPORT, Product.HTML_REPORT}
_UNPLANNED_IR: Final = {Product.HIR, Product.PASS_RESULT}
_IR: Final = {*_UNPLANNED_IR, Product.MIR, Product.INTERPRETED}
_MACHINE_CODE: Final = {Product.ASSEMBLY, Product.OBJECT, Product.EXECUTABLE, Product.C_SOURCE}
_THROUGH_LLVM: Final = {Product.LLVM_IR, *_MACHINE_CODE}
_CODE: Final = {Product.MIR, Product.INTERPRETED, *_THROUGH_LLVM}
_PLANNED: Final = {*_CODE, *_REPORTS}
_LOWERED: Final = set(Product) - {Product.NOTHING}

STAGES: Final = (
    # First, since it goes on beside the next stages.
    Stage("runtime", "Compiling the runtime", _compile_runtime, _EXECUTABLE),
    Stage("read-profile", "Reading the profile", _read_profile, _PLANNED, when=_reads_profile),
    Stage("read-c", "Reading and lowering C", c_stages.read, set(Product), (_C, _BOTH)),
    Stage("optimise-c", "Optimising C", c_stages.prepare, _PLANNED, (_BOTH,)),
    Stage("read", "Reading and checking", _read, set(Product)),
    Stage("lower", "Lowering", c_stages.take, _LOWERED, (_C,), dumpable=True),
    Stage("lower", "Lowering", _lower, _LOWERED, dumpable=True),
    Stage("bind", "Binding Crystal to C", c_stages.bind, _LOWERED, (_BOTH,)),
    Stage("join", "Joining Crystal and C", c_stages.join, _UNPLANNED_IR, (_BOTH,)),
    Stage("observe", "Preparing the report", report_stages.observe, _REPORTS, _ANY),
    Stage("passes", "Running passes", _run_chosen_passes, {Product.PASS_RESULT}, _ANY),
    Stage("optimise", "Optimising", c_stages.optimise, _PLANNED, (_C,), dumpable=True),
    Stage("optimise", "Optimising", _optimise, _PLANNED, dumpable=True),
    Stage("buffers", "Sizing buffers", c_stages.settle_buffers, _PLANNED, (_BOTH,)),
    Stage("points", "Naming profile points", _find_probes, _PLANNED, when=_has_points),
    Stage("guide", "Using the profile", _guide, _PLANNED, dumpable=True, when=_is_steered),
    Stage("plan", "Planning memory", _plan, _PLANNED, dumpable=True),
    Stage("instrument", "Adding counters", _instrument, _CODE, when=_has_counters),
    Stage("report", "Writing the report", report_stages.write, _REPORTS, _ANY),
    Stage("check", "Checking the plan", _check_plan, _THROUGH_LLVM),
    Stage("inline-c", "Inlining C", c_stages.inline, _CODE, (_BOTH,)),
    Stage("join", "Joining Crystal and C", c_stages.join, _CODE - _EXECUTABLE, (_BOTH,)),
    Stage("join", "Joining Crystal and C", c_stages.join, _EXECUTABLE, (_BOTH,), backends=OWN),
    Stage("optimise-late", "Optimising", _optimise_for_no_llvm, _CODE, dumpable=True),
    Stage("write", "Writing IR", _write_ir, _IR, _ANY),
    Stage("emit-llvm", "Writing LLVM IR", c_stages.emit, _THROUGH_LLVM, (_C,), backends=_LLVM),
    Stage("emit-c", "Writing LLVM IR", c_stages.emit, _EXECUTABLE, (_BOTH,), backends=_LLVM),
    Stage("emit-llvm", "Writing LLVM IR", llvm_stages.emit, _THROUGH_LLVM, backends=_LLVM),
    Stage("compile", "Generating code", llvm_stages.finish, _MACHINE_CODE, _ANY, backends=_LLVM),
    Stage("generate", "Generating code", own_stages.generate, _MACHINE_CODE, _ANY, backends=OWN),
    Stage("link", "Linking", _link, _EXECUTABLE, _ANY),
)


def produce(
    options: Options, cache: Cache, console: Console, target: Path, trace: Trace | None = None
) -> None:
    """Writes the product that `options` asks for to `target`, a path in the scratch folder."""
    check_names(options)
    build = Build(options, cache, console, target)
    build.trace = trace or build.trace
    with closing(build.units), build.background:
        uses_llvm = options.product in _MACHINE_CODE and not options.destination.is_own
        if (options.is_crystal or options.is_clojure or options.is_c) and uses_llvm:
            build.units.warm_up()
        _run_stages(build)


def _run_stages(build: Build) -> None:
    options, console = build.options, build.console
    stages = [stage for stage in STAGES if stage.is_needed(options)]
    runner = StageRunner(build.runner, console, build.cache.scratch.parent)
    for number, stage in enumerate(stages, 1):
        console.status = stage.status
        if options.progress:
            console.note(f"[{number}/{len(stages)}] {stage.status}")
        with runner.stage(stage.name):
            stage.run(build)
            if stage.dumpable:
                runner.dump(stage.name, build.module)
    console.end_status()
    if options.time_passes:
        runner.report()


def check_names(options: Options) -> None:
    stages = list(dict.fromkeys(stage.name for stage in STAGES if stage.dumpable))
    others = [*_PROFILE_PASSES, *_PLANNER_PASSES, c_stages.INLINE_PASS, c_stages.FIX_BUFFERS]
    check_pass_names(options.passes, options.disabled, options.dump_after, stages, others)
    if options.product in _PLANNED and options.mode not in _MODES:
        advice = f"{suggestion(options.mode, _MODES)} Choose from: {', '.join(_MODES)}"
        raise UserError(f"Error: the memory mode '{options.mode}' is unknown.{advice}")
