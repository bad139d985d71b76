"""The state of one build."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from druse.driver.c import c_code
from druse.driver.caching.cache import Cache
from druse.driver.console import Console
from druse.driver.llvm.units import UnitCompiler
from druse.driver.options import Options, Product
from druse.driver.skipping.trace import Trace
from druse.ir.nodes import Module
from druse.ir.verify import verify_module
from druse.opt.runner import PassRunner

if TYPE_CHECKING:
    from druse.backends.llvm.backend import CodegenOptions
    from druse.driver.c.mixed import Bindings
    from druse.explain.history import History
    from druse.explain.methods import Methods
    from druse.memory.planner import Plan
    from druse.opt.heap_to_stack import PromotedSite
    from druse.profile.points import Probe
    from druse.profile.records import Profile


class Build:
    """What the stages hand to one another."""

    module: Module
    c_module: Module  # all the C files, as one
    bindings: Bindings
    history: History
    methods: Methods
    plan: Plan
    probes: list[Probe]
    profile: Profile
    runtime: Future[list[Path]]

    def __init__(self, options: Options, cache: Cache, console: Console, target: Path) -> None:
        self.options = options
        self.cache = cache
        self.console = console
        self.target = target
        self.c_settings = c_code.settings_for(options)
        disabled = options.disabled | c_code.disabled_by(self.c_settings)
        self.runner = PassRunner(options.verify, disabled, options.dump_after)
        self.trace = Trace()
        self.export: Any = None
        self.libraries: list[str] = []
        self.units = UnitCompiler(cache, options.product is Product.ASSEMBLY, options.threads)
        self.objects: list[Path] = []
        self.assembly_apart = ""  # what LLVM cannot assemble for another machine
        self.promoted: list[PromotedSite] = []
        self.background = ThreadPoolExecutor(1)

    def write_text(self, text: str) -> None:
        if text and not text.endswith("\n"):
            text += "\n"
        self.target.write_bytes(text.encode(errors="surrogateescape"))

    def verify(self, module: Module) -> None:
        if self.options.verify:
            verify_module(module)

    def emit_whole(self, module: Module, codegen: CodegenOptions) -> None:
        from druse.backends.llvm.backend import whole_unit

        unit = whole_unit(module, codegen)
        if self.options.product is Product.LLVM_IR:
            self.write_text(unit.text)
        else:
            self.units.add(unit)
