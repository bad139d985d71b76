"""Runs LLVM itself, through llvmlite."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from llvmlite import binding as llvm

from druse.backends.llvm.fast_paths import COLLECTOR_PATHS, LATE_CALLS
from druse.backends.llvm.global_options import Tuning, global_options
from druse.backends.llvm.targets import TARGETS
from druse.errors import InternalError


@lru_cache(maxsize=1)  # so the options are set again whenever the kind of unit changes
def _machine(opt_level: int, tuning: Tuning, target: str) -> Any:
    for option in global_options(tuning, opt_level):
        llvm.set_option("druse", option)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.initialize_native_asmparser()
    return llvm.Target.from_triple(TARGETS[target].triple).create_target_machine(
        cpu=TARGETS[target].cpu, opt=opt_level, reloc="pic", codemodel="small"
    )


def host_processor() -> tuple[str, str]:
    """Its name and its features."""
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def compile_text(
    text: str, opt_level: int, assembly: bool, tuning: Tuning = Tuning.CRYSTAL, target: str = ""
) -> bytes:
    machine = _machine(opt_level, tuning, target)
    try:
        with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
            module.verify()
            if opt_level and tuning is not Tuning.BARE:
                _optimise(module, machine, opt_level)
            if opt_level and any(name in text for name in LATE_CALLS):
                paths = TARGETS[target].header + COLLECTOR_PATHS
                module.link_in(llvm.parse_assembly(paths, context))
                _inline_paths(module, machine)
            elif opt_level and tuning is Tuning.BARE and "@druse." in text:
                _inline_paths(module, machine)
            if assembly:
                return bytes(machine.emit_assembly(module), "utf-8")
            return bytes(machine.emit_object(module))
    except RuntimeError as error:
        raise InternalError(str(error).strip(), stage="llvm") from error


def _optimise(module: Any, machine: Any, opt_level: int) -> None:
    tuning = llvm.create_pipeline_tuning_options(speed_level=opt_level)
    tuning.loop_vectorization = tuning.slp_vectorization = opt_level >= 2
    tuning.loop_interleaving = tuning.loop_unrolling = opt_level >= 2
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)


def _inline_paths(module: Any, machine: Any) -> None:
    late = llvm.create_new_module_pass_manager()
    late.add_always_inliner_pass()
    late.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
