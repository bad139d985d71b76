"""Calls Druse's own back ends. Each is imported only when it is used."""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.driver.c.c_settings import CSettings
from druse.driver.destinations import C_SOURCE, NATIVE
from druse.errors import UserError
from druse.target.machines import machine_of

if TYPE_CHECKING:
    from druse.ir.nodes import Module


def generate(module: Module, settings: CSettings, check: bool, stats: bool = False) -> bytes:
    """Assembly, C source or a wasm object. `check` validates each allocation of registers."""
    backend, machine = settings.destination
    if module.target != machine.target:
        triple = machine_of(module).triple
        raise UserError(f"Error: '{module.source}' is for {triple}, so it needs --target={triple}")
    if backend == NATIVE:
        from druse.backends.native.backend import NativeOptions, emit_assembly

        options = NativeOptions(
            settings.opt_level,
            settings.shared,
            settings.debug,
            check,
            settings.frame_pointers,
            stats,
        )
        return emit_assembly(module, options).encode(errors="surrogateescape")
    if backend == C_SOURCE:
        from druse.backends.c.backend import emit_c

        return emit_c(module).encode(errors="surrogateescape")
    from druse.backends.wasm.backend import emit_object

    return emit_object(module)
