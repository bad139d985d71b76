"""Which back end makes code, and for which machine."""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.errors import UserError, suggestion
from druse.target.machines import AARCH64, WASM32, X86_64, Machine, find_machine

LLVM: Final = "llvm"
NATIVE: Final = "native"
INTERPRETER: Final = "interp"
C_SOURCE: Final = "c"
WASM: Final = "wasm"
BACKENDS: Final = (LLVM, NATIVE, INTERPRETER, C_SOURCE, WASM)
OWN: Final = (NATIVE, C_SOURCE, WASM)  # those that write code without LLVM

# What --emit may name only with these back ends. The first is the one that it implies.
_WRITERS: Final = {
    "llvm-ir": (LLVM,),
    "c": (C_SOURCE,),
    "wasm": (WASM,),
    "asm": (LLVM, NATIVE),
    "obj": (LLVM, NATIVE, WASM),
}


class Destination(NamedTuple):
    backend: str = LLVM
    machine: Machine = X86_64

    @property
    def is_own(self) -> bool:
        return self.backend in OWN

    @property
    def has_x86_instructions(self) -> bool:
        return self.machine == X86_64 and self.backend != C_SOURCE


def choose_destination(
    backend: str | None, target: str | None, emit: str | None, is_crystal: bool = False
) -> Destination:
    """Takes the values of those three flags. What is left out follows from the rest."""
    if backend is not None and backend not in BACKENDS:
        advice = suggestion(backend, BACKENDS)
        raise UserError(f"Error: --backend takes one of: {', '.join(BACKENDS)}.{advice}")
    writers = _WRITERS.get(emit or "", BACKENDS)
    if backend is None and len(writers) == 1:
        backend = writers[0]
    machine = find_machine(target) if target is not None else WASM32 if backend == WASM else X86_64
    if is_crystal and machine.target:
        _check_crystal(backend, machine)
    through_llvm = machine is X86_64 or is_crystal
    usual = WASM if machine is WASM32 else LLVM if through_llvm else NATIVE
    backend = backend or usual
    if backend not in writers:
        raise UserError(f"Error: --backend={backend} cannot write '{emit}'")
    if backend not in (usual, C_SOURCE) and (backend == WASM or machine is not X86_64):
        raise UserError(
            f"Error: --backend={backend} makes no code for {machine.triple}. Use --backend={usual}"
        )
    return Destination(backend, machine)


def _check_crystal(backend: str | None, machine: Machine) -> None:
    if machine is not AARCH64:
        raise UserError(f"Error: Druse builds only C for {machine.triple}, not Crystal")
    if backend not in (None, LLVM):
        raise UserError(f"Error: only --backend=llvm builds Crystal for {machine.triple}")
