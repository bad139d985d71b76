"""Calls Druse's own back ends. Each is imported only when it is used."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from druse.driver.c_settings import CSettings
from druse.driver.destinations import C_SOURCE, NATIVE
from druse.errors import UserError

if TYPE_CHECKING:
    from druse.ir.nodes import Module


def generate(module: Module, settings: CSettings, check: bool) -> bytes:
    """Assembly, C source or a wasm object. `check` validates each allocation of registers."""
    backend, machine = settings.destination
    if module.target != machine.target:
        from druse.target.machines import machine_of

        triple = machine_of(module).triple
        raise UserError(f"Error: '{module.source}' is for {triple}, so it needs --target={triple}")
    entry = import_module(f"druse.backends.{backend}.backend")
    if backend == NATIVE:
        options = entry.NativeOptions(settings.opt_level, settings.shared, settings.debug, check)
        return bytes(entry.emit_assembly(module, options).encode(errors="surrogateescape"))
    if backend == C_SOURCE:
        return bytes(entry.emit_c(module).encode(errors="surrogateescape"))
    return bytes(entry.emit_object(module))
