"""Compiles one share of the hot functions, in a process of its own since LLVM may abort."""

from __future__ import annotations

import gc
import json
import os
import sys
from pathlib import Path

from llvmlite import binding as llvm

from druse.frontends.crystal.tuning.excerpt import Excerpt


def compile_share(hot: list[str], inlinable: set[str], homes: dict[str, Path]) -> bytes:
    excerpt = Excerpt(homes)
    excerpt.add(hot, inlinable)
    text = excerpt.text()
    del excerpt

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_default_triple()
    machine = target.create_target_machine(opt=1, reloc="pic", codemodel="small")
    header = f'target triple = "{target.triple}"\ntarget datalayout = "{machine.target_data}"\n'
    module = llvm.parse_assembly(f'source_filename = "hot functions"\n{header}{text}')
    module.verify()
    # Higher levels take longer, and the exporter gets no faster.
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def main() -> None:
    """Reads the arguments of `compile_share` as JSON, and writes the object to a named file."""
    gc.disable()
    hot, inlinable, homes = json.load(sys.stdin)
    paths = {name: Path(home) for name, home in homes.items()}
    Path(sys.argv[1]).write_bytes(compile_share(hot, set(inlinable), paths))
    os._exit(0)
